//! `render` as PNG: Graphite's parameters for an image. Those that it does not know are ignored.

use jiff::tz::TimeZone;

use crate::graph::{AreaMode, ChartColor, ChartJob, ChartStyle, Look, UnitSystem};
use crate::graphite::Curve;
use crate::query::range::Range;
use crate::web::error::WebError;
use crate::web::parameters::Parameters;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

const DEFAULT_SIZE: (u32, u32) = (330, 250);
const SHORTEST_SIDE: u32 = 10;
const MOST_SERIES: usize = 500;

const AREA_MODES: [(&str, AreaMode); 4] = [
    ("none", AreaMode::None),
    ("first", AreaMode::First),
    ("all", AreaMode::All),
    ("stacked", AreaMode::Stacked),
];
const UNIT_SYSTEMS: [(&str, UnitSystem); 5] = [
    ("si", UnitSystem::Si),
    ("binary", UnitSystem::Binary),
    ("sec", UnitSystem::Seconds),
    ("msec", UnitSystem::Milliseconds),
    ("none", UnitSystem::None),
];

pub fn style(form: &Parameters, zone: &TimeZone) -> Result<ChartStyle, WebError> {
    let width = form.number("width", SHORTEST_SIDE..=Look::LARGEST.0)?;
    let height = form.number("height", SHORTEST_SIDE..=Look::LARGEST.1)?;

    let color_or = |key: &str, default: ChartColor| match form.get(key) {
        Some(text) => color(key, text),
        None => Ok(default),
    };
    let foreground = color_or("fgcolor", ChartColor::opaque(0x000000))?;

    let palette = match form.get("colorList") {
        Some(list) => list
            .split(',')
            .map(|text| color("colorList", text))
            .collect(),
        None => Ok(ChartColor::palette()),
    };
    let any_number = |key| form.float(key, f64::MIN..=f64::MAX);

    Ok(ChartStyle {
        size: (
            width.unwrap_or(DEFAULT_SIZE.0),
            height.unwrap_or(DEFAULT_SIZE.1),
        ),
        zone: zone.clone(),
        title: form.get("title").unwrap_or_default().into(),
        vertical_title: form.get("vtitle").unwrap_or_default().into(),
        is_plot_only: form.is_on("graphOnly"),
        has_legend: !form.is_on("hideLegend"),
        has_grid: !form.is_on("hideGrid"),
        background: color_or("bgcolor", ChartColor::opaque(0xffffff))?,
        foreground,
        major_grid: color_or("majorGridLineColor", foreground.faded(0.25))?,
        minor_grid: color_or("minorGridLineColor", foreground.faded(0.08))?,
        palette: palette?,
        line_width: form.float("lineWidth", 0.0..=100.0)?.unwrap_or(1.2),
        is_staircase: form.get("lineMode") == Some("staircase"),
        draws_null_as_zero: form.is_on("drawNullAsZero"),
        areas: choice(form, "areaMode", &AREA_MODES)?,
        area_opacity: form.float("areaAlpha", 0.0..=1.0)?.unwrap_or(1.0),
        units: choice(form, "yUnitSystem", &UNIT_SYSTEMS)?,
        reaches: any_number("min")?,
        lowest: any_number("yMin")?,
        highest: any_number("yMax")?,
    })
}

pub fn draw(request: &Request<'_>, curves: &[Curve], range: Range, style: &ChartStyle) -> Answer {
    if curves.len() > MOST_SERIES {
        return Err(WebError::BadRequest(format!(
            "an image can show {MOST_SERIES} series, not {}; use limit or highestMax",
            curves.len()
        )));
    }

    let mut colored = Vec::new();
    let mut unused = style.palette.iter().copied().cycle();
    for curve in curves {
        let own = curve.color.as_deref().map(|text| color("color", text));
        let chosen = own.transpose()?.or_else(|| unused.next());
        colored.push((curve, chosen.unwrap_or(style.foreground)));
    }

    let graph = request
        .librrd
        .chart(ChartJob::new(&colored, range, style))?;
    Ok(response::reply(response::PNG, graph.image))
}

fn color(key: &str, text: &str) -> Result<ChartColor, WebError> {
    ChartColor::read(text.trim()).ok_or_else(|| {
        WebError::BadRequest(format!(
            "{key} takes colours such as red, 2f7ed8 or 2f7ed880, not {text:?}"
        ))
    })
}

/// The first is the default.
fn choice<T: Copy>(form: &Parameters, key: &str, choices: &[(&str, T)]) -> Result<T, WebError> {
    let given = form.get(key).unwrap_or(choices[0].0);
    if let Some((_, chosen)) = choices.iter().find(|(name, _)| *name == given) {
        return Ok(*chosen);
    }

    let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
    Err(WebError::BadRequest(format!(
        "{key} must be one of {}",
        names.join(", ")
    )))
}
