//! `graph`: draws one of a service's graphs into a file.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use clap::builder::RangedI64ValueParser;
use clap::{ValueEnum, value_parser};
use serde_json::json;

use super::args::{DAY, RangeArgs};
use super::{ForReading, Outcome, SUCCESS, load_for_reading, print};
use crate::base::error::At;
use crate::config::ConfigFiles;
use crate::graph::{Figures, ImageFormat, Look, Occasion, SPECIAL_HOST, Studio, Theme};
use crate::query::engine::InProcess;
use crate::rights::Rights;
use crate::web::Renderers;

/// Draw one of a service's graphs as PNG or SVG
#[derive(clap::Args)]
#[command(after_help = "\
Without --start it covers one day.

Examples:
  perfspool graph web1 PING -o ping.png
  perfspool graph web1 PING --source 1 --start -1week --theme dark -o loss.svg
  perfspool graph web1 PING --args
  perfspool graph __special all_disks -o disks.png")]
pub struct GraphArgs {
    /// The host, or __special for a special template
    host: String,
    /// The service, or _HOST_ for the host's own check, or the special template's name
    service: String,
    /// The file to write; - is stdout
    #[arg(short, long, value_name = "FILE", required_unless_present = "args")]
    output: Option<PathBuf>,
    /// Print each graph's name and its arguments for librrd as JSON, in place of an image
    #[arg(long, conflicts_with_all = ["output", "source"])]
    args: bool,
    #[command(flatten)]
    range: RangeArgs,
    /// Which of the template's graphs: its number from 0, its name, or a data source's NAME
    #[arg(long, value_name = "GRAPH", default_value = "0")]
    source: String,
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
#[error("there is no graph {source_text}; the service has {available}")]
struct NoSuchGraph {
    source_text: String,
    available: String,
}

#[derive(Debug, thiserror::Error)]
#[error("the file's name must end in .png or .svg, unless --format is given")]
struct UnknownFormat;

pub fn run(args: GraphArgs, config_files: ConfigFiles) -> Outcome {
    let range = args.range.range(DAY)?;
    let ForReading {
        settings,
        catalog,
        flusher,
    } = load_for_reading(&config_files)?;
    let site = settings.template_site();
    let renderers = Renderers::new(1);
    let pool = renderers.until(Instant::now() + settings.web.timeout);
    let mut studio = Studio {
        site: &site,
        flusher: &flusher,
        rights: &Rights::unlimited(),
        php: &pool,
        librrd: &InProcess,
    };

    let (zoom_width, zoom_height) = settings.web.zoom_size;
    let width = args.width.unwrap_or(zoom_width);
    let height = args.height.unwrap_or(zoom_height);
    let occasion = Occasion {
        range,
        view: None,
        size: (width, height),
    };

    let figures = if args.host == SPECIAL_HOST {
        studio.special(&args.service, occasion)?
    } else {
        let service = catalog.service(&args.host, &args.service)?;
        studio.figures(&Arc::new(service), occasion)
    };
    warn_of_notes(&figures, &args);

    let Some(output) = &args.output else {
        print(arguments_as_json(&figures, args.theme))?;
        return Ok(SUCCESS);
    };
    let number = choose_figure(&figures, &args.source)?;

    let format = match args.format {
        Some(format) => format,
        None => format_by_extension(output)?,
    };
    let look = Look {
        format,
        theme: args.theme,
        site_options: occasion.site_options(&site, &site.settings.graph_options),
        ..Look::new(occasion.size)
    };

    // Odd arguments, such as a very fine grid, can keep librrd busy for ever.
    if figures.list[number].is_written() {
        studio.librrd = &pool;
    }

    let drawing = studio.draw(&figures, number, range, &look)?;
    if *output == *"-" {
        print(drawing.image)?;
    } else {
        fs::write(output, drawing.image).at("write", output)?;
    }
    Ok(SUCCESS)
}

fn warn_of_notes(figures: &Figures, args: &GraphArgs) {
    let GraphArgs { host, service, .. } = args;

    if let Some(note) = &figures.note {
        tracing::warn!(
            host,
            service,
            reason = note,
            "{note}; using the default template"
        );
    }
    for remark in &figures.remarks {
        tracing::warn!(host, service, reason = remark, "{remark}");
    }
}

fn arguments_as_json(figures: &Figures, theme: Theme) -> String {
    let mut entries = Vec::new();
    for figure in &figures.list {
        entries.push(json!({ "name": figure.name, "args": figure.arguments(theme) }));
    }
    format!("{:#}\n", serde_json::Value::Array(entries))
}

fn choose_figure(figures: &Figures, source_text: &str) -> Result<usize, NoSuchGraph> {
    if let Some(number) = figures.number_of(source_text) {
        return Ok(number);
    }

    let mut names = Vec::new();
    for (number, figure) in figures.list.iter().enumerate() {
        names.push(format!("{number} ({})", figure.name));
    }
    let available = if names.is_empty() {
        "none".into()
    } else {
        names.join(", ")
    };

    Err(NoSuchGraph {
        source_text: source_text.into(),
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
