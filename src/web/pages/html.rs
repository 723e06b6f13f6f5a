//! Renders the pages' templates, which escape whatever is put into them.

use minijinja::value::Serde;
use minijinja::{Environment, Output, State, context};
use serde::Serialize;

use crate::graph::Theme;
use crate::web::error::WebError;
use crate::web::request::Request;
use crate::web::response::{Answer, reply};

macro_rules! templates {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("assets/", $name)))),*] };
}

pub struct Html(Environment<'static>);

impl Html {
    pub fn new() -> Result<Self, minijinja::Error> {
        let mut environment = Environment::new();
        environment.set_formatter(escape);
        for (name, text) in templates!(
            "base.html",
            "parts.html",
            "graphs.html",
            "search.html",
            "error.html",
            "popup.html"
        ) {
            environment.add_template(name, text)?;
        }
        Ok(Self(environment))
    }
}

/// Unlike MiniJinja's own, it leaves slashes alone: other programs look for URLs in these pages.
fn escape(
    output: &mut Output<'_>,
    _: &mut State<'_, '_>,
    value: &minijinja::Value,
) -> Result<(), minijinja::Error> {
    let text = if value.is_none() {
        String::new()
    } else {
        value.to_string()
    };
    let text = if value.is_safe() {
        text
    } else {
        crate::pnp::xml::escape(&text)
            .replace('"', "&quot;")
            .replace('\'', "&#39;")
    };
    Ok(output.write_str(&text)?)
}

impl Request<'_> {
    pub fn render(&self, template: &str, title: &str, page: &impl Serialize) -> Answer {
        let web = &self.settings;
        let context = context! {
            title => title,
            page => Serde(page),
            prefix => web.prefix.as_str(),
            version => env!("CARGO_PKG_VERSION"),
            theme => self.theme().map(|theme| if theme == Theme::Dark { "dark" } else { "light" }),
            is_tiny => self.get("version") == Some("tiny"),
            has_pages => self.site.page_dir.as_ref().is_some_and(|folder| folder.is_dir()),
            refresh => web.refresh,
        };
        Ok(reply(
            crate::web::response::HTML,
            self.site.html.0.get_template(template)?.render(context)?,
        ))
    }

    /// This request's URL on some `route`, with `changes` in place of the `dropped` parameters.
    pub fn url_with(&self, route: &str, dropped: &[&str], changes: &[(&str, &str)]) -> String {
        const KEPT: [&str; 14] = [
            "host",
            "srv",
            "page",
            "q",
            "source",
            "view",
            "start",
            "end",
            "shown_start",
            "shown_end",
            "version",
            "theme",
            "graph_width",
            "graph_height",
        ];
        let kept = KEPT
            .iter()
            .filter(|key| !dropped.contains(key))
            .filter_map(|key| Some((*key, self.get(key)?)));
        self.url(
            route,
            &kept.chain(changes.iter().copied()).collect::<Vec<_>>(),
        )
    }
}

/// The part of a long list that one page shows.
#[derive(Serialize)]
pub struct Paging {
    pub shown: std::ops::Range<usize>,
    total: usize,
    previous: Option<String>,
    next: Option<String>,
}

impl Paging {
    pub fn new(
        request: &Request<'_>,
        route: &str,
        total: usize,
        per_page: usize,
    ) -> Result<Self, WebError> {
        let first = (request.number("first", 0..=u32::MAX)?.unwrap_or(0) as usize).min(total);
        let shown = first..(first + per_page).min(total);
        let url = |first: usize| request.url_with(route, &[], &[("first", &first.to_string())]);
        Ok(Self {
            previous: (first > 0).then(|| url(first.saturating_sub(per_page))),
            next: (shown.end < total).then(|| url(shown.end)),
            shown,
            total,
        })
    }
}
