//! One request: its parameters, checked against the limits, and what it may use.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Instant;

use hyper::header::HeaderValue;
use hyper::http::request::Parts;
use hyper::{HeaderMap, header};

use super::access::Visitor;
use super::error::WebError;
use super::parameters::{Parameters, parse_number};
use super::period::Period;
use super::renderers::TimedPool;
use super::site::Site;
use crate::base::names::{self, HostFolder};
use crate::base::text;
use crate::config::{Pattern, WebSettings};
use crate::graph::{Figures, Studio, Theme};
use crate::query::catalog::{Catalog, Service};
use crate::query::flusher::Flusher;
use crate::query::tree::MetricTree;
use crate::rights::UserName;

const LONGEST_PATTERN: usize = 4096;
const HIGHEST_FIGURE_NUMBER: u32 = 1_000_000;
/// The start of the cookie that the pages' script sets.
const THEME_COOKIE: &str = "perfspool-theme=";

/// A request that has been let in. It is all that a route gets.
pub struct Request<'a> {
    pub site: &'a Site,
    pub settings: &'a WebSettings,
    pub body: &'a [u8],
    /// The renderers, for as long as this request may take.
    pub librrd: TimedPool<'a>,
    pub flusher: Flusher,
    visitor: Visitor,
    headers: &'a HeaderMap,
    parameters: Parameters,
}

impl<'a> Request<'a> {
    /// Its time limit counts from now.
    pub fn new(site: &'a Site, visitor: Visitor, parts: &'a Parts, body: &'a [u8]) -> Self {
        let parameters = Parameters::default().with(parts.uri.query().unwrap_or(""));
        let deadline = Instant::now() + site.settings.timeout;

        Self {
            site,
            settings: &site.settings,
            visitor,
            body,
            librrd: site.renderers.until(deadline),
            flusher: Flusher::new(site.data.flush_places()),
            headers: &parts.headers,
            parameters,
        }
    }

    /// `None` if nobody has logged in.
    pub fn user(&self) -> Option<&UserName> {
        self.visitor.user.as_ref()
    }

    /// Whether the user may see only a part of what is stored.
    pub fn is_limited(&self) -> bool {
        !self.visitor.rights.is_unlimited()
    }

    /// See [`Parameters::has`].
    pub fn has(&self, key: &str) -> bool {
        self.parameters.has(key)
    }

    /// See [`Parameters::get`].
    pub fn get(&self, key: &str) -> Option<&str> {
        self.parameters.get(key)
    }

    /// See [`Parameters::number`].
    pub fn number(&self, key: &str, range: RangeInclusive<u32>) -> Result<Option<u32>, WebError> {
        self.parameters.number(key, range)
    }

    /// The parameters of the query, and then those of a body that is a form.
    pub fn form(&self) -> Result<Parameters, WebError> {
        let content_type = self.headers.get(header::CONTENT_TYPE);
        let content_type = content_type.map_or(&[][..], HeaderValue::as_bytes);

        // Other types are taken for a form, as many clients name none or a wrong one.
        let is_json = self.body.starts_with(b"{");
        if is_json || content_type.starts_with(b"multipart/") {
            let complaint = "the body must be application/x-www-form-urlencoded";
            return Err(WebError::BadRequest(complaint.into()));
        }
        Ok(self.parameters.clone().with(&text::decode(self.body)))
    }

    /// The number of the one graph that is asked for. Thruk also asks by name.
    pub fn figure_number(&self, figures: &Figures) -> Result<Option<usize>, WebError> {
        let Some(source) = self.get("source") else {
            return Ok(None);
        };
        if let Some(number) = figures.number_of(source) {
            return Ok(Some(number));
        }
        if parse_number(source).is_none() {
            let complaint = "source must be a graph's number or name, or a data source's NAME";
            return Err(WebError::BadRequest(complaint.into()));
        }

        let number = self.number("source", 0..=HIGHEST_FIGURE_NUMBER)?;
        Ok(number.map(|number| number as usize))
    }

    /// The theme that was chosen, by parameter or else by cookie.
    pub fn theme(&self) -> Option<Theme> {
        if let Some(theme) = self.get("theme").and_then(Theme::from_name) {
            return Some(theme);
        }

        let cookies = self.headers.get(header::COOKIE)?.to_str().ok()?;
        for cookie in cookies.split(';') {
            if let Some(name) = cookie.trim().strip_prefix(THEME_COOKIE) {
                return Theme::from_name(name);
            }
        }
        None
    }

    /// Opens the data folder, with only what the user may see.
    pub fn catalog(&self) -> Result<Catalog, WebError> {
        Ok(self.catalog_of_names()?.flushing(&self.flusher))
    }

    /// The same for a page that shows no values, and so need not have any host written.
    pub fn catalog_of_names(&self) -> Result<Catalog, WebError> {
        Ok(Catalog::open_for(
            &self.site.data.dir,
            &self.visitor.rights,
        )?)
    }

    /// Graphite's trees, over [`Self::catalog`] or [`Self::catalog_of_names`].
    pub fn tree(&self, catalog: Catalog) -> MetricTree<'_> {
        let deadline = self.librrd.deadline;
        MetricTree::new(catalog, &self.flusher, &self.site.host_names, deadline)
    }

    /// The service that `host` and `srv` name. Without `srv` it is the host's own check.
    pub fn service(&self) -> Result<Arc<Service>, WebError> {
        let Some(host) = self.get("host") else {
            return Err(WebError::BadRequest("the parameter host is missing".into()));
        };

        let name = self.get("srv").unwrap_or(names::HOST_SERVICE);
        let service = self.catalog()?.service(host, name)?;
        Ok(Arc::new(service))
    }

    /// What makes this request's graphs.
    pub fn studio(&self) -> Studio<'_> {
        Studio {
            site: &self.site.templates,
            flusher: &self.flusher,
            rights: &self.visitor.rights,
            php: &self.librrd,
            librrd: &self.librrd,
        }
    }

    /// A service's graphs, by the site's templates.
    pub fn figures(&self, service: &Arc<Service>, period: &Period) -> Figures {
        let occasion = period.occasion(self.settings.graph_size);
        self.studio().figures(service, occasion)
    }

    /// Whether a host or a service is active, if its last sample is so many seconds old.
    pub fn is_active(&self, age: i64) -> bool {
        age <= self.settings.max_age.into()
    }

    pub fn active_hosts(&self, catalog: &Catalog) -> Result<Vec<HostFolder>, WebError> {
        let mut hosts = catalog.host_folders()?;
        hosts.retain(|host| self.is_active(catalog.host_age(host)));
        Ok(hosts)
    }

    /// Fails once the request's time is up.
    ///
    /// It is for work that loops, and does not pass a renderer's time limit on the way.
    pub fn check_time(&self) -> Result<(), WebError> {
        self.librrd.time_left()?;
        Ok(())
    }

    /// The URL of one of our routes. Parameters that are empty are left out.
    pub fn url(&self, route: &str, parameters: &[(&str, &str)]) -> String {
        let prefix = &self.settings.prefix;
        let query = query(parameters);

        if query.is_empty() {
            format!("{prefix}/{route}")
        } else {
            format!("{prefix}/{route}?{query}")
        }
    }
}

/// Leaves out the parameters that are empty.
fn query(parameters: &[(&str, &str)]) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    for (key, value) in parameters {
        if !value.is_empty() {
            query.append_pair(key, value);
        }
    }
    query.finish()
}

/// Compiles a regular expression that a client has sent.
pub fn pattern(text: &str) -> Result<Pattern, WebError> {
    let pattern = if text.len() > LONGEST_PATTERN {
        Err(format!("at most {LONGEST_PATTERN} bytes"))
    } else {
        Pattern::new(text)
    };
    pattern.map_err(|expected| WebError::BadRequest(format!("a pattern must be {expected}")))
}

/// Unlike [`Pattern::matches`], it tells the client of a pattern that is too costly.
pub fn is_match(pattern: &Pattern, text: &str) -> Result<bool, WebError> {
    pattern
        .try_match(text)
        .ok_or_else(|| WebError::BadRequest(Pattern::TOO_COSTLY.into()))
}
