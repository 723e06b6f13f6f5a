//! PHP's arrays: maps that keep the order in which their keys were first set.

use std::mem;
use std::rc::Rc;

use indexmap::IndexMap;

use super::{Bytes, Value};
use crate::php::meter;

/// The memory that an array takes beside its elements, and for each of them.
const OVERHEAD: usize = 256;
const ELEMENT_SIZE: usize = 64;

/// The key of an element.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum ArrayKey {
    Int(i64),
    Text(Bytes),
}

impl ArrayKey {
    /// Numbers and truth become integers. So does a text that is just how one is written.
    pub fn of(value: &Value) -> Self {
        match value {
            Value::Bool(_) | Value::Int(_) | Value::Float(_) => Self::Int(value.to_int()),
            other => other.to_text().into(),
        }
    }

    pub fn to_value(&self) -> Value {
        match self {
            Self::Int(int) => Value::Int(*int),
            Self::Text(text) => Value::Text(text.clone()),
        }
    }
}

impl<T: Into<Bytes>> From<T> for ArrayKey {
    fn from(text: T) -> Self {
        let text = text.into();
        match plain_integer(&text) {
            Some(int) => Self::Int(int),
            None => Self::Text(text),
        }
    }
}

/// Not for `01`, `+1` or `-0`.
fn plain_integer(text: &[u8]) -> Option<i64> {
    if !matches!(text, [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]) {
        return None;
    }
    str::from_utf8(text).ok()?.parse().ok()
}

/// An array. It counts its memory, and stops growing at the limit.
#[derive(Clone, Default)]
pub struct Array(Rc<CountedElements>);

struct CountedElements {
    map: IndexMap<ArrayKey, Value, foldhash::fast::RandomState>,
    /// The key that `$array[] = ...` gives.
    next_index: i64,
    /// The position that `current` and `each` read.
    cursor: usize,
}

impl Array {
    /// With keys from 0.
    pub fn list<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Self {
        let mut list = Self::default();
        for item in items {
            if !meter::has_room() {
                break;
            }
            list.push(item);
        }
        list
    }

    /// Text keys stay, and integer keys are counted afresh from 0.
    pub fn renumbered<'a>(elements: impl IntoIterator<Item = (&'a ArrayKey, &'a Value)>) -> Self {
        let mut array = Self::default();
        for (key, value) in elements {
            match key {
                ArrayKey::Int(_) => array.push(value.clone()),
                ArrayKey::Text(_) => array.set(key.clone(), value.clone()),
            }
        }
        array
    }

    pub fn len(&self) -> usize {
        self.0.map.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.map.is_empty()
    }

    pub fn get(&self, key: &ArrayKey) -> Option<&Value> {
        self.0.map.get(key)
    }

    /// The element with this text as its key, or else null.
    pub fn field(&self, key: &str) -> Value {
        self.get(&key.into()).cloned().unwrap_or_default()
    }

    pub fn at(&self, position: usize) -> Option<(&ArrayKey, &Value)> {
        self.0.map.get_index(position)
    }

    pub fn iter(&self) -> indexmap::map::Iter<'_, ArrayKey, Value> {
        self.0.map.iter()
    }

    pub fn values(&self) -> indexmap::map::Values<'_, ArrayKey, Value> {
        self.0.map.values()
    }

    pub fn next_key(&self) -> ArrayKey {
        ArrayKey::Int(self.0.next_index)
    }

    /// An element to write to, which starts as null. `None` once the memory is used up.
    pub fn slot(&mut self, key: ArrayKey) -> Option<&mut Value> {
        if !meter::has_room() {
            return None;
        }

        let elements = Rc::make_mut(&mut self.0);
        if let ArrayKey::Int(index) = key {
            elements.next_index = elements.next_index.max(index.saturating_add(1));
        }

        Some(elements.map.entry(key).or_insert_with(|| {
            meter::take(ELEMENT_SIZE);
            Value::Null
        }))
    }

    pub fn set(&mut self, key: impl Into<ArrayKey>, value: impl Into<Value>) {
        if let Some(slot) = self.slot(key.into()) {
            *slot = value.into();
        }
    }

    pub fn push(&mut self, value: impl Into<Value>) {
        self.set(self.next_key(), value);
    }

    pub fn remove(&mut self, key: &ArrayKey) {
        let elements = Rc::make_mut(&mut self.0);
        let Some((position, _, _)) = elements.map.shift_remove_full(key) else {
            return;
        };

        meter::give_back(ELEMENT_SIZE);
        if position < elements.cursor {
            elements.cursor -= 1;
        }
    }

    /// Unlike [`Self::remove`], it frees the last index for the next element.
    pub fn pop(&mut self) -> Option<Value> {
        let elements = Rc::make_mut(&mut self.0);
        let (key, value) = elements.map.pop()?;
        meter::give_back(ELEMENT_SIZE);

        if elements.next_index > 0 && key == ArrayKey::Int(elements.next_index - 1) {
            elements.next_index -= 1;
        }
        elements.cursor = 0;
        Some(value)
    }

    pub fn cursor(&self) -> usize {
        self.0.cursor
    }

    pub fn set_cursor(&mut self, position: usize) {
        Rc::make_mut(&mut self.0).cursor = position;
    }
}

impl FromIterator<(ArrayKey, Value)> for Array {
    fn from_iter<I: IntoIterator<Item = (ArrayKey, Value)>>(elements: I) -> Self {
        let mut array = Self::default();
        for (key, value) in elements {
            array.set(key, value);
        }
        array
    }
}

impl CountedElements {
    /// Moves out the elements that can hold others.
    fn give_up_nested(&mut self, nested: &mut Vec<Value>) {
        for value in self.map.values_mut() {
            if matches!(value, Value::Array(_) | Value::Closure(_)) {
                nested.push(mem::take(value));
            }
        }
    }
}

impl Default for CountedElements {
    fn default() -> Self {
        meter::take(OVERHEAD);
        Self {
            map: IndexMap::default(),
            next_index: 0,
            cursor: 0,
        }
    }
}

impl Clone for CountedElements {
    fn clone(&self) -> Self {
        meter::take(OVERHEAD + self.map.len() * ELEMENT_SIZE);
        Self {
            map: self.map.clone(),
            ..*self
        }
    }
}

/// A script can nest arrays deeper than any stack, so they are taken apart without recursion.
impl Drop for CountedElements {
    fn drop(&mut self) {
        meter::give_back(OVERHEAD + self.map.len() * ELEMENT_SIZE);

        let mut nested = Vec::new();
        self.give_up_nested(&mut nested);

        while let Some(mut value) = nested.pop() {
            let array = match &mut value {
                Value::Array(array) => Some(array),
                Value::Closure(closure) => Rc::get_mut(closure).map(|sole| &mut sole.copied),
                _ => None,
            };
            if let Some(sole) = array.and_then(|array| Rc::get_mut(&mut array.0)) {
                sole.give_up_nested(&mut nested);
            }
        }
    }
}
