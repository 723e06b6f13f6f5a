//! `graph`

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Outcome, RangeArgs, load_for_reading, print};
use crate::base::error::At;
use crate::config::ConfigFiles;
use crate::graph::{self, Figures, ImageFormat, Look, Theme};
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
    #[arg(long, value_name = "PIXELS", value_parser = clap::value_parser!(u32).range(10..=i64::from(Look::LARGEST.0)))]
    width: Option<u32>,
    /// The height of the plot area [default: zoom_height]
    #[arg(long, value_name = "PIXELS", value_parser = clap::value_parser!(u32).range(10..=i64::from(Look::LARGEST.1)))]
    height: Option<u32>,
    /// The colours
    #[arg(long, value_enum, default_value = "light")]
    theme: Theme,
}

#[derive(Debug, thiserror::Error)]
#[error("there is no graph {0}; the service has {1}")]
struct NoSuchGraph(usize, String);

#[derive(Debug, thiserror::Error)]
#[error("the file's name must end in .png or .svg, unless --format is given")]
struct UnknownFormat;

pub fn run(args: GraphArgs, config_files: ConfigFiles) -> Outcome {
    let range = args.range.range(86400)?;
    let (settings, catalog) = load_for_reading(&config_files)?;
    let figures = Figures::of(
        &Arc::new(catalog.service(&args.host, &args.service)?),
        &settings.template_dirs(),
    );
    figures
        .note
        .iter()
        .for_each(|note| tracing::warn!("{note}; using the default template"));
    let figure = figures.list.get(args.source).ok_or_else(|| {
        let names: Vec<_> = figures
            .list
            .iter()
            .enumerate()
            .map(|(number, figure)| format!("{number} ({})", figure.name))
            .collect();
        NoSuchGraph(
            args.source,
            if names.is_empty() {
                "none".into()
            } else {
                names.join(", ")
            },
        )
    })?;
    let by_extension = |extension: &OsStr| {
        clap::ValueEnum::from_str(&extension.to_string_lossy(), true).map_err(|_| UnknownFormat)
    };
    let format = args
        .format
        .map(Ok)
        .or_else(|| args.output.extension().map(by_extension))
        .unwrap_or(Ok(ImageFormat::Png))?;
    let size = (
        args.width.unwrap_or(settings.web.zoom_size.0),
        args.height.unwrap_or(settings.web.zoom_size.1),
    );
    let look = Look {
        format,
        theme: args.theme,
        ..Look::new(size)
    };
    let image = graph::draw(
        figure,
        figures.note.as_deref(),
        range,
        &look,
        &settings.data,
        &InProcess,
    )?
    .image;
    match args.output == *"-" {
        true => print(image)?,
        false => std::fs::write(&args.output, image).at("write", &args.output)?,
    }
    Ok(0)
}
