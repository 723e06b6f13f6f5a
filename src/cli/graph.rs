//! `graph`: draws one of a service's graphs into a file.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::builder::RangedI64ValueParser;
use clap::{ValueEnum, value_parser};

use super::args::{DAY, RangeArgs};
use super::{Outcome, SUCCESS, load_for_reading, print};
use crate::base::error::At;
use crate::config::ConfigFiles;
use crate::graph::{self, Figure, Figures, ImageFormat, Look, Theme};
use crate::query::engine::InProcess;

/// Draw one of a service's graphs as PNG or SVG
#[derive(clap::Args)]
#[command(after_help = "\
Without --start it covers one day.

Examples:
  perfspool graph web1 PING -o ping.png
  perfspool graph web1 PING --source 1 --start -1week --theme dark -o loss.svg")]
pub struct GraphArgs {
    /// The host
    host: String,
    /// The service, or _HOST_ for the host's own check
    service: String,
    /// The file to write; - is stdout
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    range: RangeArgs,
    /// Which of the template's graphs, counted from 0
    #[arg(long, value_name = "NUMBER", default_value = "0")]
    source: usize,
    /// The image format [default: by the file's extension, else png]
    #[arg(long, value_enum)]
    format: Option<ImageFormat>,
    /// The width of the plot area [default: zoom_width]
    #[arg(long, value_name = "PIXELS", value_parser = pixels_up_to(Look::LARGEST.0))]
    width: Option<u32>,
    /// The height of the plot area [default: zoom_height]
    #[arg(long, value_name = "PIXELS", value_parser = pixels_up_to(Look::LARGEST.1))]
    height: Option<u32>,
    /// The colours
    #[arg(long, value_enum, default_value = "light")]
    theme: Theme,
}

fn pixels_up_to(most: u32) -> RangedI64ValueParser<u32> {
    value_parser!(u32).range(10..=i64::from(most))
}

#[derive(Debug, thiserror::Error)]
#[error("there is no graph {figure_number}; the service has {available}")]
struct NoSuchGraph {
    figure_number: usize,
    available: String,
}

#[derive(Debug, thiserror::Error)]
#[error("the file's name must end in .png or .svg, unless --format is given")]
struct UnknownFormat;

pub fn run(args: GraphArgs, config_files: ConfigFiles) -> Outcome {
    let range = args.range.range(DAY)?;
    let (settings, catalog) = load_for_reading(&config_files)?;
    let service = Arc::new(catalog.service(&args.host, &args.service)?);

    let figures = Figures::of(&service, &settings.template_dirs());
    let note = figures.note.as_deref();
    if let Some(note) = note {
        tracing::warn!(
            host = args.host,
            service = args.service,
            reason = note,
            "{note}; using the default template"
        );
    }
    let figure = choose_figure(&figures.list, args.source)?;

    let format = match args.format {
        Some(format) => format,
        None => format_by_extension(&args.output)?,
    };
    let (zoom_width, zoom_height) = settings.web.zoom_size;
    let width = args.width.unwrap_or(zoom_width);
    let height = args.height.unwrap_or(zoom_height);
    let look = Look {
        format,
        theme: args.theme,
        ..Look::new((width, height))
    };

    let drawing = graph::draw(figure, note, range, &look, &settings.data, &InProcess)?;
    if args.output == *"-" {
        print(drawing.image)?;
    } else {
        fs::write(&args.output, drawing.image).at("write", &args.output)?;
    }
    Ok(SUCCESS)
}

fn choose_figure(figures: &[Figure], figure_number: usize) -> Result<&Figure, NoSuchGraph> {
    if let Some(figure) = figures.get(figure_number) {
        return Ok(figure);
    }

    let mut names = Vec::new();
    for (number, figure) in figures.iter().enumerate() {
        names.push(format!("{number} ({})", figure.name));
    }
    let available = if names.is_empty() {
        "none".into()
    } else {
        names.join(", ")
    };

    Err(NoSuchGraph {
        figure_number,
        available,
    })
}

/// PNG for a name without an extension, such as `-`.
fn format_by_extension(path: &Path) -> Result<ImageFormat, UnknownFormat> {
    let Some(extension) = path.extension() else {
        return Ok(ImageFormat::Png);
    };

    let ignore_case = true;
    ImageFormat::from_str(&extension.to_string_lossy(), ignore_case).map_err(|_| UnknownFormat)
}
