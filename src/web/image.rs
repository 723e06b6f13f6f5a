//! The route `image`.

use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::header::{self, HeaderValue};

use super::error::WebError;
use super::request::Request;
use super::response::{self, Answer, reply, set_header};
use crate::base::net::Response;
use crate::graph::{self, ImageFormat, Look, Theme};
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

/// librrd's numbers in the header `x-plot`. The page's script turns a drag into times with them.
const PLOT_NUMBERS: [&str; 5] = [
    "image_width",
    "graph_left",
    "graph_width",
    "graph_start",
    "graph_end",
];

/// One graph of a service or of a special template.
pub fn image(request: &Request<'_>) -> Answer {
    let mut look = look(request)?;
    let occasion = request.period()?.occasion(look.size);
    let site = &request.site.templates;
    look.site_options = occasion.site_options(site, &site.settings.graph_options);

    let figures = request.subject()?.figures(request, occasion)?;
    let number = request.figure_number(&figures)?.unwrap_or(0);
    if number >= figures.list.len() {
        let pixel = BASE64_STANDARD.decode(ONE_CLEAR_PIXEL).unwrap_or_default();
        return Ok(reply(response::PNG, pixel));
    }

    let graph = request
        .studio()
        .draw(&figures, number, occasion.range, &look)?;
    let plot = HeaderValue::try_from(plot_numbers(&graph))?;
    let mut response = respond(graph, look.format);
    response.headers_mut().insert("x-plot", plot);
    Ok(response)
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
        earlier: None,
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
        let reported = graph.numbers.iter().find(|(name, _)| name == key);
        let number = reported.map_or(0, |(_, number)| *number);
        numbers.push(number.to_string());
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
