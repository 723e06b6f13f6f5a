//! Functions that make, cut, join and walk arrays.

use std::iter;
use std::ops::Range;

use super::strings::stretch;
use super::{Builtin, Invocation, builtin};
use crate::php::value::number::{self, Numeric};
use crate::php::value::operators::Operator;
use crate::php::{Array, ArrayKey, Evaluated, Halt, Value, meter};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("count sizeof", |call| {
        Ok(count(&call.value(0)?, call.flag(1))?.into())
    }),
    builtin("array_values", |call| {
        Ok(Array::list(call.array(0)?.values().cloned()).into())
    }),
    builtin("array_merge", |call| {
        Ok(Array::renumbered(call.arrays(0)?.iter().flat_map(Array::iter)).into())
    }),
    builtin("array_merge_recursive", |call| {
        Ok(merged_deeply(&call.arrays(0)?)?.into())
    }),
    builtin("array_replace", |call| {
        Ok(with_same_keys(call.arrays(0)?.iter().flat_map(Array::iter)).into())
    }),
    builtin("array_reverse", |call| {
        Ok(copy(call.array(0)?.iter().rev(), call.flag(1)).into())
    }),
    builtin("array_slice", array_slice),
    builtin("array_splice", array_splice).changing(0),
    builtin("array_chunk", array_chunk),
    builtin("array_push", array_push).changing(0),
    builtin("array_pop", |call| {
        Ok(call.array_mut(0)?.pop().unwrap_or_default())
    })
    .changing(0),
    builtin("array_shift", |call| {
        let mut removed = splice(call.array_mut(0)?, 0..1, &Array::default());
        Ok(removed.pop().unwrap_or_default())
    })
    .changing(0),
    builtin("array_unshift", |call| {
        let added = Array::list(call.rest(1).iter().cloned());
        splice(call.array_mut(0)?, 0..0, &added);
        Ok(call.array(0)?.len().into())
    })
    .changing(0),
    builtin("array_pad", array_pad),
    builtin("array_fill", array_fill),
    builtin("array_fill_keys", |call| {
        let value = call.value(1)?;
        let keys = call.array(0)?;
        Ok(Array::from_iter(keys.values().map(|key| (key_from(key), value.clone()))).into())
    }),
    builtin("array_combine", array_combine),
    builtin("array_flip", array_flip),
    builtin("array_column", array_column),
    builtin("array_change_key_case", array_change_key_case),
    builtin("array_sum", |call| fold(call, Operator::Add, 0)),
    builtin("array_product", |call| fold(call, Operator::Multiply, 1)),
    builtin("range", range),
    builtin("array_key_first", |call| Ok(key_at(&call.array(0)?, 0))),
    builtin("array_key_last", |call| {
        let array = call.array(0)?;
        Ok(key_at(&array, array.len().wrapping_sub(1)))
    }),
    builtin("current pos", |call| Ok(current(&call.array(0)?))),
    builtin("key", |call| {
        let array = call.array(0)?;
        Ok(key_at(&array, array.cursor()))
    }),
    builtin("reset", |call| move_cursor(call, |_| Some(0))).changing(0),
    builtin("end", |call| {
        move_cursor(call, |array| array.len().checked_sub(1))
    })
    .changing(0),
    builtin("next", |call| {
        move_cursor(call, |array| array.cursor().checked_add(1))
    })
    .changing(0),
    builtin("prev", |call| {
        move_cursor(call, |array| array.cursor().checked_sub(1))
    })
    .changing(0),
    builtin("each", each).changing(0),
];

pub fn with_same_keys<'a>(elements: impl Iterator<Item = (&'a ArrayKey, &'a Value)>) -> Array {
    elements
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}

fn copy<'a>(elements: impl Iterator<Item = (&'a ArrayKey, &'a Value)>, keeps_keys: bool) -> Array {
    if keeps_keys {
        return with_same_keys(elements);
    }
    Array::renumbered(elements)
}

/// Unlike an index, it takes a float as its text.
fn key_from(value: &Value) -> ArrayKey {
    value.to_text().into()
}

fn count(value: &Value, is_recursive: bool) -> Evaluated<usize> {
    let _descent = meter::descend()?;
    let Value::Array(array) = value else {
        return Ok(usize::from(!value.is_null()));
    };

    let mut total = array.len();
    if is_recursive {
        for nested in array.values().filter(|value| value.as_array().is_some()) {
            total += count(nested, true)?;
        }
    }
    Ok(total)
}

/// Values with the same text as their key are merged in their turn.
fn merged_deeply(arrays: &[Array]) -> Evaluated<Array> {
    let mut merged = Array::default();

    for (key, value) in arrays.iter().flat_map(Array::iter) {
        let _descent = meter::descend()?;
        match (key, merged.get(key)) {
            (ArrayKey::Int(_), _) => merged.push(value.clone()),
            (_, None) => merged.set(key.clone(), value.clone()),
            (_, Some(old)) => merged.set(
                key.clone(),
                merged_deeply(&[old.to_array(), value.to_array()])?,
            ),
        }
    }
    Ok(merged)
}

/// The positions that the second and the third argument choose in the first.
fn chosen_positions(call: &Invocation) -> Evaluated<Range<usize>> {
    let length = call.given(2).map(|length| length.to_int());
    Ok(stretch(call.array(0)?.len(), call.int(1)?, length))
}

fn array_slice(call: &mut Invocation) -> Evaluated {
    let array = call.array(0)?;
    let chosen = chosen_positions(call)?.filter_map(|position| array.at(position));
    Ok(copy(chosen, call.flag(3)).into())
}

fn array_splice(call: &mut Invocation) -> Evaluated {
    let positions = chosen_positions(call)?;
    let added = call.given(3).unwrap_or_default().to_array();
    let added = Array::list(added.values().cloned());
    Ok(splice(call.array_mut(0)?, positions, &added).into())
}

/// Puts `added` in the place of some elements, and returns those.
fn splice(array: &mut Array, positions: Range<usize>, added: &Array) -> Array {
    let removed = Array::renumbered(array.iter().take(positions.end).skip(positions.start));

    let before = array.iter().take(positions.start);
    let after = array.iter().skip(positions.end);
    *array = Array::renumbered(before.chain(added.iter()).chain(after));
    removed
}

fn array_chunk(call: &mut Invocation) -> Evaluated {
    let array = call.array(0)?;
    let size = call.count(1)?;
    if size == 0 {
        return Err(Halt::WrongType);
    }

    let mut chunks = Array::default();
    for chunk in Vec::from_iter(array.iter()).chunks(size) {
        if call.flag(2) {
            chunks.push(with_same_keys(chunk.iter().copied()));
        } else {
            chunks.push(Array::list(chunk.iter().map(|(_, value)| (*value).clone())));
        }
    }
    Ok(chunks.into())
}

fn array_push(call: &mut Invocation) -> Evaluated {
    let added = call.rest(1).to_vec();
    let array = call.array_mut(0)?;

    for value in added {
        array.push(value);
    }
    Ok(array.len().into())
}

/// A negative size pads in front.
fn array_pad(call: &mut Invocation) -> Evaluated {
    let mut array = call.array(0)?;
    let size = call.int(1)?;

    let missing = (size.unsigned_abs() as usize).saturating_sub(array.len());
    let padding = Array::list(iter::repeat_n(call.value(2)?, missing));
    let position = if size < 0 { 0 } else { array.len() };

    if missing > 0 {
        splice(&mut array, position..position, &padding);
    }
    Ok(array.into())
}

fn array_fill(call: &mut Invocation) -> Evaluated {
    let mut key = ArrayKey::Int(call.int(0)?);

    let mut array = Array::default();
    for _ in 0..call.count(1)? {
        meter::step()?;
        array.set(key, call.value(2)?);
        key = array.next_key();
    }
    Ok(array.into())
}

fn array_combine(call: &mut Invocation) -> Evaluated {
    let keys = call.array(0)?;
    let values = call.array(1)?;
    if keys.len() != values.len() {
        return Ok(Value::FALSE);
    }

    let pairs = keys.values().map(key_from).zip(values.values().cloned());
    Ok(Array::from_iter(pairs).into())
}

fn array_flip(call: &mut Invocation) -> Evaluated {
    let mut flipped = Array::default();
    for (key, value) in call.array(0)?.iter() {
        if matches!(value, Value::Int(_) | Value::Text(_)) {
            meter::step()?;
            flipped.set(ArrayKey::of(value), key.to_value());
        }
    }
    Ok(flipped.into())
}

fn array_column(call: &mut Invocation) -> Evaluated {
    let column = call.given(1).map(|key| ArrayKey::of(&key));
    let key_column = call.given(2).map(|key| ArrayKey::of(&key));

    let mut chosen = Array::default();
    for row in call.array(0)?.values() {
        meter::step()?;
        let Value::Array(fields) = row else { continue };
        let Some(value) = column.as_ref().map_or(Some(row), |key| fields.get(key)) else {
            continue;
        };

        match key_column.as_ref().and_then(|key| fields.get(key)) {
            Some(key) => chosen.set(ArrayKey::of(key), value.clone()),
            None => chosen.push(value.clone()),
        }
    }
    Ok(chosen.into())
}

fn array_change_key_case(call: &mut Invocation) -> Evaluated {
    let mut changed = Array::default();
    for (key, value) in call.array(0)?.iter() {
        let key = key.to_value().to_text();
        if call.flag(1) {
            changed.set(key.to_ascii_uppercase(), value.clone());
        } else {
            changed.set(key.to_lowercase(), value.clone());
        }
    }
    Ok(changed.into())
}

fn fold(call: &Invocation, operator: Operator, start: i64) -> Evaluated {
    let mut result = Value::Int(start);
    for value in call.array(0)?.values() {
        meter::step()?;
        if value.as_array().is_none() {
            result = operator.apply(&result, value)?;
        }
    }
    Ok(result)
}

fn range(call: &mut Invocation) -> Evaluated {
    /// So that a sum of steps such as 0.1 still reaches the end.
    const TOLERANCE: f64 = 1e-9;

    let mut from = call.value(0)?;
    let mut to = call.value(1)?;
    let step = call.given(2).unwrap_or(Value::Int(1));
    if step.to_float() == 0.0 {
        return Ok(Value::FALSE);
    }

    let letters = first_letter(&from).zip(first_letter(&to));
    if let Some((first, last)) = letters {
        from = Value::Int(first.into());
        to = Value::Int(last.into());
    }

    let is_whole = |value: &&Value| matches!(value.to_numeric(), Numeric::Int(_));
    let are_whole = [&from, &to, &step].iter().all(is_whole);
    let distance = to.to_float() - from.to_float();
    let step = step.to_float().copysign(distance);

    let steps = 0..=(distance / step + TOLERANCE) as usize;
    let numbers = steps.map(|count| from.to_float() + count as f64 * step);
    let values = numbers.map(|number| match letters {
        Some(_) => Value::from(vec![number as u8]),
        None if are_whole => Value::Int(number as i64),
        None => Value::Float(number),
    });
    Ok(Array::list(values).into())
}

fn first_letter(value: &Value) -> Option<u8> {
    match value {
        Value::Text(text) if number::whole(text).is_none() => text.first().copied(),
        _ => None,
    }
}

fn key_at(array: &Array, position: usize) -> Value {
    array
        .at(position)
        .map_or(Value::Null, |(key, _)| key.to_value())
}

fn current(array: &Array) -> Value {
    Value::or_false(array.at(array.cursor()).map(|(_, value)| value.clone()))
}

/// Off either end, the cursor is nowhere.
fn move_cursor(call: &mut Invocation, new_position: fn(&Array) -> Option<usize>) -> Evaluated {
    let array = call.array_mut(0)?;
    array.set_cursor(new_position(array).unwrap_or(usize::MAX));
    Ok(current(array))
}

fn each(call: &mut Invocation) -> Evaluated {
    let array = call.array_mut(0)?;
    let Some((key, value)) = array.at(array.cursor()) else {
        return Ok(Value::FALSE);
    };

    let mut pair = Array::default();
    pair.set("1", value.clone());
    pair.set("value", value.clone());
    pair.set("0", key.to_value());
    pair.set("key", key.to_value());

    array.set_cursor(array.cursor() + 1);
    Ok(pair.into())
}
