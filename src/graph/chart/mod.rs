//! A chart: an image of Graphite's series, which no RRD file holds.
//!
//! librrd draws only from files. So [`ChartJob::new`] puts the values into the bytes of some, and the
//! process that draws gives them paths that exist only for it.

mod color;
mod table;
mod time_axis;
mod value_axis;

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use jiff::tz::TimeZone;
use rustix::fs::{MemfdFlags, memfd_create};
use serde::{Deserialize, Serialize};

pub use self::color::ChartColor;
use self::table::ChartTable;
pub use self::value_axis::UnitSystem;
use self::value_axis::ValueAxis;
use super::figure::{escape, plain};
use super::look::{COMMON_OPTIONS, keep_end};
use crate::graphite::Curve;
use crate::query::engine::{InProcess, Librrd, LibrrdError};
use crate::query::range::Range;
use crate::rrd::file_of_rows;
use crate::rrd::librrd::Graph;

/// The width of a character in the legend or the title, and the height of a line, in pixels.
const CHARACTER_WIDTH: u32 = 7;
const LINE_HEIGHT: u32 = 14;
/// For the colour's box in the legend, and the space around it.
const CHARACTERS_BESIDE_NAME: usize = 4;
/// Below this width or height there is no room for axes, title and legend.
const SMALLEST_WITH_AXES: (u32, u32) = (120, 70);

/// How a chart looks.
pub struct ChartStyle {
    /// The width and height of the whole image.
    pub size: (u32, u32),
    pub zone: TimeZone,
    pub title: String,
    pub vertical_title: String,
    pub is_plot_only: bool,
    pub has_legend: bool,
    pub has_grid: bool,
    pub background: ChartColor,
    pub foreground: ChartColor,
    pub major_grid: ChartColor,
    pub minor_grid: ChartColor,
    /// For the series without a colour of their own, in turn. It is not empty.
    pub palette: Vec<ChartColor>,
    pub line_width: f64,
    pub is_staircase: bool,
    pub draws_null_as_zero: bool,
    pub areas: AreaMode,
    /// From 0 to 1.
    pub area_opacity: f64,
    pub units: UnitSystem,
    /// A value that the axis reaches, whatever the series do.
    pub reaches: Option<f64>,
    /// The axis ends at these, whatever the series do.
    pub lowest: Option<f64>,
    pub highest: Option<f64>,
}

/// Which series are filled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AreaMode {
    None,
    First,
    All,
    Stacked,
}

/// All that it takes to draw a chart in another process.
#[derive(Serialize, Deserialize)]
pub struct ChartJob {
    series: Vec<ChartSeries>,
    /// All but the DEFs, which are called `v0`, `v1` and so on.
    arguments: Vec<String>,
}

/// Each has a file of its own, as librrd would read all of a shared one for each DEF.
#[derive(Serialize, Deserialize)]
struct ChartSeries {
    /// An RRD file in Base64.
    file: String,
    /// The function that brings it to one value a pixel.
    reduction: String,
}

impl ChartJob {
    /// Each series comes with its colour.
    pub fn new(curves: &[(&Curve, ChartColor)], range: Range, style: &ChartStyle) -> Self {
        let mut table = ChartTable::new(curves.iter().map(|(curve, _)| *curve), range, style);
        let axis = ValueAxis::new(&table.columns, style);
        for value in table.columns.iter_mut().flatten() {
            *value /= axis.unit;
        }

        let mut arguments = Vec::from(COMMON_OPTIONS.map(String::from));
        arguments.extend(table.range.arguments());
        arguments.extend(axis.arguments());
        arguments.push(time_axis::x_grid(range.end - range.start, style.size.0));
        arguments.extend(style.options(curves.is_empty()));
        arguments.extend(style.elements(curves));

        let mut series = Vec::new();
        for ((curve, _), rows) in curves.iter().zip(&table.columns) {
            series.push(ChartSeries {
                file: BASE64_STANDARD.encode(file_of_rows(table.step, table.end, rows)),
                reduction: curve.reduction().name().into(),
            });
        }
        Self { series, arguments }
    }

    pub fn draw_here(self) -> Result<Graph, LibrrdError> {
        let files = self.series.iter().map(ChartSeries::open);
        let files: Vec<File> = files
            .collect::<io::Result<_>>()
            .map_err(LibrrdError::Crashed)?;

        let mut arguments = Vec::new();
        for (number, (series, file)) in self.series.iter().zip(&files).enumerate() {
            let path = format!("/proc/self/fd/{}", file.as_raw_fd());
            let reduction = &series.reduction;
            arguments.push(format!("DEF:v{number}={path}:1:AVERAGE:reduce={reduction}"));
        }
        arguments.extend(self.arguments);
        InProcess.graph(&arguments)
    }
}

impl ChartSeries {
    fn open(&self) -> io::Result<File> {
        let bytes = BASE64_STANDARD
            .decode(&self.file)
            .map_err(io::Error::other)?;

        let mut file = File::from(memfd_create("chart", MemfdFlags::CLOEXEC)?);
        file.write_all(&bytes)?;
        Ok(file)
    }
}

impl ChartStyle {
    fn options(&self, is_empty: bool) -> Vec<String> {
        let (width, height) = self.size;
        let mut options = vec![
            "--imgformat=PNG".into(),
            "--full-size-mode".into(),
            "--no-gridfit".into(),
            format!("--width={width}"),
            format!("--height={height}"),
        ];

        // Clients hide a grid by giving it the background's colour, but librrd draws it on top.
        let grid = |color: ChartColor| {
            if self.has_grid && color != self.background {
                return color;
            }
            ChartColor::CLEAR
        };
        for (part, color) in [
            ("BACK", self.background),
            ("CANVAS", ChartColor::CLEAR),
            ("FONT", self.foreground),
            ("AXIS", self.foreground.faded(0.5)),
            ("MGRID", grid(self.major_grid)),
            ("GRID", grid(self.minor_grid)),
            ("ARROW", ChartColor::CLEAR),
            ("FRAME", ChartColor::CLEAR),
        ] {
            options.push(format!("--color={part}{color}"));
        }

        let title = if is_empty { "No data" } else { &self.title };
        if !title.is_empty() {
            options.push(format!(
                "--title={}",
                plain(&keep_end(title, self.columns()))
            ));
        }
        if !self.vertical_title.is_empty() {
            options.push(format!("--vertical-label={}", plain(&self.vertical_title)));
        }
        if !self.is_staircase {
            options.push("--slope-mode".into());
        }
        if self.is_plot_only || width < SMALLEST_WITH_AXES.0 || height < SMALLEST_WITH_AXES.1 {
            options.push("--only-graph".into());
        }
        options
    }

    /// All areas come first, so that none hides a line.
    fn elements(&self, curves: &[(&Curve, ChartColor)]) -> Vec<String> {
        let has_legend = self.has_legend && self.has_room_for_legend(curves);
        let mut areas = Vec::new();
        // librrd draws nothing without a line or an area.
        let mut lines = vec!["LINE1:0#00000000".into()];

        for (number, (curve, color)) in curves.iter().enumerate() {
            let is_on_top = self.areas == AreaMode::Stacked && number > 0;
            let stack = if is_on_top { ":STACK" } else { "" };

            let is_filled = match self.areas {
                AreaMode::None => false,
                AreaMode::First => number == 0,
                AreaMode::All | AreaMode::Stacked => true,
            };
            if is_filled {
                areas.push(format!(
                    "AREA:v{number}{}{stack}",
                    color.faded(self.area_opacity)
                ));
            }

            let mut line = format!("LINE{:.1}:v{number}{color}", self.line_width);
            if has_legend && !curve.name.is_empty() {
                let room = self.columns().saturating_sub(CHARACTERS_BESIDE_NAME);
                let name = keep_end(&curve.name, room);
                line += &format!(":legend={}", escape(&name));
            }
            lines.push(line + stack);
        }

        if has_legend && !curves.is_empty() {
            lines.push("COMMENT:legend=\\l".into());
        }
        [areas, lines].concat()
    }

    /// A legend that would leave the plot less than half of the height is left out.
    fn has_room_for_legend(&self, curves: &[(&Curve, ChartColor)]) -> bool {
        let mut lines = 1;
        let mut used = 0;
        for (curve, _) in curves {
            let length = curve.name.chars().count() + CHARACTERS_BESIDE_NAME;
            if used > 0 && used + length > self.columns() {
                lines += 1;
                used = 0;
            }
            used += length;
        }
        (lines + 2) * LINE_HEIGHT <= self.size.1 / 2
    }

    /// About how many characters fit across the image.
    fn columns(&self) -> usize {
        (self.size.0 / CHARACTER_WIDTH) as usize
    }
}
