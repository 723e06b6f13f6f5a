//! One request: its parameters, checked against the limits, and what it may use.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Instant;

use hyper::http::request::Parts;
use hyper::{HeaderMap, header};

use super::Site;
use super::error::WebError;
use super::renderers::TimedPool;
use crate::base::names::HostFolder;
use crate::base::{names, text};
use crate::config::{Pattern, Settings};
use crate::graph::{Figures, Theme};
use crate::query::catalog::{Catalog, Service};

const LONGEST_PATTERN: usize = 4096;

pub struct Request<'a> {
    pub site: &'a Site,
    pub settings: &'a Settings,
    pub headers: &'a HeaderMap,
    pub body: &'a [u8],
    pub parameters: Vec<(String, String)>,
    pub librrd: TimedPool<'a>,
}

impl<'a> Request<'a> {
    pub fn new(site: &'a Site, parts: &'a Parts, body: &'a [u8]) -> Self {
        let pair = |pair: &str| {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            (
                decode(&key.replace('+', " ")),
                decode(&value.replace('+', " ")),
            )
        };
        let parameters = parts
            .uri
            .query()
            .unwrap_or("")
            .split('&')
            .filter(|pair| !pair.is_empty())
            .map(pair)
            .collect();
        let librrd = site
            .renderers
            .until(Instant::now() + site.settings.web.timeout);
        Self {
            site,
            settings: &site.settings,
            headers: &parts.headers,
            body,
            parameters,
            librrd,
        }
    }

    pub fn has(&self, key: &str) -> bool {
        self.parameters.iter().any(|(name, _)| name == key)
    }

    /// An empty value counts as absent, and of two values the last.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.parameters
            .iter()
            .rfind(|(name, _)| name == key)
            .map(|(_, value)| value.as_str())
            .filter(|value| !value.is_empty())
    }

    pub fn number(&self, key: &str, range: RangeInclusive<u32>) -> Result<Option<u32>, WebError> {
        // Thruk computes sizes, and sends fractions.
        let read = |text: &str| {
            text.trim_end_matches("px")
                .parse::<f64>()
                .ok()
                .filter(|number| *number >= 0.0)
                .map(|number| number as u32)
        };
        let complaint = || {
            WebError::BadRequest(format!(
                "{key} must be a number from {} to {}",
                range.start(),
                range.end()
            ))
        };
        self.get(key)
            .map(|text| {
                read(text)
                    .filter(|number| range.contains(number))
                    .ok_or_else(complaint)
            })
            .transpose()
    }

    pub fn source(&self) -> Result<Option<usize>, WebError> {
        Ok(self
            .number("source", 0..=1_000_000)?
            .map(|source| source as usize))
    }

    /// The theme that was chosen, by parameter or by cookie.
    pub fn theme(&self) -> Option<Theme> {
        let cookies = self
            .headers
            .get(header::COOKIE)
            .and_then(|cookies| cookies.to_str().ok());
        let cookie = || {
            cookies?
                .split(';')
                .find_map(|cookie| cookie.trim().strip_prefix("perfspool-theme="))
        };
        self.get("theme")
            .into_iter()
            .chain(cookie())
            .find_map(Theme::from_name)
    }

    pub fn catalog(&self) -> Result<Catalog, WebError> {
        Ok(Catalog::open(&self.settings.data.dir)?)
    }

    /// The service that `host` and `srv` name. Without `srv` it is the host's own check.
    pub fn service(&self) -> Result<Arc<Service>, WebError> {
        if self.has("tpl") {
            return Err(no_special_templates());
        }
        let host = self
            .get("host")
            .ok_or_else(|| WebError::BadRequest("the parameter host is missing".into()))?;
        Ok(Arc::new(self.catalog()?.service(
            host,
            self.get("srv").unwrap_or(names::HOST_SERVICE),
        )?))
    }

    pub fn figures(&self, service: &Arc<Service>) -> Figures {
        Figures::of(service, &self.settings.template_dirs())
    }

    pub fn is_active(&self, age: i64) -> bool {
        age <= self.settings.web.max_age.into()
    }

    pub fn active_hosts(&self, catalog: &Catalog) -> Result<Vec<HostFolder>, WebError> {
        Ok(catalog
            .host_folders()?
            .into_iter()
            .filter(|host| self.is_active(catalog.host_age(host)))
            .collect())
    }

    /// For work that loops, and does not pass a renderer's time limit on the way.
    pub fn check_time(&self) -> Result<(), WebError> {
        Ok(self.librrd.time_left().map(drop)?)
    }

    pub fn url(&self, route: &str, parameters: &[(&str, &str)]) -> String {
        let query = query(parameters);
        format!(
            "{}/{route}{}{query}",
            self.settings.web.prefix,
            if query.is_empty() { "" } else { "?" }
        )
    }
}

/// Leaves out the parameters that are empty.
pub fn query(parameters: &[(&str, &str)]) -> String {
    let filled = parameters.iter().filter(|(_, value)| !value.is_empty());
    form_urlencoded::Serializer::new(String::new())
        .extend_pairs(filled)
        .finish()
}

/// Undoes percent-encoding. Old pages send Latin-1.
pub fn decode(text: &str) -> String {
    text::decode(&percent_encoding::percent_decode_str(text).collect::<Vec<u8>>()).into_owned()
}

pub fn pattern(text: &str) -> Result<Pattern, WebError> {
    let pattern = if text.len() > LONGEST_PATTERN {
        Err(format!("at most {LONGEST_PATTERN} bytes"))
    } else {
        Pattern::new(text)
    };
    pattern.map_err(|expected| WebError::BadRequest(format!("a pattern must be {expected}")))
}

pub fn is_match(pattern: &Pattern, text: &str) -> Result<bool, WebError> {
    pattern
        .try_match(text)
        .ok_or_else(|| WebError::BadRequest("the pattern needs too much backtracking".into()))
}

pub fn no_special_templates() -> WebError {
    WebError::NotFound(
        "perfspool has no special templates and no basket; a page can show graphs of several services".into(),
    )
}
