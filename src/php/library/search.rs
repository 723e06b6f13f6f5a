//! Functions that compare strings, and find and replace their parts.

use std::cmp::Ordering;

use memchr::memmem;

use super::strings::{byte_set, stretch};
use super::{Builtin, Invocation, builtin};
use crate::php::{Array, ArrayKey, Bytes, Evaluated, Value, meter};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("strpos", |call| first_position(call, Letters::Exact)),
    builtin("stripos", |call| first_position(call, Letters::AnyCase)),
    builtin("strrpos", |call| last_position(call, Letters::Exact)),
    builtin("strripos", |call| last_position(call, Letters::AnyCase)),
    builtin("strstr strchr", |call| from_first(call, Letters::Exact)),
    builtin("stristr", |call| from_first(call, Letters::AnyCase)),
    builtin("strrchr", strrchr),
    builtin("substr_count", substr_count),
    builtin("strspn", |call| leading_length(call, true)),
    builtin("strcspn", |call| leading_length(call, false)),
    builtin("str_contains", |call| {
        Ok(memmem::find(&call.text(0)?, &call.text(1)?)
            .is_some()
            .into())
    }),
    builtin("str_starts_with", |call| {
        Ok(call.text(0)?.starts_with(&call.text(1)?).into())
    }),
    builtin("str_ends_with", |call| {
        Ok(call.text(0)?.ends_with(&call.text(1)?).into())
    }),
    builtin("strcmp strcoll", |call| {
        compare(call, Letters::Exact, usize::MAX)
    }),
    builtin("strcasecmp", |call| {
        compare(call, Letters::AnyCase, usize::MAX)
    }),
    builtin("strncmp", |call| {
        compare(call, Letters::Exact, call.count(2)?)
    }),
    builtin("strncasecmp", |call| {
        compare(call, Letters::AnyCase, call.count(2)?)
    }),
    builtin("substr_compare", substr_compare),
    builtin("strnatcmp", |call| compare_naturally(call, Letters::Exact)),
    builtin("strnatcasecmp", |call| {
        compare_naturally(call, Letters::AnyCase)
    }),
    builtin("str_replace", |call| replace(call, Letters::Exact)).changing(3),
    builtin("str_ireplace", |call| replace(call, Letters::AnyCase)).changing(3),
    builtin("strtr", strtr),
];

/// Whether upper and lower case differ.
#[derive(Clone, Copy)]
pub enum Letters {
    Exact,
    AnyCase,
}

impl Letters {
    pub fn fold(self, text: Bytes) -> Bytes {
        match self {
            Self::Exact => text,
            Self::AnyCase => text.to_lowercase(),
        }
    }
}

/// The second argument. A number stands for the byte with that code.
fn needle(call: &Invocation) -> Evaluated<Bytes> {
    match call.value(1)? {
        Value::Text(text) => Ok(text),
        code => Ok(vec![code.to_int() as u8].into()),
    }
}

fn find(call: &Invocation, letters: Letters, offset: i64) -> Evaluated<Option<usize>> {
    let text = letters.fold(call.text(0)?);
    let needle = letters.fold(needle(call)?);
    if needle.is_empty() {
        return Ok(None);
    }

    let start = stretch(text.len(), offset, None).start;
    Ok(memmem::find(&text[start..], &needle).map(|position| start + position))
}

fn first_position(call: &Invocation, letters: Letters) -> Evaluated {
    Ok(Value::or_false(find(call, letters, call.int_or(2, 0)?)?))
}

/// A negative offset says where the needle starts at the latest.
fn last_position(call: &Invocation, letters: Letters) -> Evaluated {
    let text = letters.fold(call.text(0)?);
    let needle = letters.fold(needle(call)?);
    let offset = call.int_or(2, 0)?;
    if needle.is_empty() {
        return Ok(Value::FALSE);
    }

    let mut searched = stretch(text.len(), offset, None);
    if offset < 0 {
        searched = 0..text.len().min(searched.start + needle.len());
    }

    let position = memmem::rfind(&text[searched.clone()], &needle);
    Ok(Value::or_false(position.map(|at| searched.start + at)))
}

fn from_first(call: &Invocation, letters: Letters) -> Evaluated {
    let text = call.text(0)?;
    let Some(position) = find(call, letters, 0)? else {
        return Ok(Value::FALSE);
    };

    let (before, from) = text.split_at(position);
    Ok(if call.flag(2) { before } else { from }.into())
}

fn strrchr(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let byte = needle(call)?.first().copied().unwrap_or(0);

    let position = memchr::memrchr(byte, &text);
    Ok(Value::or_false(position.map(|at| &text[at..])))
}

/// The part of the first argument that the third and the fourth choose.
fn chosen_part(call: &Invocation) -> Evaluated<Bytes> {
    let text = call.text(0)?;
    let length = call.given(3).map(|length| length.to_int());
    Ok(text[stretch(text.len(), call.int_or(2, 0)?, length)].into())
}

fn substr_count(call: &mut Invocation) -> Evaluated {
    let needle = call.text(1)?;
    if needle.is_empty() {
        return Ok(Value::FALSE);
    }
    Ok(memmem::find_iter(&chosen_part(call)?, &*needle)
        .count()
        .into())
}

fn leading_length(call: &Invocation, is_listed: bool) -> Evaluated {
    let listed = byte_set(&call.text(1)?);
    let text = chosen_part(call)?;

    let leading = text
        .iter()
        .take_while(|byte| listed[usize::from(**byte)] == is_listed);
    Ok(leading.count().into())
}

fn compare(call: &Invocation, letters: Letters, length: usize) -> Evaluated {
    let left = letters.fold(call.text(0)?);
    let right = letters.fold(call.text(1)?);
    Ok(difference(&left, &right, length).into())
}

fn substr_compare(call: &mut Invocation) -> Evaluated {
    let letters = if call.flag(4) {
        Letters::AnyCase
    } else {
        Letters::Exact
    };
    let length = call
        .given(3)
        .map_or(usize::MAX, |length| length.to_int() as usize);

    let left = letters.fold(chosen_part(call)?);
    let right = letters.fold(call.text(1)?);
    Ok(difference(&left, &right, length).into())
}

/// That of the first bytes that differ among the first `length`, or else that of the lengths.
fn difference(left: &[u8], right: &[u8], length: usize) -> i64 {
    for (left, right) in left.iter().zip(right).take(length) {
        if left != right {
            return i64::from(*left) - i64::from(*right);
        }
    }
    left.len().min(length) as i64 - right.len().min(length) as i64
}

fn compare_naturally(call: &Invocation, letters: Letters) -> Evaluated {
    let order = natural_order(&call.text(0)?, &call.text(1)?, letters);
    Ok(Value::Int(order as i64))
}

/// Runs of digits compare as numbers, or as fractions if one starts with 0. Blanks are skipped.
pub fn natural_order(left: &[u8], right: &[u8], letters: Letters) -> Ordering {
    let mut left = without_leading_zeros(left);
    let mut right = without_leading_zeros(right);

    loop {
        left = left.trim_ascii_start();
        right = right.trim_ascii_start();
        let (Some(left_byte), Some(right_byte)) = (left.first(), right.first()) else {
            return left.len().cmp(&right.len());
        };

        let mut length = 1;
        let order = match (leading_digits(left), leading_digits(right), letters) {
            ([], _, Letters::Exact) | (_, [], Letters::Exact) => left_byte.cmp(right_byte),
            ([], _, _) | (_, [], _) => {
                let left_byte = left_byte.to_ascii_uppercase();
                left_byte.cmp(&right_byte.to_ascii_uppercase())
            }
            (left, right, _) => {
                length = left.len();
                compare_digits(left, right)
            }
        };

        if order.is_ne() {
            return order;
        }
        left = &left[length..];
        right = &right[length..];
    }
}

fn without_leading_zeros(mut text: &[u8]) -> &[u8] {
    while let [b'0', b'0'..=b'9', ..] = text {
        text = &text[1..];
    }
    text
}

fn leading_digits(text: &[u8]) -> &[u8] {
    let length = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    &text[..length]
}

fn compare_digits(left: &[u8], right: &[u8]) -> Ordering {
    if left.starts_with(b"0") || right.starts_with(b"0") {
        return left.cmp(right);
    }
    left.len().cmp(&right.len()).then(left.cmp(right))
}

/// Each thing to look for, with its replacement. Either argument may be a list.
pub fn replacements(sought: &Value, replacement: &Value) -> Vec<(Bytes, Value)> {
    let sought = match sought {
        Value::Array(sought) => sought.clone(),
        one => Array::list([one.clone()]),
    };

    let mut pairs = Vec::new();
    for (position, sought) in sought.values().enumerate() {
        let replacement = match replacement {
            Value::Array(list) => list.at(position).map(|(_, item)| item.clone()),
            one => Some(one.clone()),
        };
        pairs.push((sought.to_text(), replacement.unwrap_or_default()));
    }
    pairs
}

/// Changes a text, or each text of an array.
pub fn for_each_subject(subject: &Value, mut change: impl FnMut(Bytes) -> Evaluated) -> Evaluated {
    let Value::Array(subjects) = subject else {
        return change(subject.to_text());
    };

    let mut changed = Array::default();
    for (key, subject) in subjects.iter() {
        match subject {
            Value::Array(_) => changed.set(key.clone(), subject.clone()),
            text => changed.set(key.clone(), change(text.to_text())?),
        }
    }
    Ok(changed.into())
}

fn replace(call: &mut Invocation, letters: Letters) -> Evaluated {
    let pairs = replacements(&call.value(0)?, &call.value(1)?);

    let mut count = 0_usize;
    let result = for_each_subject(&call.value(2)?, |mut text| {
        for (sought, replacement) in &pairs {
            meter::step()?;
            if sought.is_empty() {
                continue;
            }

            let replacement = replacement.to_text();
            let mut replaced = Bytes::default();
            let mut start = 0;
            let searched = letters.fold(text.clone());
            for position in memmem::find_iter(&searched, &*letters.fold(sought.clone())) {
                replaced.append(&text[start..position]);
                replaced.append(&replacement);
                start = position + sought.len();
                count += 1;
            }

            replaced.append(&text[start..]);
            text = replaced;
        }
        Ok(text.into())
    });

    call.give(3, count);
    result
}

fn strtr(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    if !call.has(2) {
        return replace_longest(&text, &call.array(1)?);
    }

    let mut table: Vec<u8> = (0..=u8::MAX).collect();
    for (from, to) in call.text(1)?.iter().zip(call.text(2)?.iter()) {
        table[usize::from(*from)] = *to;
    }

    let translated = text.iter().map(|byte| table[usize::from(*byte)]);
    Ok(Vec::from_iter(translated).into())
}

/// At each position, replaces the longest key that is found there.
fn replace_longest(mut text: &[u8], pairs: &Array) -> Evaluated {
    let length_of = |(key, _): (&ArrayKey, _)| key.to_value().to_text().len();
    let mut lengths: Vec<usize> = pairs.iter().map(length_of).filter(|n| *n > 0).collect();
    lengths.sort_unstable();
    lengths.dedup();

    let mut replaced = Bytes::default();
    'positions: while let [first, rest @ ..] = text {
        for length in lengths.iter().rev() {
            meter::step()?;
            if let Some((start, after)) = text.split_at_checked(*length)
                && let Some(replacement) = pairs.get(&start.into())
            {
                replaced.append(&replacement.to_text());
                text = after;
                continue 'positions;
            }
        }

        replaced.append(&[*first]);
        text = rest;
    }
    Ok(replaced.into())
}
