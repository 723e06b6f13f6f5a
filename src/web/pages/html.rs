//! Renders the pages' templates, which escape whatever is put into them.

use std::collections::BTreeMap;

use minijinja::value::Serde;
use minijinja::{Environment, Output, State, context};
use serde::Serialize;

use super::assets;
use crate::graph::{Theme, special_templates};
use crate::pnp::xml;
use crate::web::parts::SitePart;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

/// The name and the text of each.
const TEMPLATES: [(&str, &str); 11] = [
    ("base.html", include_str!("assets/base.html")),
    ("parts.html", include_str!("assets/parts.html")),
    ("graphs.html", include_str!("assets/graphs.html")),
    ("overview.html", include_str!("assets/overview.html")),
    ("top.html", include_str!("assets/top.html")),
    ("compare.html", include_str!("assets/compare.html")),
    ("basket.html", include_str!("assets/basket.html")),
    ("zone.html", include_str!("assets/zone.html")),
    ("search.html", include_str!("assets/search.html")),
    ("error.html", include_str!("assets/error.html")),
    ("popup.html", include_str!("assets/popup.html")),
];

/// The parameters that a form may have a field for.
const FIELDS: [&str; 4] = ["host", "service", "label", "find"];

/// The templates, compiled.
pub struct Html {
    environment: Environment<'static>,
}

impl Html {
    pub fn new() -> Result<Self, minijinja::Error> {
        let mut environment = Environment::new();
        environment.set_formatter(escape);
        environment.add_filter("grouped", grouped);

        for (name, text) in TEMPLATES {
            environment.add_template(name, text)?;
        }
        Ok(Self { environment })
    }
}

/// Such as `20,000`.
fn grouped(number: usize) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Unlike MiniJinja's own, it leaves slashes alone: other programs look for URLs in these pages.
fn escape(
    output: &mut Output<'_>,
    _: &mut State<'_, '_>,
    value: &minijinja::Value,
) -> Result<(), minijinja::Error> {
    if value.is_none() {
        return Ok(());
    }

    let mut text = value.to_string();
    if !value.is_safe() {
        // A quote would end an attribute's value.
        text = xml::escape(&text)
            .replace('"', "&quot;")
            .replace('\'', "&#39;");
    }
    Ok(output.write_str(&text)?)
}

impl Request<'_> {
    /// Answers with a template, which gets `title`, `page`, and what `base.html` needs.
    pub fn render(&self, template: &str, title: &str, page: &impl Serialize) -> Answer {
        let page_dir = self.site.page_dir.as_ref();
        let has_pages = page_dir.is_some_and(|folder| folder.is_dir());
        let has_special = !special_templates(&self.site.templates.settings).is_empty();

        let asked = BTreeMap::from(FIELDS.map(|key| (key, self.get(key))));

        let context = context! {
            title => title,
            page => Serde(page),
            prefix => self.settings.prefix.as_str(),
            version => assets::VERSION.as_str(),
            own_url => self.own_url(),
            asked => Serde(asked),
            basket => Serde(self.basket().addresses()),
            theme => self.theme().map(Theme::name),
            is_tiny => self.is_tiny(),
            has_search => self.may_use(SitePart::HostSearch),
            has_overview => self.may_use(SitePart::HostOverview),
            has_hosts => self.may_list_hosts(),
            has_pages => has_pages && self.may_use(SitePart::Pages),
            has_special => has_special && self.may_use(SitePart::ServiceLinks),
            waiting => self.flusher.notice(),
            refresh => self.settings.refresh,
        };

        let template = self.site.html.environment.get_template(template)?;
        Ok(response::reply(response::HTML, template.render(context)?))
    }

    /// Whether the page is wanted without its header and sidebar, as for a frame.
    pub fn is_tiny(&self) -> bool {
        self.get("version") == Some("tiny")
    }
}
