//! A graph on a page.

use serde::Serialize;

use crate::graph::Figures;
use crate::web::pages::members::NumberedFigure;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::subject::Subject;

/// What the macro `picture` shows.
#[derive(Serialize)]
pub struct Picture {
    /// The image's URL, to which the template adds size and theme.
    image: String,
    /// Where a click leads, which is the page that shows it large.
    pub link: String,
    name: String,
    alt: String,
    /// What stands for it in a basket.
    pub address: String,
}

impl Picture {
    /// `number` is that of one of the `figures`.
    pub fn new(
        request: &Request<'_>,
        subject: &Subject,
        figures: &Figures,
        number: usize,
        period: &Period,
    ) -> Self {
        let figure = &figures.list[number];

        Self {
            image: subject.url(request, "image", period.pinned_parameters(), Some(number)),
            link: subject.page_url(request, "zoom", period, Some(number)),
            name: figure.name.clone(),
            alt: format!("{}, {}", figure.title, period.title),
            address: subject.graph_address(figures, number),
        }
    }

    /// One for each of the `chosen` graphs.
    pub fn of_each(
        request: &Request<'_>,
        subject: &Subject,
        figures: &Figures,
        chosen: &[NumberedFigure<'_>],
        period: &Period,
    ) -> Vec<Self> {
        let picture =
            |one: &NumberedFigure<'_>| Self::new(request, subject, figures, one.number, period);
        chosen.iter().map(picture).collect()
    }
}
