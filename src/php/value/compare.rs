//! `==`, `<` and `===`, as before PHP 8: beside a number, a word counts as 0.

use std::cmp::Ordering;
use std::rc::Rc;

use super::{Array, Value, number};
use crate::php::meter;

impl Value {
    /// `None` if neither comes first, and yet they are not equal.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(left), Self::Text(right)) => compare_texts(left, right),
            (Self::Null, Self::Text(right)) => Some(0.cmp(&right.len())),
            (Self::Text(left), Self::Null) => Some(left.len().cmp(&0)),
            (Self::Null | Self::Bool(_), _) | (_, Self::Null | Self::Bool(_)) => {
                Some(self.is_true().cmp(&other.is_true()))
            }
            (Self::Array(left), Self::Array(right)) => compare_arrays(left, right),
            (Self::Array(_), _) => Some(Ordering::Greater),
            (_, Self::Array(_)) => Some(Ordering::Less),
            _ => self.to_numeric().compare(other.to_numeric()),
        }
    }

    /// `==`
    pub fn equals(&self, other: &Self) -> bool {
        self.compare(other) == Some(Ordering::Equal)
    }

    /// `<`
    pub fn is_less(&self, other: &Self) -> bool {
        self.compare(other) == Some(Ordering::Less)
    }

    /// `===`
    pub fn is_identical(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Bool(left), Self::Bool(right)) => left == right,
            (Self::Int(left), Self::Int(right)) => left == right,
            (Self::Float(left), Self::Float(right)) => left == right,
            (Self::Text(left), Self::Text(right)) => left == right,
            (Self::Array(left), Self::Array(right)) => are_identical(left, right),
            (Self::Closure(left), Self::Closure(right)) => Rc::ptr_eq(left, right),
            (Self::Handle(left), Self::Handle(right)) => left == right,
            _ => false,
        }
    }
}

fn compare_texts(left: &[u8], right: &[u8]) -> Option<Ordering> {
    if let Some(left) = number::whole(left)
        && let Some(right) = number::whole(right)
    {
        return left.compare(right);
    }
    Some(left.cmp(right))
}

fn compare_arrays(left: &Array, right: &Array) -> Option<Ordering> {
    if left.len() != right.len() {
        return Some(left.len().cmp(&right.len()));
    }

    for (key, value) in left.iter() {
        let _descent = meter::descend().ok()?;
        let order = value.compare(right.get(key)?)?;
        if order.is_ne() {
            return Some(order);
        }
    }
    Some(Ordering::Equal)
}

fn are_identical(left: &Array, right: &Array) -> bool {
    if left.len() != right.len() {
        return false;
    }

    for ((left_key, left_value), (right_key, right_value)) in left.iter().zip(right.iter()) {
        let Ok(_descent) = meter::descend() else {
            return false;
        };
        if left_key != right_key || !left_value.is_identical(right_value) {
            return false;
        }
    }
    true
}
