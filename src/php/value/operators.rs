//! What the operators make of their operands.

use std::cmp::Ordering;

use super::number::{self, Numeric};
use super::{Array, Value};
use crate::php::{Evaluated, Halt};

/// An operator that needs both of its operands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Concatenate,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Xor,
    Equal,
    NotEqual,
    Identical,
    NotIdentical,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Compare,
}

impl Operator {
    pub fn apply(self, left: &Value, right: &Value) -> Evaluated {
        let is_at_most = |low: &Value, high| low.compare(high).is_some_and(Ordering::is_le);

        Ok(match self {
            Self::Add => add(left, right)?,
            Self::Subtract => arithmetic(left, right, i64::checked_sub, |a, b| a - b)?,
            Self::Multiply => arithmetic(left, right, i64::checked_mul, |a, b| a * b)?,
            Self::Divide if right.to_float() == 0.0 => Value::FALSE,
            Self::Divide => arithmetic(left, right, divide_evenly, |a, b| a / b)?,
            Self::Remainder if right.to_int() == 0 => Value::FALSE,
            Self::Remainder => left.to_int().wrapping_rem(right.to_int()).into(),
            Self::Power => arithmetic(left, right, whole_power, f64::powf)?,
            Self::Concatenate => {
                let mut text = left.to_text();
                text.append(&right.to_text());
                text.into()
            }
            Self::BitAnd => (left.to_int() & right.to_int()).into(),
            Self::BitOr => (left.to_int() | right.to_int()).into(),
            Self::BitXor => (left.to_int() ^ right.to_int()).into(),
            Self::ShiftLeft => left.to_int().wrapping_shl(right.to_int() as u32).into(),
            Self::ShiftRight => left.to_int().wrapping_shr(right.to_int() as u32).into(),
            Self::Xor => (left.is_true() != right.is_true()).into(),
            Self::Equal => left.equals(right).into(),
            Self::NotEqual => (!left.equals(right)).into(),
            Self::Identical => left.is_identical(right).into(),
            Self::NotIdentical => (!left.is_identical(right)).into(),
            Self::Less => left.is_less(right).into(),
            Self::LessOrEqual => is_at_most(left, right).into(),
            Self::Greater => right.is_less(left).into(),
            Self::GreaterOrEqual => is_at_most(right, left).into(),
            Self::Compare => Value::Int(left.compare(right).map_or(1, |order| order as i64)),
        })
    }
}

fn add(left: &Value, right: &Value) -> Evaluated {
    if let (Value::Array(left), Value::Array(right)) = (left, right) {
        return Ok(union(left, right).into());
    }
    arithmetic(left, right, i64::checked_add, |a, b| a + b)
}

fn union(left: &Array, right: &Array) -> Array {
    let mut union = left.clone();
    for (key, value) in right.iter() {
        if left.get(key).is_none() {
            union.set(key.clone(), value.clone());
        }
    }
    union
}

/// Integers give an integer where `exact` has one, and else a float.
fn arithmetic(
    left: &Value,
    right: &Value,
    exact: fn(i64, i64) -> Option<i64>,
    rough: fn(f64, f64) -> f64,
) -> Evaluated {
    if left.as_array().is_some() || right.as_array().is_some() {
        return Err(Halt::Fatal("it does arithmetic on an array".into()));
    }

    let left = left.to_numeric();
    let right = right.to_numeric();
    if let (Numeric::Int(left), Numeric::Int(right)) = (left, right)
        && let Some(int) = exact(left, right)
    {
        return Ok(int.into());
    }
    Ok(rough(left.to_float(), right.to_float()).into())
}

fn divide_evenly(dividend: i64, divisor: i64) -> Option<i64> {
    if dividend.checked_rem(divisor)? != 0 {
        return None;
    }
    dividend.checked_div(divisor)
}

fn whole_power(base: i64, exponent: i64) -> Option<i64> {
    base.checked_pow(exponent.try_into().ok()?)
}

/// What `++` makes of a value, or `--` if `change` is -1.
pub fn stepped(value: &Value, change: i64) -> Evaluated {
    let is_up = change > 0;

    match value {
        Value::Null if is_up => Ok(Value::Int(1)),
        Value::Text(text) if !text.is_empty() && number::whole(text).is_none() => {
            if is_up {
                return Ok(next_word(text).into());
            }
            Ok(value.clone())
        }
        Value::Int(_) | Value::Float(_) | Value::Text(_) => add(value, &change.into()),
        other => Ok(other.clone()),
    }
}

/// Counts on in letters and digits: `Az` becomes `Ba`, and `zz` becomes `aaa`.
fn next_word(word: &[u8]) -> Vec<u8> {
    let mut next = word.to_vec();
    for byte in next.iter_mut().rev() {
        match *byte {
            b'z' => *byte = b'a',
            b'Z' => *byte = b'A',
            b'9' => *byte = b'0',
            other => {
                *byte += u8::from(other.is_ascii_alphanumeric());
                return next;
            }
        }
    }

    let carry = if next[0] == b'0' { b'1' } else { next[0] };
    next.insert(0, carry);
    next
}
