//! The fields to the right of an item's equals sign.

use std::borrow::Cow;

use super::{Metric, Number, Problem, ProblemKind, Threshold};

/// The units that are still recognised behind an unknown value, as in `Ums` or `NaN%`.
const STANDARD_UNITS: [&str; 11] = ["", "s", "ms", "us", "%", "B", "KB", "MB", "GB", "TB", "c"];

pub(super) fn read<'a>(
    label: Cow<'a, str>,
    text: &'a str,
    problems: &mut Vec<Problem<'a>>,
) -> Metric<'a> {
    let mut rest = text;
    let [value, warn, crit, min, max, new_warn, new_crit] = std::array::from_fn(|_| {
        let end = rest
            .bytes()
            .position(|byte| byte == b';')
            .unwrap_or(rest.len());
        let field = &rest[..end];
        rest = rest.get(end + 1..).unwrap_or("");
        field.trim_ascii()
    });
    let (value, unit) = value_and_unit(value).unwrap_or_else(|| {
        problems.push(Problem {
            kind: ProblemKind::BadValue,
            text: value,
        });
        (None, "")
    });
    let mut threshold = |text| limit(text, problems, |text| Threshold::read(text, unit));
    let warn = threshold(warn).or_else(|| threshold(new_warn));
    let crit = threshold(crit).or_else(|| threshold(new_crit));
    let [min, max] = [min, max].map(|text| limit(text, problems, |text| Number::limit(text, unit)));
    Metric {
        label,
        value,
        unit,
        warn,
        crit,
        min,
        max,
    }
}

fn limit<'a, T>(
    text: &'a str,
    problems: &mut Vec<Problem<'a>>,
    read: impl Fn(&'a str) -> Option<T>,
) -> Option<T> {
    if text.is_empty() || text == "U" {
        return None;
    }
    read(text).or_else(|| {
        problems.push(Problem {
            kind: ProblemKind::BadLimit,
            text,
        });
        None
    })
}

fn value_and_unit(field: &str) -> Option<(Option<Number<'_>>, &str)> {
    let text = field.trim_ascii();
    let text = if text.starts_with(['"', '\'']) {
        text.trim_matches(['"', '\''])
    } else {
        text
    };
    let Some((number, unit)) = Number::split(text) else {
        return unit_of_unknown(text).map(|unit| (None, unit));
    };
    // Versions, addresses, dates, 1h30m, grouped digits and Windows's `1.#INF` only start like a number.
    let goes_on = match unit.trim_start().as_bytes() {
        [b'.' | b'0'..=b'9', ..]
        | [
            b',' | b':' | b'-' | b'+' | b'\'' | b'_' | b'^' | b'*',
            b'0'..=b'9',
            ..,
        ]
        | [b'#', b'I' | b'Q' | b'S', ..] => true,
        [b'x' | b'X', digit, ..] => number.as_str() == "0" && digit.is_ascii_hexdigit(),
        [b'd' | b'h' | b'm', b'0'..=b'9', .., b'h' | b'm' | b's'] => !unit.contains('/'),
        _ => unit
            .strip_prefix('’')
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit())),
    };
    (!goes_on && !unit.contains('=')).then(|| (Some(number), unit.trim_start()))
}

fn unit_of_unknown(text: &str) -> Option<&str> {
    let unsigned = text.trim_start_matches(['+', '-']);
    ["u", "nan", "infinity", "inf", ""]
        .into_iter()
        .find_map(|word| {
            let (head, unit) = unsigned.split_at_checked(word.len())?;
            (head.eq_ignore_ascii_case(word) && STANDARD_UNITS.contains(&unit)).then_some(unit)
        })
}
