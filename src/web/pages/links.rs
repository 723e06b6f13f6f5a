//! Links from one page to another, which keep what the reader has chosen.

use serde::Serialize;

use crate::web::request::Request;

/// The parameters that a link keeps, in the order in which it has them.
const KEPT_KEYS: [&str; 24] = [
    "host",
    "srv",
    "tpl",
    "page",
    "q",
    "service",
    "label",
    "by",
    "n",
    "ascending",
    "stack",
    "show",
    "source",
    "view",
    "start",
    "end",
    "shown_start",
    "shown_end",
    "before",
    "tz",
    "version",
    "theme",
    "graph_width",
    "graph_height",
];
/// Those that it keeps with each of their values.
const KEPT_LISTS: [&str; 2] = ["series", "graph"];
/// Those that mean something without a value.
const FLAGS: [&str; 2] = ["ascending", "stack"];

/// A link on a page.
#[derive(Serialize)]
pub struct Link {
    pub title: String,
    pub url: String,
}

impl Request<'_> {
    /// This request's URL on some `route`, with `changes` in place of the `dropped` parameters.
    pub fn url_with(&self, route: &str, dropped: &[&str], changes: &[(&str, &str)]) -> String {
        let mut parameters = self.kept(dropped);
        parameters.extend_from_slice(changes);
        self.url(route, &parameters)
    }

    /// The parameters that a link or a form passes on, without the `dropped` ones.
    pub fn kept(&self, dropped: &[&str]) -> Vec<(&'static str, &str)> {
        let mut kept = Vec::new();
        for key in KEPT_LISTS {
            kept.extend(self.all(key).map(|value| (key, value)));
        }
        for key in KEPT_KEYS {
            if !FLAGS.contains(&key) {
                kept.extend(self.get(key).map(|value| (key, value)));
            } else if self.flag(key) {
                kept.push((key, "1"));
            }
        }

        kept.retain(|(key, _)| !dropped.contains(key));
        kept
    }
}
