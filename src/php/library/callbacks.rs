//! Functions that call a function of the script's choice.

use super::constants::{ARRAY_FILTER_USE_BOTH, ARRAY_FILTER_USE_KEY};
use super::{Builtin, Invocation, builtin};
use crate::php::{Array, Evaluated, Value};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("call_user_func", |call| {
        let arguments = call.rest(1).to_vec();
        call.interpreter.call_back(&call.value(0)?, &arguments)
    }),
    builtin("call_user_func_array", |call| {
        let arguments: Vec<Value> = call.array(1)?.values().cloned().collect();
        call.interpreter.call_back(&call.value(0)?, &arguments)
    }),
    builtin("array_map", array_map),
    builtin("array_filter", array_filter),
    builtin("array_reduce", array_reduce),
    builtin("array_walk", array_walk).changing(0),
];

/// One array keeps its keys. Several are gone through side by side.
fn array_map(call: &mut Invocation) -> Evaluated {
    let callback = call.value(0)?;
    let first = call.array(1)?;
    let arrays = call.arrays(1)?;
    let longest = arrays.iter().map(Array::len).max().unwrap_or(0);

    let mut mapped = Array::default();
    for position in 0..longest {
        let mut arguments = Vec::new();
        for array in &arrays {
            let element = array.at(position).map(|(_, value)| value.clone());
            arguments.push(element.unwrap_or_default());
        }

        let result = match arguments.as_slice() {
            [only] if callback.is_null() => only.clone(),
            _ if callback.is_null() => Array::list(arguments).into(),
            _ => call.interpreter.call_back(&callback, &arguments)?,
        };
        match first.at(position) {
            Some((key, _)) if arrays.len() == 1 => mapped.set(key.clone(), result),
            _ => mapped.push(result),
        }
    }
    Ok(mapped.into())
}

fn array_filter(call: &mut Invocation) -> Evaluated {
    let mode = call.int_or(2, 0)?;

    let mut kept = Array::default();
    for (key, value) in call.array(0)?.iter() {
        let arguments = match mode {
            ARRAY_FILTER_USE_KEY => vec![key.to_value()],
            ARRAY_FILTER_USE_BOTH => vec![value.clone(), key.to_value()],
            _ => vec![value.clone()],
        };
        let verdict = match call.given(1) {
            Some(callback) => call.interpreter.call_back(&callback, &arguments)?,
            None => value.clone(),
        };

        if verdict.is_true() {
            kept.set(key.clone(), value.clone());
        }
    }
    Ok(kept.into())
}

fn array_reduce(call: &mut Invocation) -> Evaluated {
    let callback = call.value(1)?;

    let mut result = call.given(2).unwrap_or_default();
    for value in call.array(0)?.values() {
        result = call
            .interpreter
            .call_back(&callback, &[result, value.clone()])?;
    }
    Ok(result)
}

fn array_walk(call: &mut Invocation) -> Evaluated {
    let callback = call.value(1)?;

    let mut walked = Array::default();
    for (key, value) in call.array(0)?.iter() {
        let mut others = vec![key.to_value()];
        others.extend_from_slice(call.rest(2));

        let mut value = value.clone();
        call.interpreter
            .call_back_on(&callback, &mut value, &others)?;
        walked.set(key.clone(), value);
    }

    call.give(0, walked);
    Ok(Value::TRUE)
}
