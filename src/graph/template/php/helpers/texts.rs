//! The helpers that give a colour, a name or a number.

use super::{HelperCall, spell};
use crate::graph::rgb::Rgb;
use crate::graph::template::php::colors;
use crate::php::{self, Array, ArrayKey, Bytes, Evaluated, Value};

/// A space stands for none.
const PREFIXES: &[u8] = b" KMGTP";

/// The call has a number, the opacity, and a scheme that wins where it has that number.
pub(super) fn color(call: &HelperCall<'_>) -> Value {
    let number = call.or(0, "0").to_int();
    let opacity = call.or(1, "FF");

    let from_scheme = call.or(2, "").element(&ArrayKey::Int(number));
    let color = from_scheme
        .filter(|color| !color.is_null())
        .unwrap_or_else(|| {
            let palette = colors::palette(!opacity.to_text().is_empty());
            palette
                .get(number as usize)
                .unwrap_or(&palette[0])
                .spelled()
                .into()
        });
    spell("%s%s", &[color, opacity]).into()
}

fn hex_digits(color: &Value) -> String {
    color.to_text().excerpt().replace('#', "")
}

pub(super) fn color_inverse(call: &HelperCall<'_>) -> Value {
    let digits = hex_digits(&call.or(0, ""));

    match Rgb::read(&digits) {
        Some(color) if digits.len() == 6 => color.inverse().spelled().into(),
        _ => "000000".into(),
    }
}

pub(super) fn colbright(call: &HelperCall<'_>) -> Evaluated {
    let mut digits = hex_digits(&call.required(0, "colour")?);
    let steps = call.required(1, "steps")?.to_float();
    if digits.len() == 3 {
        digits = digits.chars().flat_map(|digit| [digit, digit]).collect();
    }

    // An opacity is changed along with the channels.
    let mut color = String::from("#");
    for channel in digits.as_bytes().chunks(2) {
        // The cast keeps it within 0 and 255.
        let level = (php::hexdec(channel).to_float() + steps) as u8;
        color += &format!("{level:02x}");
    }
    Ok(color.into())
}

/// Cuts or pads a text to a number of bytes.
pub(super) fn cut(call: &HelperCall<'_>) -> Value {
    let mut text = call.or(0, "").to_text();
    let length = call.or(1, "18").to_int().max(0) as usize;

    if text.len() > length {
        // Below three bytes, PNP's `substr` gets a negative length, which counts from the end.
        let kept = length
            .checked_sub(3)
            .unwrap_or((text.len() + length).saturating_sub(3));
        text = with_dots(&text, kept);
    }

    let flag = if call.or(2, "left").equals(&"left".into()) {
        "-"
    } else {
        ""
    };
    spell(&format!("%{flag}{length}s"), &[text.into()]).into()
}

pub(super) fn shorten(call: &HelperCall<'_>) -> Value {
    let text = call.or(0, "").to_text();
    let length = call.or(1, "25").to_int().max(0) as usize;

    if text.len() > length {
        return with_dots(&text, length).into();
    }
    text.into()
}

/// The first bytes of a text, and three dots. Half a character of UTF-8 is dropped.
fn with_dots(text: &[u8], length: usize) -> Bytes {
    let length = str::from_utf8(text).map_or(length, |text| text.floor_char_boundary(length));
    [&text[..length], b"..."].concat().into()
}

pub(super) fn clean(call: &HelperCall<'_>) -> Value {
    let mut name = call.or(0, "").to_text().to_vec();
    for byte in &mut name {
        if b" :/\\".contains(byte) {
            *byte = b'_';
        }
    }
    php::escape_html(&name).into()
}

/// The call has a number with its unit, the base and a format. It gives the scaled number with its
/// new unit, each of the two alone, and the divisor.
pub(super) fn adjust_unit(call: &HelperCall<'_>) -> Evaluated {
    let text = call.or(0, "").to_text();
    let base = call.or(1, "1000").to_float();
    let format = call.or(2, "%.3lf").to_text();

    let is_of_number = |byte: &&u8| b"-0123456789.,".contains(byte);
    let (number, unit) = text.split_at(text.iter().take_while(is_of_number).count());

    let mut scaled = Value::from(number);
    let mut divisions = 0;
    while scaled.to_float() >= base {
        php::step()?;
        scaled = Value::Float(scaled.to_float() / base);
        divisions += 1;
    }

    let unit = Value::from(scaled_unit(unit.trim_ascii_start(), divisions));
    let spelled = php::sprintf(&format, &[scaled]).unwrap_or_default();
    let mut without_spaces = spelled.to_vec();
    without_spaces.retain(|byte| *byte != b' ');

    let whole = spell("%s %s", &[spelled.into(), unit.clone()]);
    let divisor = Value::Int(base.powi(divisions as i32) as i64);
    Ok(Array::list([whole.into(), without_spaces.into(), unit, divisor]).into())
}

/// A unit is read as a prefix and one letter, or else as `%`, `B` or `b` alone.
fn scaled_unit(unit: &[u8], divisions: usize) -> Vec<u8> {
    let (prefix, letter) = match unit {
        [b'%', ..] => return b"%".to_vec(),
        [] | [b'B' | b'b', ..] => (b' ', unit.first()),
        [prefix, rest @ ..] => (prefix.to_ascii_uppercase(), rest.first()),
    };
    let magnitude = PREFIXES
        .iter()
        .position(|known| *known == prefix)
        .unwrap_or(0);

    let letter = letter.filter(|letter| !letter.is_ascii_whitespace());
    PREFIXES
        .get(magnitude + divisions)
        .into_iter()
        .chain(letter)
        .copied()
        .collect()
}
