//! A function of the library, and how it gets its arguments.

use crate::php::value::number;
use crate::php::{Array, Bytes, Evaluated, Halt, Interpreter, Value, meter};

type Implementation = fn(&mut Invocation<'_, '_>) -> Evaluated;

/// A row of a table of functions.
pub struct Builtin {
    /// With spaces between them.
    names: &'static str,
    /// A bit for each argument that it can change.
    references: u32,
    implementation: Implementation,
}

pub const fn builtin(names: &'static str, implementation: Implementation) -> Builtin {
    Builtin {
        names,
        references: 0,
        implementation,
    }
}

impl Builtin {
    /// Takes the argument at this position by reference.
    pub const fn changing(mut self, position: u32) -> Self {
        self.references |= 1 << position;
        self
    }

    pub const fn changing_all(mut self) -> Self {
        self.references = u32::MAX;
        self
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.names.split_whitespace()
    }

    pub fn takes_reference(&self, position: usize) -> bool {
        position < u32::BITS as usize && self.references & (1 << position) != 0
    }

    pub fn run(&self, interpreter: &mut Interpreter<'_>, arguments: &mut [Value]) -> Evaluated {
        let result = (self.implementation)(&mut Invocation {
            interpreter,
            arguments,
        });
        meter::step()?;

        match result {
            Err(Halt::WrongType) => Ok(Value::Null),
            other => other,
        }
    }
}

/// One call of a [`Builtin`]. Its methods take an argument's position, and convert as PHP does.
///
/// They fail with [`Halt::WrongType`] for what PHP would not convert, and for a missing argument
/// unless they have a default.
pub struct Invocation<'c, 's> {
    pub interpreter: &'c mut Interpreter<'s>,
    pub arguments: &'c mut [Value],
}

impl Invocation<'_, '_> {
    pub fn has(&self, position: usize) -> bool {
        position < self.arguments.len()
    }

    /// The argument, unless it is missing or null.
    pub fn given(&self, position: usize) -> Option<Value> {
        let argument = self.arguments.get(position);
        argument.filter(|value| !value.is_null()).cloned()
    }

    pub fn value(&self, position: usize) -> Evaluated {
        let argument = self.arguments.get(position);
        argument.cloned().ok_or(Halt::WrongType)
    }

    /// All arguments from this one on.
    pub fn rest(&self, position: usize) -> &[Value] {
        self.arguments.get(position..).unwrap_or_default()
    }

    /// False if it is missing.
    pub fn flag(&self, position: usize) -> bool {
        self.arguments.get(position).is_some_and(Value::is_true)
    }

    pub fn text(&self, position: usize) -> Evaluated<Bytes> {
        match self.value(position)? {
            Value::Array(_) | Value::Closure(_) | Value::Handle(_) => Err(Halt::WrongType),
            scalar => Ok(scalar.to_text()),
        }
    }

    pub fn text_or(&self, position: usize, default: &str) -> Evaluated<Bytes> {
        if !self.has(position) {
            return Ok(default.into());
        }
        self.text(position)
    }

    /// A text must at least start with a number.
    fn numeric(&self, position: usize) -> Evaluated<number::Numeric> {
        match self.value(position)? {
            Value::Text(text) => number::leading(&text).ok_or(Halt::WrongType),
            Value::Array(_) | Value::Closure(_) | Value::Handle(_) => Err(Halt::WrongType),
            scalar => Ok(scalar.to_numeric()),
        }
    }

    pub fn float(&self, position: usize) -> Evaluated<f64> {
        Ok(self.numeric(position)?.to_float())
    }

    pub fn int(&self, position: usize) -> Evaluated<i64> {
        Ok(self.numeric(position)?.to_int())
    }

    pub fn int_or(&self, position: usize, default: i64) -> Evaluated<i64> {
        if !self.has(position) {
            return Ok(default);
        }
        self.int(position)
    }

    /// An integer that must not be negative.
    pub fn count(&self, position: usize) -> Evaluated<usize> {
        usize::try_from(self.int(position)?).map_err(|_| Halt::WrongType)
    }

    pub fn array(&self, position: usize) -> Evaluated<Array> {
        match self.arguments.get(position) {
            Some(Value::Array(array)) => Ok(array.clone()),
            _ => Err(Halt::WrongType),
        }
    }

    /// All arguments from this one on, each of which must be an array.
    pub fn arrays(&self, position: usize) -> Evaluated<Vec<Array>> {
        let positions = position..self.arguments.len();
        positions.map(|position| self.array(position)).collect()
    }

    /// For an argument that is taken by reference.
    pub fn array_mut(&mut self, position: usize) -> Evaluated<&mut Array> {
        match self.arguments.get_mut(position) {
            Some(Value::Array(array)) => Ok(array),
            _ => Err(Halt::WrongType),
        }
    }

    /// Sets an argument that is taken by reference, if it is given.
    pub fn give(&mut self, position: usize, value: impl Into<Value>) {
        if let Some(argument) = self.arguments.get_mut(position) {
            *argument = value.into();
        }
    }
}
