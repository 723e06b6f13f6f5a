//! Values in a form that outlives their script, and can pass to another process.

use serde::{Deserialize, Serialize};

use super::{ArrayKey, Value};
use crate::php::{Evaluated, Halt, meter};

/// JSON's readers refuse much more than this.
const MOST_LEVELS: usize = 16;
/// An array can hold another many times over, and here each time is a copy.
const MOST_BYTES: usize = 1 << 20;
const BYTES_PER_VALUE: usize = 16;

/// A value as plain data.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub enum Portable {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
    Array(Vec<(String, Portable)>),
}

impl Portable {
    /// What is no data, such as a closure, becomes null.
    pub fn of(value: &Value) -> Evaluated<Self> {
        Self::within(value, MOST_LEVELS, &mut 0)
    }

    fn within(value: &Value, levels: usize, bytes: &mut usize) -> Evaluated<Self> {
        meter::step()?;
        *bytes += BYTES_PER_VALUE + value.to_text().len();
        if levels == 0 || *bytes > MOST_BYTES {
            return Err(Halt::Fatal("its settings are too large or too deep".into()));
        }

        Ok(match value {
            Value::Bool(truth) => Self::Bool(*truth),
            Value::Int(int) => Self::Int(*int),
            Value::Float(float) if float.is_finite() => Self::Float(*float),
            Value::Text(text) => Self::Text(text.decoded()),
            Value::Array(array) => {
                let mut elements = Vec::new();
                for (key, value) in array.iter() {
                    let key = key.to_value().to_text().decoded();
                    *bytes += key.len();
                    elements.push((key, Self::within(value, levels - 1, bytes)?));
                }
                Self::Array(elements)
            }
            _ => Self::Null,
        })
    }

    pub fn to_value(&self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(truth) => Value::Bool(*truth),
            Self::Int(int) => Value::Int(*int),
            Self::Float(float) => Value::Float(*float),
            Self::Text(text) => text.as_str().into(),
            Self::Array(elements) => {
                let elements = elements.iter();
                let pairs = elements.map(|(key, value)| (ArrayKey::from(&**key), value.to_value()));
                Value::Array(pairs.collect())
            }
        }
    }
}
