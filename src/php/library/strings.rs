//! Functions that cut, join, pad and respell strings.

use std::ops::Range;

use memchr::memmem;

use super::constants::{STR_PAD_BOTH, STR_PAD_LEFT, STR_PAD_RIGHT};
use super::{Builtin, Invocation, builtin};
use crate::php::{Array, Bytes, Evaluated, Halt, Value, meter};

const BLANKS: &str = " \t\n\r\0\x0b";

pub const FUNCTIONS: &[Builtin] = &[
    builtin("strlen", |call| Ok(call.text(0)?.len().into())),
    builtin("strtolower", |call| Ok(call.text(0)?.to_lowercase().into())),
    builtin("strtoupper", |call| {
        Ok(call.text(0)?.to_ascii_uppercase().into())
    }),
    builtin("ucfirst", |call| with_first(call, u8::make_ascii_uppercase)),
    builtin("lcfirst", |call| with_first(call, u8::make_ascii_lowercase)),
    builtin("ucwords", ucwords),
    builtin("trim", |call| trim(call, true, true)),
    builtin("ltrim", |call| trim(call, true, false)),
    builtin("rtrim chop", |call| trim(call, false, true)),
    builtin("substr", substr),
    builtin("substr_replace", substr_replace),
    builtin("str_repeat", str_repeat),
    builtin("str_pad", str_pad),
    builtin("str_split", str_split),
    builtin("chunk_split", chunk_split),
    builtin("strrev", strrev),
    builtin("strtok", strtok),
    builtin("explode", explode),
    builtin("implode join", implode),
    builtin("wordwrap", wordwrap),
    builtin("ord", |call| {
        let first = call.text(0)?.first().copied();
        Ok(Value::Int(first.unwrap_or(0).into()))
    }),
    builtin("chr", |call| Ok(vec![call.value(0)?.to_int() as u8].into())),
    builtin("mb_strlen", |call| {
        Ok(call.text(0)?.decoded().chars().count().into())
    }),
    builtin("mb_strtolower", |call| {
        Ok(call.text(0)?.decoded().to_lowercase().into())
    }),
    builtin("mb_strtoupper", |call| {
        Ok(call.text(0)?.decoded().to_uppercase().into())
    }),
    builtin("mb_substr", mb_substr),
];

/// The positions that a start and a length choose among `total`. Either counts from the end if it
/// is negative.
pub fn stretch(total: usize, start: i64, length: Option<i64>) -> Range<usize> {
    let total = total as i64;
    let start = if start < 0 { total + start } else { start };
    let start = start.clamp(0, total);

    let end = match length {
        None => total,
        Some(length) if length < 0 => total + length,
        Some(length) => start.saturating_add(length),
    };
    start as usize..end.clamp(start, total) as usize
}

/// Which bytes a list such as `a..z_` has.
pub fn byte_set(mut list: &[u8]) -> [bool; 256] {
    let mut set = [false; 256];
    loop {
        list = match list {
            [] => return set,
            [low, b'.', b'.', high, rest @ ..] if low <= high => {
                set[usize::from(*low)..=usize::from(*high)].fill(true);
                rest
            }
            [byte, rest @ ..] => {
                set[usize::from(*byte)] = true;
                rest
            }
        };
    }
}

fn with_first(call: &Invocation, change: fn(&mut u8)) -> Evaluated {
    let mut text = call.text(0)?.to_vec();
    if let Some(first) = text.first_mut() {
        change(first);
    }
    Ok(text.into())
}

fn ucwords(call: &mut Invocation) -> Evaluated {
    let mut text = call.text(0)?.to_vec();
    let separators = byte_set(&call.text_or(1, " \t\r\n\x0c\x0b")?);

    let mut starts_word = true;
    for byte in &mut text {
        if starts_word {
            byte.make_ascii_uppercase();
        }
        starts_word = separators[usize::from(*byte)];
    }
    Ok(text.into())
}

fn trim(call: &Invocation, at_start: bool, at_end: bool) -> Evaluated {
    let text = call.text(0)?;
    let unwanted = byte_set(&call.text_or(1, BLANKS)?);

    let mut rest = &*text;
    while at_start
        && let [first, others @ ..] = rest
        && unwanted[usize::from(*first)]
    {
        rest = others;
    }
    while at_end
        && let [others @ .., last] = rest
        && unwanted[usize::from(*last)]
    {
        rest = others;
    }
    Ok(rest.into())
}

fn substr(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let start = call.int(1)?;
    let length = call.int_or(2, i64::MAX)?;

    let total = text.len() as i64;
    let ends_before_start = length < 0 && total + length < start.max(0);
    if start >= total || total == 0 || ends_before_start {
        return Ok(Value::FALSE);
    }
    Ok(text[stretch(text.len(), start, Some(length))].into())
}

fn mb_substr(call: &mut Invocation) -> Evaluated {
    let characters: Vec<char> = call.text(0)?.decoded().chars().collect();
    let length = call.given(2).map(|length| length.to_int());

    let chosen = &characters[stretch(characters.len(), call.int(1)?, length)];
    Ok(String::from_iter(chosen).into())
}

fn substr_replace(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let replaced = stretch(text.len(), call.int(2)?, Some(call.int_or(3, i64::MAX)?));

    let parts = [
        &text[..replaced.start],
        &call.text(1)?,
        &text[replaced.end..],
    ];
    Ok(parts.concat().into())
}

fn str_repeat(call: &mut Invocation) -> Evaluated {
    let pattern = call.text(0)?;

    let mut text = Bytes::default();
    text.fill(&pattern, pattern.len().saturating_mul(call.count(1)?));
    Ok(text.into())
}

fn str_pad(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let missing = (call.int(1)?.max(0) as usize).saturating_sub(text.len());
    let pattern = call.text_or(2, " ")?;

    let before = match call.int_or(3, STR_PAD_RIGHT)? {
        _ if missing == 0 => 0,
        _ if pattern.is_empty() => return Err(Halt::WrongType),
        STR_PAD_LEFT => missing,
        STR_PAD_RIGHT => 0,
        STR_PAD_BOTH => missing / 2,
        _ => return Err(Halt::WrongType),
    };

    let mut padded = Bytes::default();
    padded.fill(&pattern, before);
    padded.append(&text);
    padded.fill(&pattern, missing - before);
    Ok(padded.into())
}

fn str_split(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let length = call.int_or(1, 1)?;

    if length < 1 {
        return Ok(Value::FALSE);
    }
    if text.is_empty() {
        return Ok(Array::list([text]).into());
    }
    Ok(Array::list(text.chunks(length as usize)).into())
}

fn chunk_split(call: &mut Invocation) -> Evaluated {
    let length = call.int_or(1, 76)?.max(1) as usize;
    let end = call.text_or(2, "\r\n")?;

    let mut chunks = Bytes::default();
    for chunk in call.text(0)?.chunks(length) {
        chunks.append(chunk);
        chunks.append(&end);
    }
    Ok(chunks.into())
}

fn strrev(call: &mut Invocation) -> Evaluated {
    let mut text = call.text(0)?.to_vec();
    text.reverse();
    Ok(text.into())
}

fn strtok(call: &mut Invocation) -> Evaluated {
    if call.has(1) {
        call.interpreter.library.uncut = call.text(0)?;
    }
    let separators = byte_set(&call.text(usize::from(call.has(1)))?);
    let is_separator = |byte: &u8| separators[usize::from(*byte)];

    let uncut = call.interpreter.library.uncut.clone();
    let start = uncut.iter().take_while(|byte| is_separator(byte)).count();
    let mut parts = uncut[start..].splitn(2, is_separator);

    let token = parts.next().filter(|token| !token.is_empty());
    call.interpreter.library.uncut = parts.next().unwrap_or_default().into();
    Ok(Value::or_false(token))
}

/// A negative limit drops so many parts at the end.
fn explode(call: &mut Invocation) -> Evaluated {
    let separator = call.text(0)?;
    let text = call.text(1)?;
    let limit = call.int_or(2, i64::MAX)?;
    if separator.is_empty() {
        return Ok(Value::FALSE);
    }

    let mut parts = Array::default();
    let mut start = 0;
    for position in memmem::find_iter(&text, &*separator) {
        if limit >= 0 && parts.len() as i64 + 1 >= limit {
            break;
        }
        meter::step()?;
        parts.push(&text[start..position]);
        start = position + separator.len();
    }
    parts.push(&text[start..]);

    let kept = stretch(parts.len(), 0, Some(limit).filter(|limit| *limit < 0));
    Ok(Array::list(parts.values().take(kept.end).cloned()).into())
}

/// It takes its arguments in either order.
fn implode(call: &mut Invocation) -> Evaluated {
    let array_position = usize::from(call.array(0).is_err());
    let items = call.array(array_position)?;
    let glue = call.text_or(1 - array_position, "")?;

    let mut text = Bytes::default();
    for (position, item) in items.values().enumerate() {
        if position > 0 {
            text.append(&glue);
        }
        text.append(&item.to_text());
    }
    Ok(text.into())
}

fn wordwrap(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let width = call.int_or(1, 75)?.max(1) as usize;
    let line_end = call.text_or(2, "\n")?;
    let cuts_words = call.flag(3);

    let mut wrapped = Bytes::default();
    let mut line_start = 0;
    let mut last_space = None;
    for (position, byte) in text.iter().enumerate() {
        meter::step()?;
        if text[..position].ends_with(&line_end) {
            wrapped.append(&text[line_start..position]);
            line_start = position;
            last_space = None;
        }
        if *byte == b' ' {
            last_space = Some(position);
        }
        if position - line_start < width || (last_space.is_none() && !cuts_words) {
            continue;
        }

        wrapped.append(&text[line_start..last_space.unwrap_or(position)]);
        wrapped.append(&line_end);
        line_start = last_space.take().map_or(position, |space| space + 1);
    }

    wrapped.append(&text[line_start..]);
    Ok(wrapped.into())
}
