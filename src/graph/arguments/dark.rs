//! Templates are written for a white background. This changes what would not show on a dark one.

use super::elements::{fields, kind};
use crate::graph::look::DARK_BACKGROUND;

/// A colour of less brightness, out of 255, is mixed with white.
const LEAST_BRIGHTNESS: f64 = 70.0;
/// How much white black gets.
const MOST_WHITE: f64 = 0.8;
const DIGITS: usize = "rrggbb".len();

pub fn adapt(element: &str) -> String {
    let fields = fields(element);
    let Some((value, color)) = fields.get(1).and_then(|field| field.split_once('#')) else {
        return element.into();
    };
    let Some(rgb) = color
        .get(..DIGITS)
        .and_then(|hex| u32::from_str_radix(hex, 16).ok())
    else {
        return element.into();
    };

    // An area shows more easily than a line, and the steps of a gradient must stay in order.
    let is_nearly_black = rgb.to_be_bytes().iter().all(|channel| *channel < 0x40);
    let has_legend = fields.get(2).is_some_and(|legend| !legend.is_empty());
    let adapted = match kind(fields[0]) {
        // Such an area hides a part of the one before.
        "AREA" if rgb == 0xff_ffff && !has_legend => DARK_BACKGROUND.into(),
        "AREA" | "STACK" if has_legend && is_nearly_black => brightened(rgb),
        "LINE" | "HRULE" | "VRULE" | "TICK" => brightened(rgb),
        _ => return element.into(),
    };

    let start = fields[0].len() + ":".len() + value.len();
    let end = start + "#".len() + DIGITS;
    format!("{}{adapted}{}", &element[..start], &element[end..])
}

fn brightened(rgb: u32) -> String {
    let [_, red, green, blue] = rgb.to_be_bytes().map(f64::from);
    let brightness = 0.299 * red + 0.587 * green + 0.114 * blue;
    let white = (1.0 - brightness / LEAST_BRIGHTNESS).max(0.0) * MOST_WHITE;

    let [red, green, blue] = [red, green, blue].map(|part| (part + (255.0 - part) * white) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
