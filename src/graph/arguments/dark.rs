//! Templates are written for a white background. This changes what would not show on a dark one.

use super::elements::{fields, kind};
use crate::graph::look::DARK_BACKGROUND;
use crate::graph::rgb::Rgb;

/// A colour of less brightness, out of 255, is mixed with white.
const LEAST_BRIGHTNESS: f64 = 70.0;
/// How much white black gets.
const MOST_WHITE: f64 = 0.8;

pub fn adapt(element: &str) -> String {
    let fields = fields(element);
    let painted = fields.get(1).copied().unwrap_or_default();
    let Some(mark) = painted.find('#') else {
        return element.into();
    };
    let Some(rgb) = Rgb::read(&painted[mark..]) else {
        return element.into();
    };

    // An area shows more easily than a line, and the steps of a gradient must stay in order.
    let is_nearly_black = rgb.0.iter().all(|channel| *channel < 0x40);
    let has_legend = fields.get(2).is_some_and(|legend| !legend.is_empty());
    let adapted = match kind(fields[0]) {
        // Such an area hides a part of the one before.
        "AREA" if rgb == Rgb::WHITE && !has_legend => DARK_BACKGROUND.into(),
        "AREA" | "STACK" if has_legend && is_nearly_black => brightened(rgb),
        "LINE" | "HRULE" | "VRULE" | "TICK" => brightened(rgb),
        _ => return element.into(),
    };

    let start = fields[0].len() + ":".len() + mark;
    let end = start + "#".len() + Rgb::DIGITS;
    format!("{}{adapted}{}", &element[..start], &element[end..])
}

fn brightened(rgb: Rgb) -> String {
    let [red, green, blue] = rgb.0.map(f64::from);
    let brightness = 0.299 * red + 0.587 * green + 0.114 * blue;
    let white = (1.0 - brightness / LEAST_BRIGHTNESS).max(0.0) * MOST_WHITE;

    let lighter = [red, green, blue].map(|part| (part + (255.0 - part) * white) as u8);
    Rgb(lighter).spelled()
}
