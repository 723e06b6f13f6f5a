//! The `preg` functions.

use std::iter;

use super::matcher::{Groups, ScriptRegex, complaint};
use super::translate::RegexSyntax;
use crate::php::library::constants::{
    PREG_OFFSET_CAPTURE, PREG_SET_ORDER, PREG_SPLIT_DELIM_CAPTURE, PREG_SPLIT_NO_EMPTY,
};
use crate::php::library::encoding::with_backslashes;
use crate::php::library::search::{for_each_subject, replacements};
use crate::php::library::strings::stretch;
use crate::php::library::{Builtin, Invocation, builtin};
use crate::php::value::number;
use crate::php::{Array, ArrayKey, Bytes, Evaluated, Halt, Interpreter, Value};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("preg_match", preg_match).changing(2),
    builtin("preg_match_all", preg_match_all).changing(2),
    builtin("preg_replace", |call| replace(call, false)).changing(4),
    builtin("preg_replace_callback", |call| replace(call, true)).changing(4),
    builtin("preg_split", preg_split),
    builtin("preg_grep", preg_grep),
    builtin("preg_quote", |call| {
        let special = [b".\\+*?[^]$(){}=!<>|:-", &*call.text_or(1, "")?].concat();
        Ok(with_backslashes(&call.text(0)?, &special).into())
    }),
];

/// A pattern that cannot be used earns a remark, and its function returns null.
fn compile(
    interpreter: &mut Interpreter,
    written: &Bytes,
    subject: &[u8],
) -> Evaluated<ScriptRegex> {
    compile_delimited(written, subject).map_err(|reason| {
        interpreter.remark(complaint(written, &reason));
        Halt::WrongType
    })
}

/// Compiles something like `/pattern/i`.
fn compile_delimited(written: &[u8], subject: &[u8]) -> Result<ScriptRegex, String> {
    let (pattern, flags) = split_delimited(written).ok_or("it lacks its delimiters")?;

    // That kind of `$` is slow, and nearly always the same as the plain one.
    let mut syntax = RegexSyntax {
        ends_before_line_feed: subject.ends_with(b"\n"),
        ..RegexSyntax::default()
    };
    let mut prefix = String::new();
    for flag in flags {
        match flag {
            b'i' | b'm' | b's' | b'x' | b'U' => prefix += &format!("(?{})", char::from(*flag)),
            b'A' => prefix += r"\G",
            b'u' => syntax.is_unicode = true,
            b'D' | b'S' | b'X' | b' ' | b'\n' => {}
            _ => return Err(format!("it has the flag `{}`", flag.escape_ascii())),
        }
    }

    syntax.ends_before_line_feed &= !flags.contains(&b'm') && !flags.contains(&b'D');
    ScriptRegex::new(&prefix, pattern, syntax)
}

/// The pattern and its flags.
fn split_delimited(written: &[u8]) -> Option<(&[u8], &[u8])> {
    let (opening, rest) = written.trim_ascii_start().split_first()?;
    let closing = match opening {
        b'(' => b')',
        b'[' => b']',
        b'{' => b'}',
        b'<' => b'>',
        _ if opening.is_ascii_alphanumeric() || *opening == b'\\' => return None,
        _ => *opening,
    };

    let end = memchr::memrchr(closing, rest)?;
    Some((&rest[..end], &rest[end + 1..]))
}

/// A group's text, or on request a list of that and its offset.
fn group_value(groups: &Groups, number: usize, subject: &[u8], flags: i64) -> Value {
    let text = Value::from(groups.text(number, subject));
    if flags & PREG_OFFSET_CAPTURE == 0 {
        return text;
    }

    let range = groups.0.get(number).cloned().flatten();
    let offset = range.map_or(Value::Int(-1), |range| range.start.into());
    Array::list([text, offset]).into()
}

/// An array with an element for each group, and before it another by its name if it has one.
fn by_group(regex: &ScriptRegex, values: impl Iterator<Item = Value>) -> Array {
    let mut array = Array::default();
    for ((number, name), value) in (0..).zip(regex.names()).zip(values) {
        if let Some(name) = name {
            array.set(name, value.clone());
        }
        array.set(ArrayKey::Int(number), value);
    }
    array
}

fn match_array(regex: &ScriptRegex, groups: &Groups, subject: &[u8], flags: i64) -> Array {
    let values = (0..groups.used()).map(|number| group_value(groups, number, subject, flags));
    by_group(regex, values)
}

fn preg_match(call: &mut Invocation) -> Evaluated {
    let subject = call.text(1)?;
    let flags = call.int_or(3, 0)?;
    let start = stretch(subject.len(), call.int_or(4, 0)?, None).start;
    let Ok(regex) = compile(call.interpreter, &call.text(0)?, &subject) else {
        return Ok(Value::FALSE);
    };

    let Some(groups) = regex.first(&subject, start)? else {
        call.give(2, Array::default());
        return Ok(Value::Int(0));
    };
    call.give(2, match_array(&regex, &groups, &subject, flags));
    Ok(Value::Int(1))
}

fn preg_match_all(call: &mut Invocation) -> Evaluated {
    let subject = call.text(1)?;
    let flags = call.int_or(3, 0)?;
    let Ok(regex) = compile(call.interpreter, &call.text(0)?, &subject) else {
        return Ok(Value::FALSE);
    };

    let mut by_match = Array::default();
    let mut columns = Vec::from_iter(iter::repeat_n(Array::default(), regex.names().len()));
    let count = regex.for_each(&subject, usize::MAX, |groups| {
        if flags & PREG_SET_ORDER != 0 {
            by_match.push(match_array(&regex, groups, &subject, flags));
            return Ok(());
        }
        for (number, column) in columns.iter_mut().enumerate() {
            column.push(group_value(groups, number, &subject, flags));
        }
        Ok(())
    })?;

    if flags & PREG_SET_ORDER != 0 {
        call.give(2, by_match);
    } else {
        call.give(2, by_group(&regex, columns.into_iter().map(Value::from)));
    }
    Ok(count.into())
}

fn replace(call: &mut Invocation, has_callback: bool) -> Evaluated {
    let callback = call.value(1)?;
    let pairs = replacements(&call.value(0)?, &call.value(1)?);
    let most = usize::try_from(call.int_or(3, -1)?).unwrap_or(usize::MAX);

    let mut count = 0;
    let result = for_each_subject(&call.value(2)?, |mut subject| {
        for (pattern, replacement) in &pairs {
            let regex = compile(call.interpreter, pattern, &subject)?;
            subject = regex.replace(&subject, most, &mut count, |groups| {
                if !has_callback {
                    return Ok(expand(&replacement.to_text(), groups, &subject));
                }
                let matched = match_array(&regex, groups, &subject, 0);
                Ok(call
                    .interpreter
                    .call_back(&callback, &[matched.into()])?
                    .to_text())
            })?;
        }
        Ok(subject.into())
    });

    call.give(4, count);
    result
}

/// Puts the groups in the place of `\1`, `$1` and `${1}`.
fn expand(mut replacement: &[u8], groups: &Groups, subject: &[u8]) -> Bytes {
    let mut expanded = Bytes::default();

    while !replacement.is_empty() {
        if let Some((number, rest)) = group_reference(replacement) {
            expanded.append(groups.text(number, subject));
            replacement = rest;
            continue;
        }

        let skipped = usize::from(matches!(replacement, [b'\\', b'\\' | b'$', ..]));
        expanded.append(&replacement[skipped..=skipped]);
        replacement = &replacement[skipped + 1..];
    }
    expanded
}

/// The number of the group that the start of a text refers to, and the rest of that text.
fn group_reference(text: &[u8]) -> Option<(usize, &[u8])> {
    let (text, closing): (&[u8], &[u8]) = match text {
        [b'$', b'{', rest @ ..] => (rest, b"}"),
        [b'$' | b'\\', rest @ ..] => (rest, b""),
        _ => return None,
    };

    let length = text
        .iter()
        .take(2)
        .take_while(|c| c.is_ascii_digit())
        .count();
    let (digits, rest) = text.split_at(length);
    Some((
        number::whole(digits)?.to_int() as usize,
        rest.strip_prefix(closing)?,
    ))
}

fn preg_split(call: &mut Invocation) -> Evaluated {
    let subject = call.text(1)?;
    let limit = call.given(2).map_or(0, |limit| limit.to_int());
    let flags = call.int_or(3, 0)?;
    let Ok(regex) = compile(call.interpreter, &call.text(0)?, &subject) else {
        return Ok(Value::FALSE);
    };

    let is_wanted = |part: &[u8]| !part.is_empty() || flags & PREG_SPLIT_NO_EMPTY == 0;
    let mut parts = Array::default();
    let mut parts_left = if limit > 0 { limit } else { i64::MAX };
    let mut start = 0;

    regex.for_each(&subject, usize::MAX, |groups| {
        if parts_left == 1 {
            return Ok(());
        }

        let part = subject.get(start..groups.whole().start).unwrap_or_default();
        if is_wanted(part) {
            parts.push(part);
            parts_left -= 1;
        }
        for number in 1..groups.used() {
            let separator = groups.text(number, &subject);
            if flags & PREG_SPLIT_DELIM_CAPTURE != 0 && is_wanted(separator) {
                parts.push(separator);
            }
        }
        start = groups.whole().end;
        Ok(())
    })?;

    if is_wanted(&subject[start..]) {
        parts.push(&subject[start..]);
    }
    Ok(parts.into())
}

fn preg_grep(call: &mut Invocation) -> Evaluated {
    let pattern = call.text(0)?;
    let is_inverted = call.flag(2);

    let mut matching = Array::default();
    for (key, value) in call.array(1)?.iter() {
        let subject = value.to_text();
        let regex = compile(call.interpreter, &pattern, &subject)?;
        if regex.first(&subject, 0)?.is_some() != is_inverted {
            matching.set(key.clone(), value.clone());
        }
    }
    Ok(matching.into())
}
