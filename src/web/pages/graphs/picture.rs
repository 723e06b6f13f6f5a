//! A graph on a page.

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
    /// Where a click leads, which is the page that shows it large.
    pub link: String,
    name: String,
    alt: String,
    /// What stands for it in a basket.
    pub address: String,
}

impl Picture {
    pub fn new(
        request: &Request<'_>,
        subject: &Subject,
        number: usize,
        title: &str,
        period: &Period,
    ) -> Self {
        Self {
            image: subject.url(request, "image", period.pinned_parameters(), Some(number)),
            link: subject.page_url(request, "zoom", period, Some(number)),
            name: String::new(),
            alt: format!("{title}, {}", period.title),
            address: subject.graph_address(number),
        }
    }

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
                name: figure.name.clone(),
                ..Self::new(request, subject, number, &figure.title, period)
            });
        }
        pictures
    }
}
