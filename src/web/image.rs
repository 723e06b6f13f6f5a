//! The routes `image` and `values`.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::header::{self, HeaderValue};
use serde::Serialize;

use super::error::WebError;
use super::request::Request;
use super::response::{self, Answer, reply, set_header};
use super::subject::Subject;
use crate::base::net::Response;
use crate::graph::{self, Figures, ImageFormat, Look, Readout, Theme};
use crate::query::range::Range;
use crate::rrd::librrd::Graph;

const SHORTEST_SIDE: u32 = 10;
/// Below this height there is no room for axes and legend.
const LOWEST_WITH_AXES: u32 = 81;
const HIGHEST_DENSITY: u32 = 3;
const MOST_PIXELS: u32 = Look::LARGEST.0 * Look::LARGEST.1;
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(2);

/// Clients count a service's graphs by asking for the next one until they get this.
const ONE_CLEAR_PIXEL: &str =
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAAC0lEQVR42mNgAAIAAAUAAen63NgAAAAASUVORK5CYII=";

/// librrd's numbers in the header `x-plot`, which release 1 has. `values` has them too.
const PLOT_NUMBERS: [&str; 5] = [
    "image_width",
    "graph_left",
    "graph_width",
    "graph_start",
    "graph_end",
];
/// Those that only `values` has.
const HEIGHT_NUMBERS: [&str; 3] = ["image_height", "graph_top", "graph_height"];

/// What the pages' script gets from `values`.
#[derive(Serialize)]
struct GraphValues<'a> {
    plot: BTreeMap<&'static str, Option<u64>>,
    zone: Option<&'a str>,
    /// The zone's seconds ahead of UTC, for a browser that does not know it.
    offset: i64,
    series: Vec<Readout>,
}

/// The graph that a request is for.
struct AskedGraph {
    subject: Subject,
    figures: Figures,
    number: usize,
    range: Range,
    look: Look,
}

impl AskedGraph {
    fn of(request: &Request<'_>) -> Result<Self, WebError> {
        let mut look = look(request)?;
        let occasion = request.period()?.occasion(look.size);
        let site = &request.site.templates;
        look.site_options = occasion.site_options(site, &site.settings.graph_options);

        let subject = request.subject()?;
        let figures = subject.figures(request, occasion)?;
        Ok(Self {
            number: request.figure_number(&figures)?.unwrap_or(0),
            subject,
            figures,
            range: occasion.range,
            look,
        })
    }
}

/// One graph of a subject.
pub fn image(request: &Request<'_>) -> Answer {
    let AskedGraph {
        figures,
        number,
        range,
        look,
        ..
    } = AskedGraph::of(request)?;
    if number >= figures.list.len() {
        let pixel = BASE64_STANDARD.decode(ONE_CLEAR_PIXEL).unwrap_or_default();
        return Ok(reply(response::PNG, pixel));
    }

    let graph = request.studio().draw(&figures, number, range, &look)?;
    let plot = HeaderValue::try_from(plot_numbers(&graph))?;
    let mut response = respond(graph, look.format);
    response.headers_mut().insert("x-plot", plot);
    Ok(response)
}

/// What the image with the same parameters shows, and where its plot is.
pub fn values(request: &Request<'_>) -> Answer {
    let AskedGraph {
        subject,
        figures,
        number,
        range,
        look,
    } = AskedGraph::of(request)?;
    subject.figure(&figures, number)?;
    let (graph, series) = request.studio().read_out(&figures, number, range, &look)?;

    let mut plot = BTreeMap::new();
    for key in PLOT_NUMBERS.into_iter().chain(HEIGHT_NUMBERS) {
        plot.insert(key, graph.number(key));
    }

    Ok(response::json(&GraphValues {
        plot,
        zone: request.zone.rules.iana_name(),
        offset: request.zone.offset(range.end),
        series,
    }))
}

/// An error as an image.
pub fn message(request: &Request<'_>, text: &str) -> Answer {
    // The error may be in the parameters of the look, or that the request's time has run out.
    let look = look(request).unwrap_or_else(|_| Look::new(request.settings.graph_size));
    let deadline = Instant::now() + MESSAGE_TIMEOUT;
    let librrd = request.site.renderers.until(deadline);

    let graph = graph::draw_message(text, &look, &librrd)?;
    Ok(respond(graph, look.format))
}

fn look(request: &Request<'_>) -> Result<Look, WebError> {
    let (default_width, default_height) = request.settings.graph_size;
    let (largest_width, largest_height) = Look::LARGEST;

    let width = asked_side(request, "graph_width", "w", largest_width)?;
    let width = width.unwrap_or(default_width).max(SHORTEST_SIDE);
    let height = asked_side(request, "graph_height", "h", largest_height)?;
    let height = height.unwrap_or(default_height).max(SHORTEST_SIDE);

    // Density must not be a way around the limit on an image's size.
    let mut density = request.number("density", 1..=HIGHEST_DENSITY)?.unwrap_or(1);
    if width * height * density * density > MOST_PIXELS {
        density = 1;
    }

    let format = match request.get("format") {
        Some("svg") => ImageFormat::Svg,
        _ => ImageFormat::Png,
    };
    let theme = match request.get("theme") {
        Some("dark") => Theme::Dark,
        _ => Theme::Light,
    };

    Ok(Look {
        size: (width, height),
        format,
        theme,
        density,
        is_plot_only: request.has("graph_only") || height < LOWEST_WITH_AXES,
        has_legend: !request.has("no_legend"),
        site_options: Vec::new(),
        earlier: request.earlier(),
    })
}

/// The width or height that is asked for, by either of its names. A 0 counts as absent.
fn asked_side(
    request: &Request<'_>,
    long_key: &str,
    short_key: &str,
    largest: u32,
) -> Result<Option<u32>, WebError> {
    let key = match request.get(long_key) {
        Some(_) => long_key,
        None => short_key,
    };

    let pixels = request.number(key, 0..=largest)?;
    Ok(pixels.filter(|pixels| *pixels > 0))
}

fn plot_numbers(graph: &Graph) -> String {
    let mut numbers = Vec::new();
    for key in PLOT_NUMBERS {
        numbers.push(graph.number(key).unwrap_or(0).to_string());
    }
    numbers.join(" ")
}

fn respond(graph: Graph, format: ImageFormat) -> Response {
    match format {
        ImageFormat::Png => reply(response::PNG, graph.image),
        ImageFormat::Svg => {
            // cairo's SVG has its colours in style attributes, which the usual policy forbids.
            let policy = "default-src 'none'; style-src 'unsafe-inline'";
            let mut response = reply(response::SVG, graph.image);
            set_header(&mut response, header::CONTENT_SECURITY_POLICY, policy);
            response
        }
    }
}
