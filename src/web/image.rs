//! The route `image`.

use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::header::{self, HeaderValue};

use super::error::WebError;
use super::request::Request;
use super::response::{Answer, reply, set_header};
use crate::base::net::Response;
use crate::graph::{self, ImageFormat, Look, Theme};
use crate::rrd::librrd::Graph;

/// Below this height there is no room for axes and legend.
const LOWEST_WITH_AXES: u32 = 81;
const MOST_PIXELS: u32 = Look::LARGEST.0 * Look::LARGEST.1;
/// Clients count a service's graphs by asking for the next one until they get this.
const ONE_CLEAR_PIXEL: &str =
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAAC0lEQVR42mNgAAIAAAUAAen63NgAAAAASUVORK5CYII=";

fn look(request: &Request<'_>) -> Result<Look, WebError> {
    let side = |long: &str, short: &str, most: u32, default: u32| {
        let asked = request.number(
            if request.get(long).is_some() {
                long
            } else {
                short
            },
            0..=most,
        )?;
        Ok::<_, WebError>(
            asked
                .filter(|pixels| *pixels > 0)
                .unwrap_or(default)
                .max(10),
        )
    };
    let default = request.settings.web.graph_size;
    let size = (
        side("graph_width", "w", Look::LARGEST.0, default.0)?,
        side("graph_height", "h", Look::LARGEST.1, default.1)?,
    );
    let density = request.number("density", 1..=3)?.unwrap_or(1);
    Ok(Look {
        size,
        format: if request.get("format") == Some("svg") {
            ImageFormat::Svg
        } else {
            ImageFormat::Png
        },
        theme: if request.get("theme") == Some("dark") {
            Theme::Dark
        } else {
            Theme::Light
        },
        density: if size.0 * size.1 * density * density > MOST_PIXELS {
            1
        } else {
            density
        },
        is_plot_only: request.has("graph_only") || size.1 < LOWEST_WITH_AXES,
        has_legend: !request.has("no_legend"),
    })
}

pub fn image(request: &Request<'_>) -> Answer {
    let (look, range, source) = (
        look(request)?,
        request.period(0)?.range,
        request.source()?.unwrap_or(0),
    );
    let figures = request.figures(&request.service()?);
    let Some(figure) = figures.list.get(source) else {
        return Ok(reply(
            "image/png",
            BASE64_STANDARD.decode(ONE_CLEAR_PIXEL).unwrap_or_default(),
        ));
    };
    let graph = graph::draw(
        figure,
        figures.note.as_deref(),
        range,
        &look,
        &request.settings.data,
        &request.librrd,
    )?;
    // The page's script turns a drag into times with these.
    let number = |key: &str| {
        graph
            .numbers
            .iter()
            .find(|(name, _)| name == key)
            .map_or(0, |(_, number)| *number)
            .to_string()
    };
    let plot = [
        "image_width",
        "graph_left",
        "graph_width",
        "graph_start",
        "graph_end",
    ]
    .map(number)
    .join(" ");
    let mut response = respond(graph, &look);
    response
        .headers_mut()
        .insert("x-plot", HeaderValue::try_from(plot)?);
    Ok(response)
}

/// An error as an image. It gets time of its own, as the error may be that time has run out.
pub fn message(request: &Request<'_>, text: &str) -> Answer {
    let look = look(request).unwrap_or_else(|_| Look::new(request.settings.web.graph_size));
    let librrd = request
        .site
        .renderers
        .until(Instant::now() + Duration::from_secs(2));
    Ok(respond(graph::draw_message(text, &look, &librrd)?, &look))
}

fn respond(graph: Graph, look: &Look) -> Response {
    match look.format {
        ImageFormat::Png => reply("image/png", graph.image),
        // cairo's SVG has its colours in style attributes.
        ImageFormat::Svg => {
            let policy = "default-src 'none'; style-src 'unsafe-inline'";
            let mut response = reply("image/svg+xml", graph.image);
            set_header(&mut response, header::CONTENT_SECURITY_POLICY, policy);
            response
        }
    }
}
