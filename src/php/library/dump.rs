//! Functions that spell out a whole value, or read one.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::encoding::with_backslashes;
use super::{Builtin, builtin};
use crate::php::{Array, ArrayKey, Bytes, Evaluated, Value, meter};

pub const FUNCTIONS: &[Builtin] = &[
    // An array is spelled as by `print_r`.
    builtin("var_export", |call| match call.value(0)? {
        _ if !call.flag(1) => Ok(Value::Null),
        Value::Null => Ok("NULL".into()),
        Value::Bool(truth) => Ok(truth.to_string().into()),
        Value::Text(text) => Ok([b"'", &*with_backslashes(&text, b"'\\"), b"'"]
            .concat()
            .into()),
        other => Ok(dump(&other)?.into()),
    }),
    builtin("print_r", |call| {
        if !call.flag(1) {
            return Ok(Value::TRUE);
        }
        Ok(dump(&call.value(0)?)?.into())
    }),
    builtin("json_encode", |call| {
        let mut json = Bytes::default();
        write_json(&call.value(0)?, &mut json)?;
        Ok(json.into())
    }),
    builtin("json_decode", |call| {
        let decoded = serde_json::from_slice(&call.text(0)?);
        Ok(decoded.map_or(Value::Null, |FromJson(value)| value))
    }),
];

/// As `print_r` gives it.
pub fn dump(value: &Value) -> Evaluated<Bytes> {
    let mut text = Bytes::default();
    write_dump(value, 0, &mut text)?;
    Ok(text)
}

fn write_dump(value: &Value, indent: usize, text: &mut Bytes) -> Evaluated<()> {
    let _descent = meter::descend()?;
    text.append(&value.to_text());
    let Value::Array(array) = value else {
        return Ok(());
    };

    text.append(format!("\n{:indent$}(\n", "").as_bytes());
    for (key, value) in array.iter() {
        text.append(format!("{:indent$}    [", "").as_bytes());
        text.append(&key.to_value().to_text());
        text.append(b"] => ");
        write_dump(value, indent + 8, text)?;
        text.append(b"\n");
    }
    text.append(format!("{:indent$})\n", "").as_bytes());
    Ok(())
}

fn write_json(value: &Value, json: &mut Bytes) -> Evaluated<()> {
    let _descent = meter::descend()?;

    match value {
        Value::Int(_) | Value::Float(_) => json.append(&value.to_text().to_lowercase()),
        Value::Bool(truth) => json.append(truth.to_string().as_bytes()),
        Value::Text(text) => {
            let quoted = serde_json::Value::from(text.decoded()).to_string();
            json.append(quoted.replace('/', "\\/").as_bytes());
        }
        Value::Array(array) => write_json_array(array, json)?,
        Value::Null | Value::Closure(_) | Value::Handle(_) => json.append(b"null"),
    }
    Ok(())
}

fn write_json_array(array: &Array, json: &mut Bytes) -> Evaluated<()> {
    let mut numbered = (0..).zip(array.iter());
    let is_list = numbered.all(|(index, (key, _))| *key == ArrayKey::Int(index));

    json.append(if is_list { b"[" } else { b"{" });
    for (position, (key, value)) in array.iter().enumerate() {
        if position > 0 {
            json.append(b",");
        }
        if !is_list {
            write_json(&key.to_value().to_text().into(), json)?;
            json.append(b":");
        }
        write_json(value, json)?;
    }
    json.append(if is_list { b"]" } else { b"}" });
    Ok(())
}

/// Unlike `serde_json::Value`, it keeps the order of an object's keys.
struct FromJson(Value);

impl<'de> Deserialize<'de> for FromJson {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(JsonVisitor).map(Self)
    }
}

struct JsonVisitor;

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(truth.into())
    }

    fn visit_i64<E>(self, int: i64) -> Result<Value, E> {
        Ok(int.into())
    }

    fn visit_u64<E>(self, int: u64) -> Result<Value, E> {
        Ok(i64::try_from(int).map_or(Value::Float(int as f64), Value::Int))
    }

    fn visit_f64<E>(self, float: f64) -> Result<Value, E> {
        Ok(float.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut array = Array::default();
        while let Some(FromJson(item)) = items.next_element()? {
            array.push(item);
        }
        Ok(array.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut array = Array::default();
        while let Some((key, FromJson(value))) = entries.next_entry::<String, _>()? {
            array.set(key, value);
        }
        Ok(array.into())
    }
}
