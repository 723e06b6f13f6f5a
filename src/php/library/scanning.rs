//! Functions that read fields out of a line.

use std::mem;

use super::{Builtin, Invocation, builtin};
use crate::php::value::number;
use crate::php::{Array, Evaluated, Halt, Value, meter};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("str_getcsv", |call| {
        csv_fields(&call.text(0)?, &call.text_or(1, ",")?)
    }),
    builtin("str_word_count", str_word_count),
    builtin("sscanf", sscanf).changing_all(),
];

pub fn csv_fields(line: &[u8], separator: &[u8]) -> Evaluated {
    let mut fields = Array::default();
    let mut field = Vec::new();
    let mut is_quoted = false;

    let mut bytes = line.iter().peekable();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' if is_quoted && bytes.peek() == Some(&byte) => field.extend(bytes.next()),
            b'"' if is_quoted || field.is_empty() => is_quoted = !is_quoted,
            b'\r' | b'\n' if !is_quoted => {}
            _ if !is_quoted && separator.first() == Some(byte) => {
                meter::step()?;
                fields.push(mem::take(&mut field));
            }
            _ => field.push(*byte),
        }
    }

    fields.push(field);
    Ok(fields.into())
}

fn str_word_count(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let parts = text.split(|byte| !byte.is_ascii_alphabetic() && !b"'-".contains(byte));
    let words = parts.filter(|word| !word.is_empty());

    if call.flag(1) {
        return Ok(Array::list(words).into());
    }
    Ok(words.count().into())
}

/// Gives a list of the values, or sets the arguments after the format and gives their number.
fn sscanf(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let format = call.text(1)?;

    // It is `None` from where the text stops fitting.
    let mut rest = Some(&*text);
    let mut values = Array::default();
    let mut format = format.iter();
    while let Some(byte) = format.next() {
        meter::step()?;
        match byte {
            b'%' => values.push(scan_value(format.next().copied(), &mut rest)?),
            _ if byte.is_ascii_whitespace() => rest = rest.map(<[u8]>::trim_ascii_start),
            _ => rest = rest.and_then(|rest| rest.strip_prefix(&[*byte])),
        }
    }
    if !call.has(2) {
        return Ok(values.into());
    }

    let mut count = 0;
    for value in values.values().take_while(|value| !value.is_null()) {
        call.give(2 + count, value.clone());
        count += 1;
    }
    Ok(count.into())
}

fn scan_value(letter: Option<u8>, rest: &mut Option<&[u8]>) -> Evaluated {
    let text = rest.unwrap_or_default().trim_ascii_start();
    let count = |is_wanted: fn(&u8) -> bool| text.iter().take_while(|byte| is_wanted(byte)).count();

    let length = match letter {
        Some(b's') => count(|byte| !byte.is_ascii_whitespace()),
        Some(b'd') => count(|byte| byte.is_ascii_digit() || b"+-".contains(byte)),
        Some(b'f') => number::scan(text).map_or(0, |(_, length)| length),
        _ => return Err(Halt::Unsupported("formats for sscanf but %s, %d and %f")),
    };
    if length == 0 {
        *rest = None;
        return Ok(Value::Null);
    }

    let (field, after) = text.split_at(length);
    *rest = Some(after);
    Ok(match letter {
        Some(b'd') => Value::from(field).to_int().into(),
        Some(b'f') => Value::from(field).to_float().into(),
        _ => field.into(),
    })
}
