//! A graph on a page, and the URLs that lead to its subject in a period.

use serde::Serialize;

use crate::web::pages::members::NumberedFigure;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::subject::Subject;

/// What the macro `picture` shows.
#[derive(Serialize)]
pub struct Picture {
    /// The image's URL, to which the template adds size and theme.
    image: String,
    /// The URL of the page that shows it large.
    zoom: String,
    alt: String,
}

impl Picture {
    /// One for each of these graphs.
    pub fn of_each(
        request: &Request<'_>,
        subject: &Subject,
        figures: &[NumberedFigure<'_>],
        period: &Period,
    ) -> Vec<Self> {
        let mut pictures = Vec::new();
        for &NumberedFigure { number, figure } in figures {
            pictures.push(Self {
                image: url(request, "image", subject, period, Some(number)),
                zoom: page_url(request, "zoom", subject, period, Some(number)),
                alt: format!("{}, {}", figure.title, period.title),
            });
        }
        pictures
    }
}

/// The URL of a page of this subject in this period. A tiny page leads to a tiny one.
pub fn page_url(
    request: &Request<'_>,
    route: &str,
    subject: &Subject,
    period: &Period,
    figure_number: Option<usize>,
) -> String {
    let mut url = url(request, route, subject, period, figure_number);
    if request.is_tiny() {
        url += "&version=tiny";
    }
    url
}

fn url(
    request: &Request<'_>,
    route: &str,
    subject: &Subject,
    period: &Period,
    figure_number: Option<usize>,
) -> String {
    let mut parameters = subject.parameters();
    if let Some(figure_number) = figure_number {
        parameters.push(("source", figure_number.to_string()));
    }
    parameters.extend(period.parameters());

    let borrowed: Vec<(&str, &str)> = parameters
        .iter()
        .map(|(key, value)| (*key, value.as_str()))
        .collect();
    request.url(route, &borrowed)
}
