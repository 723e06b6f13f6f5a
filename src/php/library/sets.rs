//! Functions that look things up in arrays, and treat arrays as sets.

use std::collections::HashSet;

use super::{Builtin, Invocation, builtin};
use crate::php::{Array, ArrayKey, Bytes, Evaluated, Value, meter};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("array_key_exists key_exists", |call| {
        Ok(call
            .array(1)?
            .get(&ArrayKey::of(&call.value(0)?))
            .is_some()
            .into())
    }),
    builtin("in_array", |call| Ok(first_key(call)?.is_some().into())),
    builtin("array_search", |call| Ok(Value::or_false(first_key(call)?))),
    builtin("array_keys", array_keys),
    builtin("array_unique", array_unique),
    builtin("array_count_values", array_count_values),
    builtin("array_diff", |call| select(call, Likeness::Value, false)),
    builtin("array_diff_key", |call| select(call, Likeness::Key, false)),
    builtin("array_diff_assoc", |call| {
        select(call, Likeness::Both, false)
    }),
    builtin("array_intersect", |call| {
        select(call, Likeness::Value, true)
    }),
    builtin("array_intersect_key", |call| {
        select(call, Likeness::Key, true)
    }),
    builtin("array_intersect_assoc", |call| {
        select(call, Likeness::Both, true)
    }),
];

/// The third argument asks for `===`.
fn is_sought(call: &Invocation, value: &Value, sought: &Value) -> Evaluated<bool> {
    meter::step()?;
    if call.flag(2) {
        return Ok(value.is_identical(sought));
    }
    Ok(value.equals(sought))
}

fn first_key(call: &Invocation) -> Evaluated<Option<Value>> {
    let sought = call.value(0)?;
    for (key, value) in call.array(1)?.iter() {
        if is_sought(call, value, &sought)? {
            return Ok(Some(key.to_value()));
        }
    }
    Ok(None)
}

fn array_keys(call: &mut Invocation) -> Evaluated {
    let mut keys = Array::default();
    for (key, value) in call.array(0)?.iter() {
        if !call.has(1) || is_sought(call, value, &call.value(1)?)? {
            keys.push(key.to_value());
        }
    }
    Ok(keys.into())
}

fn array_unique(call: &mut Invocation) -> Evaluated {
    let mut seen = HashSet::new();

    let mut unique = Array::default();
    for (key, value) in call.array(0)?.iter() {
        meter::step()?;
        if seen.insert(value.to_text()) {
            unique.set(key.clone(), value.clone());
        }
    }
    Ok(unique.into())
}

fn array_count_values(call: &mut Invocation) -> Evaluated {
    let mut counts = Array::default();
    for value in call.array(0)?.values() {
        meter::step()?;
        if matches!(value, Value::Int(_) | Value::Text(_))
            && let Some(count) = counts.slot(ArrayKey::of(value))
        {
            *count = Value::Int(count.to_int() + 1);
        }
    }
    Ok(counts.into())
}

/// What makes two elements the same.
#[derive(Clone, Copy)]
enum Likeness {
    Value,
    Key,
    Both,
}

impl Likeness {
    fn of(self, key: &ArrayKey, value: &Value) -> Evaluated<(Option<ArrayKey>, Option<Bytes>)> {
        meter::step()?;

        Ok(match self {
            Self::Value => (None, Some(value.to_text())),
            Self::Key => (Some(key.clone()), None),
            Self::Both => (Some(key.clone()), Some(value.to_text())),
        })
    }
}

/// The elements of the first array that each of the others has, or that each lacks.
fn select(call: &Invocation, likeness: Likeness, is_shared: bool) -> Evaluated {
    let mut selected = call.array(0)?;

    for other in call.arrays(1)? {
        let mut in_other = HashSet::new();
        for (key, value) in other.iter() {
            in_other.insert(likeness.of(key, value)?);
        }

        let mut kept = Array::default();
        for (key, value) in selected.iter() {
            if in_other.contains(&likeness.of(key, value)?) == is_shared {
                kept.set(key.clone(), value.clone());
            }
        }
        selected = kept;
    }
    Ok(selected.into())
}
