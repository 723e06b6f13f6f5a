//! Variables and their elements, as things to write to.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::mem;
use std::rc::Rc;

use super::Interpreter;
use crate::php::syntax::tree::{ArrayItem, Expression};
use crate::php::{Array, ArrayKey, Bytes, Evaluated, Halt, Value, meter};

/// What a variable holds. Several names can lead to it.
pub type SharedValue = Rc<RefCell<Value>>;

/// A place: a variable, or an element within one. A reference is a second name for a place.
#[derive(Clone, Default)]
pub struct Lvalue {
    pub root: SharedValue,
    keys: Vec<ArrayKey>,
}

impl Lvalue {
    pub fn holding(value: Value) -> Self {
        Self {
            root: Rc::new(RefCell::new(value)),
            keys: Vec::new(),
        }
    }

    pub fn element(mut self, key: ArrayKey) -> Self {
        self.keys.push(key);
        self
    }

    fn is_within(&self, outer: &Self) -> bool {
        Rc::ptr_eq(&self.root, &outer.root)
            && self.keys.len() > outer.keys.len()
            && self.keys.starts_with(&outer.keys)
    }

    pub fn get(&self) -> Value {
        let mut value = self.root.borrow().clone();
        for key in &self.keys {
            value = value.element(key).unwrap_or_default();
        }
        value
    }

    /// Changes the value where it lies, and makes the arrays on the way to it. A change to an
    /// element of what can have none, such as a number, is lost.
    pub fn change<T>(&self, change: impl FnOnce(&mut Value) -> T) -> T {
        let mut root = self.root.borrow_mut();
        let mut value = &mut *root;

        for key in &self.keys {
            match as_container(value).and_then(|array| array.slot(key.clone())) {
                Some(element) => value = element,
                None => return change(&mut Value::Null),
            }
        }
        change(value)
    }

    pub fn set(&self, new: Value) {
        self.change(|value| *value = new);
    }

    /// Leaves null behind. Without a second owner, the value can be changed without a copy.
    pub fn take(&self) -> Value {
        self.change(mem::take)
    }

    /// `$place[key] = new`, or without a key, `$place[] = new`.
    fn set_element(&self, key: Option<ArrayKey>, new: Value) {
        self.change(|value| match (as_container(value), key) {
            (Some(array), Some(key)) => array.set(key, new),
            (Some(array), None) => array.push(new),
            (None, Some(key)) => set_byte(value, &key, &new),
            (None, None) => {}
        });
    }
}

/// Null, false and an empty text turn into an array when they are given an element.
fn as_container(value: &mut Value) -> Option<&mut Array> {
    let is_blank = match value {
        Value::Null | Value::Bool(false) => true,
        Value::Text(text) => text.is_empty(),
        _ => false,
    };
    if is_blank {
        *value = Array::default().into();
    }

    match value {
        Value::Array(array) => Some(array),
        _ => None,
    }
}

/// Overwrites one byte of a text, which grows by spaces if it is too short.
fn set_byte(value: &mut Value, key: &ArrayKey, new: &Value) {
    let Value::Text(text) = value else { return };
    let Ok(offset) = usize::try_from(key.to_value().to_int()) else {
        return;
    };
    text.fill(b" ", (offset + 1).saturating_sub(text.len()));

    let mut bytes = text.to_vec();
    if let Some(byte) = bytes.get_mut(offset) {
        *byte = new.to_text().first().copied().unwrap_or(0);
    }
    *text = bytes.into();
}

/// The variables of a function, by name.
#[derive(Default, Clone)]
pub struct Scope {
    variables: HashMap<Bytes, Lvalue, foldhash::fast::RandomState>,
    /// The names that have been bound to an element.
    element_aliases: HashSet<Bytes>,
}

impl Scope {
    pub fn get(&self, name: &[u8]) -> Option<Value> {
        self.variables.get(name).map(Lvalue::get)
    }

    /// The variable, which starts as null.
    pub fn place(&mut self, name: Bytes) -> Lvalue {
        self.variables.entry(name).or_default().clone()
    }

    /// Makes `name` stand for this place, whatever it stood for before.
    pub fn bind(&mut self, name: Bytes, place: Lvalue) {
        if !place.keys.is_empty() {
            self.element_aliases.insert(name.clone());
        }
        self.variables.insert(name, place);
    }

    /// Before an array is replaced, the references to its elements get those for themselves. A
    /// `foreach` by reference leaves one, whose variable is often used again.
    fn release_aliases_into(&mut self, array: &Lvalue) {
        for name in &self.element_aliases {
            if let Some(alias) = self.variables.get_mut(name)
                && alias.is_within(array)
            {
                *alias = Lvalue::holding(alias.get());
            }
        }
    }
}

/// Whether it is `$GLOBALS`, whose elements are variables.
pub fn is_globals(expression: &Expression) -> bool {
    let Expression::Variable(name) = expression else {
        return false;
    };
    matches!(&**name, Expression::Literal(Value::Text(name)) if **name == *b"GLOBALS")
}

impl Interpreter<'_> {
    pub(super) fn place(&mut self, target: &Expression) -> Evaluated<Lvalue> {
        let _descent = meter::descend()?;

        match target {
            Expression::Variable(name) => {
                let name = self.evaluate(name)?.to_text();
                Ok(self.scope.place(name))
            }
            Expression::Element(base, Some(name)) if is_globals(base) => {
                let name = self.evaluate(name)?.to_text();
                Ok(self.globals.place(name))
            }
            Expression::Element(base, key) => {
                let base = self.place(base)?;
                let key = match key {
                    Some(key) => self.key(key)?,
                    None => base
                        .get()
                        .as_array()
                        .cloned()
                        .unwrap_or_default()
                        .next_key(),
                };
                Ok(base.element(key))
            }
            _ => Err(Halt::Fatal("it assigns to what is no variable".into())),
        }
    }

    pub(super) fn key(&mut self, key: &Expression) -> Evaluated<ArrayKey> {
        Ok(ArrayKey::of(&self.evaluate(key)?))
    }

    /// Assigns what `source` gives, and returns it. The target's keys are evaluated first.
    pub(super) fn assign(
        &mut self,
        target: &Expression,
        source: &mut dyn FnMut(&mut Self) -> Evaluated,
    ) -> Evaluated {
        match target {
            Expression::Array(items) => {
                let value = source(self)?;
                self.take_apart(items, &value)?;
                Ok(value)
            }
            Expression::Element(base, key) if !is_globals(base) => {
                let base = self.place(base)?;
                let key = key.as_ref().map(|key| self.key(key)).transpose()?;
                let value = source(self)?;
                if let Some(key) = &key {
                    self.scope
                        .release_aliases_into(&base.clone().element(key.clone()));
                }
                base.set_element(key, value.clone());
                Ok(value)
            }
            _ => {
                let place = self.place(target)?;
                let value = source(self)?;
                self.scope.release_aliases_into(&place);
                place.set(value.clone());
                Ok(value)
            }
        }
    }

    pub(super) fn assign_value(&mut self, target: &Expression, value: Value) -> Evaluated<()> {
        self.assign(target, &mut |_| Ok(value.clone()))?;
        Ok(())
    }

    /// `list(...) = value`
    fn take_apart(&mut self, items: &[ArrayItem], value: &Value) -> Evaluated<()> {
        let _descent = meter::descend()?;

        for (index, item) in (0..).zip(items) {
            let Some(target) = &item.value else { continue };
            let key = match &item.key {
                Some(key) => self.key(key)?,
                None => ArrayKey::Int(index),
            };

            let element = value.as_array().and_then(|array| array.get(&key));
            self.assign_value(target, element.cloned().unwrap_or_default())?;
        }
        Ok(())
    }

    /// `target =& place`
    pub(super) fn alias(&mut self, target: &Expression, place: Lvalue) -> Evaluated<()> {
        let Expression::Variable(name) = target else {
            return Err(Halt::Unsupported("references within arrays"));
        };

        let name = self.evaluate(name)?.to_text();

        // An element comes to be when it is referred to, and has its position from then.
        place.change(|_| ());
        self.scope.bind(name, place);
        Ok(())
    }

    pub(super) fn unset(&mut self, target: &Expression) -> Evaluated<()> {
        match target {
            Expression::Variable(name) => {
                let name = self.evaluate(name)?.to_text();
                self.scope.variables.remove(&name);
            }
            Expression::Element(base, Some(key)) => {
                let base = self.place(base)?;
                let key = self.key(key)?;

                // A change would make the arrays on the way.
                if base.get().as_array().is_some() {
                    base.change(|value| as_container(value).map(|array| array.remove(&key)));
                }
            }
            _ => return Err(Halt::Fatal("it unsets what is no variable".into())),
        }
        Ok(())
    }
}
