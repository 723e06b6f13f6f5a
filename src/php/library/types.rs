//! Functions that test and convert types.

use super::{Builtin, Invocation, builtin};
use crate::php::value::number;
use crate::php::{Evaluated, Value};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("gettype", |call| Ok(call.value(0)?.type_name().into())),
    builtin("is_null", |call| is_of(call, &["NULL"])),
    builtin("is_bool", |call| is_of(call, &["boolean"])),
    builtin("is_int is_integer is_long", |call| {
        is_of(call, &["integer"])
    }),
    builtin("is_float is_double is_real", |call| {
        is_of(call, &["double"])
    }),
    builtin("is_string", |call| is_of(call, &["string"])),
    builtin("is_array is_countable is_iterable", |call| {
        is_of(call, &["array"])
    }),
    builtin("is_object", |call| is_of(call, &["object"])),
    builtin("is_resource", |call| is_of(call, &["resource"])),
    builtin("is_scalar", |call| {
        is_of(call, &["boolean", "integer", "double", "string"])
    }),
    builtin("is_numeric", |call| match call.value(0)? {
        Value::Text(text) => Ok(number::whole(&text).is_some().into()),
        _ => is_of(call, &["integer", "double"]),
    }),
    builtin("intval", intval),
    builtin("floatval doubleval", |call| {
        Ok(call.value(0)?.to_float().into())
    }),
    builtin("strval", |call| Ok(call.value(0)?.to_text().into())),
    builtin("boolval", |call| Ok(call.flag(0).into())),
    builtin("settype", settype).changing(0),
    builtin("ctype_digit", |call| consists_of(call, u8::is_ascii_digit)),
    builtin("ctype_xdigit", |call| {
        consists_of(call, u8::is_ascii_hexdigit)
    }),
    builtin("ctype_alpha", |call| {
        consists_of(call, u8::is_ascii_alphabetic)
    }),
    builtin("ctype_alnum", |call| {
        consists_of(call, u8::is_ascii_alphanumeric)
    }),
    builtin("ctype_upper", |call| {
        consists_of(call, u8::is_ascii_uppercase)
    }),
    builtin("ctype_lower", |call| {
        consists_of(call, u8::is_ascii_lowercase)
    }),
    builtin("ctype_space", |call| {
        consists_of(call, u8::is_ascii_whitespace)
    }),
    builtin("ctype_punct", |call| {
        consists_of(call, u8::is_ascii_punctuation)
    }),
];

fn is_of(call: &Invocation, type_names: &[&str]) -> Evaluated {
    Ok(type_names.contains(&call.value(0)?.type_name()).into())
}

fn intval(call: &mut Invocation) -> Evaluated {
    let value = call.value(0)?;
    let radix = call.int_or(1, 10)?;
    if radix == 10 || !(2..=36).contains(&radix) || !matches!(value, Value::Text(_)) {
        return Ok(value.to_int().into());
    }

    let text = value.to_text();
    let size = number::in_radix(&text, radix as u32).to_int();
    let is_negative = text.trim_ascii_start().starts_with(b"-");
    Ok(if is_negative {
        size.wrapping_neg()
    } else {
        size
    }
    .into())
}

fn settype(call: &mut Invocation) -> Evaluated {
    let value = call.value(0)?;

    let converted: Value = match &*call.text(1)?.to_lowercase() {
        b"int" | b"integer" => value.to_int().into(),
        b"float" | b"double" => value.to_float().into(),
        b"bool" | b"boolean" => value.is_true().into(),
        b"string" => value.to_text().into(),
        b"array" => value.to_array().into(),
        b"null" => Value::Null,
        _ => return Ok(Value::FALSE),
    };
    call.give(0, converted);
    Ok(Value::TRUE)
}

/// A small integer stands for the byte with that code.
fn consists_of(call: &Invocation, is_of_kind: fn(&u8) -> bool) -> Evaluated {
    let text = match call.value(0)? {
        Value::Int(code @ -128..=255) => vec![code as u8].into(),
        whole @ (Value::Int(_) | Value::Text(_)) => whole.to_text(),
        _ => return Ok(Value::FALSE),
    };
    Ok((!text.is_empty() && text.iter().all(is_of_kind)).into())
}
