//! The fields to the right of an item's equals sign.

use std::borrow::Cow;

use super::{Metric, Number, Problem, ProblemKind, Threshold};

/// The units that are still recognised behind an unknown value, as in `Ums` or `NaN%`.
const STANDARD_UNITS: [&str; 11] = ["", "s", "ms", "us", "%", "B", "KB", "MB", "GB", "TB", "c"];
/// The spellings of an unknown value, in any case and with any sign.
const UNKNOWN_WORDS: [&str; 5] = ["u", "nan", "infinity", "inf", ""];

/// The first field of an item. The default is an unknown value without a unit.
#[derive(Default)]
struct ValueField<'a> {
    number: Option<Number<'a>>,
    unit: &'a str,
}

/// Reads `value[UOM];warn;crit;min;max`, and adds the fields that it cannot read to `problems`.
pub(super) fn read<'a>(
    label: Cow<'a, str>,
    text: &'a str,
    problems: &mut Vec<Problem<'a>>,
) -> Metric<'a> {
    let mut rest = text;
    let value = take_field(&mut rest);
    let warn = take_field(&mut rest);
    let crit = take_field(&mut rest);
    let min = take_field(&mut rest);
    let max = take_field(&mut rest);
    // Fields six and seven hold thresholds as bracketed ranges. They stand in for missing ones.
    let extended_warn = take_field(&mut rest);
    let extended_crit = take_field(&mut rest);

    let ValueField { number, unit } = match read_value(value) {
        Some(field) => field,
        None => {
            problems.push(Problem {
                kind: ProblemKind::BadValue,
                text: value,
            });
            ValueField::default()
        }
    };

    let warn = read_limit(warn, unit, Threshold::read, problems)
        .or_else(|| read_limit(extended_warn, unit, Threshold::read, problems));
    let crit = read_limit(crit, unit, Threshold::read, problems)
        .or_else(|| read_limit(extended_crit, unit, Threshold::read, problems));
    let min = read_limit(min, unit, Number::limit, problems);
    let max = read_limit(max, unit, Number::limit, problems);

    Metric {
        label,
        value: number,
        unit,
        warn,
        crit,
        min,
        max,
    }
}

/// Takes the text up to the next semicolon. Past the last field, that is an empty one.
fn take_field<'a>(rest: &mut &'a str) -> &'a str {
    let semicolon = rest.bytes().position(|byte| byte == b';');
    let end = semicolon.unwrap_or(rest.len());

    let field = &rest[..end];
    *rest = rest.get(end + 1..).unwrap_or("");
    field.trim_ascii()
}

/// Reads a threshold, minimum or maximum with `read`. An empty or unknown one is no problem.
fn read_limit<'a, T>(
    text: &'a str,
    unit: &str,
    read: impl Fn(&'a str, &str) -> Option<T>,
    problems: &mut Vec<Problem<'a>>,
) -> Option<T> {
    if text.is_empty() || text == "U" {
        return None;
    }

    let limit = read(text, unit);
    if limit.is_none() {
        problems.push(Problem {
            kind: ProblemKind::BadLimit,
            text,
        });
    }
    limit
}

/// `None` if the field is neither a number nor a spelling of an unknown value.
fn read_value(field: &str) -> Option<ValueField<'_>> {
    let mut text = field.trim_ascii();
    if text.starts_with(['"', '\'']) {
        text = text.trim_matches(['"', '\'']);
    }

    let Some((number, suffix)) = Number::split(text) else {
        let unit = unit_of_unknown(text)?;
        return Some(ValueField { number: None, unit });
    };
    if goes_on(&number, suffix) || suffix.contains('=') {
        return None;
    }

    Some(ValueField {
        number: Some(number),
        unit: suffix.trim_start(),
    })
}

/// Whether `suffix` is no unit, but the rest of something that only starts like a number.
fn goes_on(number: &Number<'_>, suffix: &str) -> bool {
    match suffix.trim_start().as_bytes() {
        // A version, an address, or digits that are grouped by spaces.
        [b'.' | b'0'..=b'9', ..] => true,
        // A time, a date, arithmetic, or digits that are grouped by a mark.
        [
            b',' | b':' | b'-' | b'+' | b'\'' | b'_' | b'^' | b'*',
            b'0'..=b'9',
            ..,
        ] => true,
        // Windows's `1.#INF`, `1.#QNAN` and the like.
        [b'#', b'I' | b'Q' | b'S', ..] => true,
        // `0x1F`.
        [b'x' | b'X', digit, ..] => number.as_str() == "0" && digit.is_ascii_hexdigit(),
        // `1h30m`, but not `2m3/h`.
        [b'd' | b'h' | b'm', b'0'..=b'9', .., b'h' | b'm' | b's'] => !suffix.contains('/'),
        // `1’234`.
        _ => suffix
            .strip_prefix('’')
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit())),
    }
}

/// The unit behind an unknown value, which may be empty. `None` if `text` is no such value.
fn unit_of_unknown(text: &str) -> Option<&str> {
    let unsigned = text.trim_start_matches(['+', '-']);

    for word in UNKNOWN_WORDS {
        if let Some((head, unit)) = unsigned.split_at_checked(word.len())
            && head.eq_ignore_ascii_case(word)
            && STANDARD_UNITS.contains(&unit)
        {
            return Some(unit);
        }
    }
    None
}
