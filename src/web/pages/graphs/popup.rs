//! The route `popup`: a service's graphs, as a piece of HTML that another program's page shows.

use serde::Serialize;

use crate::web::pages::links::Link;
use crate::web::pages::members::{NumberedFigure, choose};
use crate::web::request::Request;
use crate::web::response::Answer;

/// A pop-up cannot be scrolled, and more would not fit a small screen.
const MOST_GRAPHS: usize = 3;

const NARROWEST: u32 = 10;
const WIDEST: u32 = 4000;
/// What the axis and the margins add to a plot's width.
const BESIDE_PLOT: u32 = 81;
/// A pop-up that is narrower still gets its images shrunk.
const NARROWEST_PLOT: u32 = 150;

/// What `popup.html` shows.
#[derive(Serialize)]
struct PopupPage {
    /// The URL of each image, and what it shows.
    graphs: Vec<Link>,
    /// How many are left out.
    more: usize,
    /// Of each image, in pixels.
    width: u32,
}

pub fn popup(request: &Request<'_>) -> Answer {
    let period = request.overview_period()?;
    let subject = request.subject()?;

    let figures = subject.figures(request, period.occasion(request.settings.graph_size))?;
    let mut chosen = choose(&figures, request.figure_number(&figures)?);
    let more = chosen.len().saturating_sub(MOST_GRAPHS);
    chosen.truncate(MOST_GRAPHS);

    let width = request.number("width", NARROWEST..=WIDEST)?;
    let width = width.unwrap_or(request.settings.popup_width);
    let plot_width = width.saturating_sub(BESIDE_PLOT).max(NARROWEST_PLOT);

    let mut graphs = Vec::new();
    for NumberedFigure { number, figure } in chosen {
        let mut parameters = vec![("w", plot_width.to_string())];
        parameters.extend(period.parameters());

        graphs.push(Link {
            title: format!("{}, {}", figure.title, period.title),
            url: subject.url(request, "image", parameters, Some(number)),
        });
    }

    let page = PopupPage {
        graphs,
        more,
        width,
    };
    request.render("popup.html", "", &page)
}
