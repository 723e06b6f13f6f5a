//! PHP's values, and how each type turns into the others.

mod array;
mod bytes;
mod compare;
pub mod number;
pub mod operators;
mod portable;

use std::rc::Rc;

pub use self::array::{Array, ArrayKey};
pub use self::bytes::Bytes;
use self::number::Numeric;
pub use self::portable::Portable;
use super::interpreter::Closure;

/// A value of PHP. A copy is cheap: strings and arrays are shared until one side changes.
#[derive(Clone, Default)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Bytes),
    Array(Array),
    Closure(Rc<Closure>),
    /// An open file or folder, by its number.
    Handle(usize),
}

impl Value {
    pub const FALSE: Self = Self::Bool(false);
    pub const TRUE: Self = Self::Bool(true);

    /// What PHP's functions return when they may find nothing.
    pub fn or_false(found: Option<impl Into<Self>>) -> Self {
        found.map_or(Self::FALSE, Into::into)
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn is_true(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Bool(truth) => *truth,
            Self::Int(int) => *int != 0,
            Self::Float(float) => *float != 0.0,
            Self::Text(text) => !matches!(&**text, b"" | b"0"),
            Self::Array(array) => !array.is_empty(),
            Self::Closure(_) | Self::Handle(_) => true,
        }
    }

    /// A text counts as the number that it starts with, or else as 0.
    pub(super) fn to_numeric(&self) -> Numeric {
        match self {
            Self::Int(int) => Numeric::Int(*int),
            Self::Float(float) => Numeric::Float(*float),
            Self::Text(text) => number::leading(text).unwrap_or(Numeric::Int(0)),
            other => Numeric::Int(other.is_true().into()),
        }
    }

    pub fn to_int(&self) -> i64 {
        self.to_numeric().to_int()
    }

    pub fn to_float(&self) -> f64 {
        self.to_numeric().to_float()
    }

    pub fn to_text(&self) -> Bytes {
        match self {
            Self::Null | Self::Bool(false) => Bytes::default(),
            Self::Bool(true) => "1".into(),
            Self::Int(int) => int.to_string().into(),
            Self::Float(float) => number::spell(*float).into(),
            Self::Text(text) => text.clone(),
            Self::Array(_) => "Array".into(),
            Self::Closure(_) => "Closure".into(),
            Self::Handle(number) => format!("Resource id #{number}").into(),
        }
    }

    /// Any other value but null becomes the only item of a list.
    pub fn to_array(&self) -> Array {
        match self {
            Self::Null => Array::default(),
            Self::Array(array) => array.clone(),
            other => Array::list([other.clone()]),
        }
    }

    pub fn as_array(&self) -> Option<&Array> {
        match self {
            Self::Array(array) => Some(array),
            _ => None,
        }
    }

    /// What `$value[$key]` reads. `None` if there is no such element or byte.
    pub fn element(&self, key: &ArrayKey) -> Option<Self> {
        match self {
            Self::Array(array) => array.get(key).cloned(),
            Self::Text(text) => {
                let offset = usize::try_from(key.to_value().to_int()).ok()?;
                text.get(offset..=offset).map(Self::from)
            }
            _ => None,
        }
    }

    /// As `gettype` spells it.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Null => "NULL",
            Self::Bool(_) => "boolean",
            Self::Int(_) => "integer",
            Self::Float(_) => "double",
            Self::Text(_) => "string",
            Self::Array(_) => "array",
            Self::Closure(_) => "object",
            Self::Handle(_) => "resource",
        }
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Bool(truth)
    }
}

impl From<i64> for Value {
    fn from(int: i64) -> Self {
        Self::Int(int)
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::Int(count as i64)
    }
}

impl From<f64> for Value {
    fn from(float: f64) -> Self {
        Self::Float(float)
    }
}

impl From<Numeric> for Value {
    fn from(numeric: Numeric) -> Self {
        match numeric {
            Numeric::Int(int) => Self::Int(int),
            Numeric::Float(float) => Self::Float(float),
        }
    }
}

impl From<Array> for Value {
    fn from(array: Array) -> Self {
        Self::Array(array)
    }
}

impl<T: Into<Bytes>> From<T> for Value {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}
