//! Links from one page to another, which keep what the reader has chosen.

use serde::Serialize;

use crate::web::request::Request;

/// The parameters that a link keeps, in the order in which it has them.
const KEPT_KEYS: [&str; 15] = [
    "host",
    "srv",
    "tpl",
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

/// A link on a page.
#[derive(Serialize)]
pub struct Link {
    pub title: String,
    pub url: String,
}

impl Request<'_> {
    /// This request's URL on some `route`, with `changes` in place of the `dropped` parameters.
    pub fn url_with(&self, route: &str, dropped: &[&str], changes: &[(&str, &str)]) -> String {
        let mut parameters = Vec::new();
        for key in KEPT_KEYS {
            if !dropped.contains(&key)
                && let Some(value) = self.get(key)
            {
                parameters.push((key, value));
            }
        }

        parameters.extend_from_slice(changes);
        self.url(route, &parameters)
    }
}
