//! The page of a basket.

use serde::Serialize;

use super::picture::Picture;
use super::status::AboutService;
use super::toolbar::Toolbar;
use super::{GraphsPage, PageSection};
use crate::web::error::WebError;
use crate::web::pages::basket;
use crate::web::pages::links::Link;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::Answer;

/// What the page says about the basket as a whole.
#[derive(Serialize)]
pub struct BasketPanel {
    /// Whether it has come with the URL, and so is not the viewer's to change.
    is_shared: bool,
    addresses: Vec<String>,
    /// The URL that shares it.
    link: String,
}

pub fn basket(request: &Request<'_>) -> Answer {
    if request.is_post() {
        return basket::change(request);
    }

    let period = request.overview_period()?;
    let shared = request.shared_basket()?;
    let is_shared = shared.is_some();
    let addresses = shared
        .unwrap_or_else(|| request.basket())
        .addresses()
        .to_vec();

    let mut sections = Vec::new();
    for address in &addresses {
        request.check_time()?;

        // One graph that is gone must not cost the others, and needs a button to remove it.
        sections.push(
            section(request, address, &period).unwrap_or_else(|error| PageSection {
                title: address.clone(),
                missing: Some(error.to_string()),
                ..PageSection::default()
            }),
        );
    }

    let graphs: Vec<(&str, &str)> = addresses
        .iter()
        .map(|address| ("graph", address.as_str()))
        .collect();
    let url = |route| request.url_with(route, &["graph", "theme"], &graphs);
    let link = url("basket");

    let mut page = GraphsPage {
        heading: if is_shared { "Shared basket" } else { "Basket" }.into(),
        size: request.settings.graph_size,
        ..GraphsPage::default()
    };
    if !sections.is_empty() {
        page.exports = vec![Link {
            title: "PDF".into(),
            url: url("pdf/basket"),
        }];
        page.toolbar = Some(Toolbar::for_period(request, "basket", &period));
    }
    page.sections = sections;
    page.basket = Some(BasketPanel {
        is_shared,
        addresses,
        link,
    });
    request.render("basket.html", &page.heading, &page)
}

fn section(request: &Request<'_>, address: &str, period: &Period) -> Result<PageSection, WebError> {
    let (subject, figures, number) =
        request.graph_at(address, period.occasion(request.settings.graph_size))?;

    let mut picture = Picture::new(request, &subject, &figures, number, period);
    picture.address = address.into();

    Ok(PageSection {
        title: subject.title(&figures),
        url: subject.page_url(request, subject.route(), period, None),
        about: subject
            .service()
            .map(|service| AboutService::of(request, service, &figures, period)),
        graphs: vec![picture],
        ..PageSection::default()
    })
}
