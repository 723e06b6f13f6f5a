//! The `ereg` functions, which PHP 7 dropped.

use super::matcher::{Groups, ScriptRegex, complaint};
use super::translate::RegexSyntax;
use crate::php::library::search::Letters;
use crate::php::library::{Builtin, Invocation, builtin};
use crate::php::{Array, Bytes, Evaluated, Halt, Value};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("ereg", |call| ereg(call, Letters::Exact)).changing(2),
    builtin("eregi", |call| ereg(call, Letters::AnyCase)).changing(2),
    builtin("ereg_replace", |call| replace(call, Letters::Exact)),
    builtin("eregi_replace", |call| replace(call, Letters::AnyCase)),
    builtin("split", |call| split(call, Letters::Exact)),
    builtin("spliti", |call| split(call, Letters::AnyCase)),
];

/// Compiles the first argument.
fn compile(call: &mut Invocation, letters: Letters) -> Evaluated<ScriptRegex> {
    let pattern = call.text(0)?;
    let syntax = RegexSyntax {
        is_posix: true,
        ..RegexSyntax::default()
    };
    let prefix = match letters {
        Letters::Exact => "(?s)",
        Letters::AnyCase => "(?si)",
    };

    ScriptRegex::new(prefix, &pattern, syntax).map_err(|reason| {
        call.interpreter.remark(complaint(&pattern, &reason));
        Halt::WrongType
    })
}

/// It gives 1, or the match's length if it is asked for the groups. An empty group is false.
fn ereg(call: &mut Invocation, letters: Letters) -> Evaluated {
    let subject = call.text(1)?;
    let Some(groups) = compile(call, letters)?.first(&subject, 0)? else {
        return Ok(Value::FALSE);
    };
    if !call.has(2) {
        return Ok(Value::Int(1));
    }

    let texts = (0..groups.0.len()).map(|number| groups.text(number, &subject));
    let values = texts.map(|text| Value::or_false(Some(text).filter(|text| !text.is_empty())));
    call.give(2, Array::list(values));
    Ok(groups.whole().len().max(1).into())
}

fn replace(call: &mut Invocation, letters: Letters) -> Evaluated {
    let replacement = call.text(1)?;
    let subject = call.text(2)?;

    let replace = |groups: &Groups| Ok(expand(&replacement, groups, &subject));
    Ok(compile(call, letters)?
        .replace(&subject, usize::MAX, &mut 0, replace)?
        .into())
}

/// Puts the groups in the place of `\0` to `\9`.
fn expand(mut replacement: &[u8], groups: &Groups, subject: &[u8]) -> Bytes {
    let mut expanded = Bytes::default();
    loop {
        replacement = match replacement {
            [] => return expanded,
            [b'\\', digit @ b'0'..=b'9', rest @ ..]
                if usize::from(digit - b'0') < groups.0.len() =>
            {
                expanded.append(groups.text((digit - b'0').into(), subject));
                rest
            }
            [byte, rest @ ..] => {
                expanded.append(&[*byte]);
                rest
            }
        };
    }
}

fn split(call: &mut Invocation, letters: Letters) -> Evaluated {
    let subject = call.text(1)?;
    let limit = usize::try_from(call.int_or(2, -1)?).unwrap_or(usize::MAX);

    let mut parts = Array::default();
    let mut start = 0;
    compile(call, letters)?.for_each(&subject, limit.saturating_sub(1), |groups| {
        parts.push(subject.get(start..groups.whole().start).unwrap_or_default());
        start = groups.whole().end;
        Ok(())
    })?;

    parts.push(&subject[start..]);
    Ok(parts.into())
}
