//! One request: its parameters, checked against the limits, and what it may use.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Instant;

use hyper::Method;
use hyper::http::request::Parts;

use super::access::Visitor;
use super::cookies;
use super::error::WebError;
use super::parameters::{Parameters, parse_number};
use super::period::Period;
use super::renderers::TimedPool;
use super::site::Site;
use super::zone::ViewerZone;
use crate::base::names::{self, HostFolder};
use crate::base::text;
use crate::config::{Pattern, WebSettings};
use crate::graph::{Figures, Studio, Theme};
use crate::query::catalog::{Catalog, Service};
use crate::query::flusher::Flusher;
use crate::query::selector::{CostlyPattern, SeriesSelector};
use crate::query::tree::MetricTree;
use crate::rights::UserName;

/// Those that [`Request::selector`] reads.
pub const PATTERN_KEYS: [&str; 3] = ["host", "service", "label"];
const LONGEST_PATTERN: usize = 4096;
const HIGHEST_FIGURE_NUMBER: u32 = 1_000_000;

/// A request that has been let in. It is all that a route gets.
pub struct Request<'a> {
    pub site: &'a Site,
    pub settings: &'a WebSettings,
    pub body: &'a [u8],
    /// The renderers, for as long as this request may take.
    pub librrd: TimedPool<'a>,
    pub flusher: Flusher,
    pub zone: ViewerZone,
    visitor: Visitor,
    parts: &'a Parts,
    parameters: Parameters,
}

impl<'a> Request<'a> {
    /// Its time limit counts from now.
    pub fn new(site: &'a Site, visitor: Visitor, parts: &'a Parts, body: &'a [u8]) -> Self {
        let parameters = Parameters::default().with(parts.uri.query().unwrap_or(""));
        let deadline = Instant::now() + site.settings.timeout;

        // Other programs may add a `tz` that is no zone, and their URLs must go on working.
        let names = [
            parameters.get("tz"),
            cookies::find(&parts.headers, cookies::ZONE),
        ];
        let zone = names.into_iter().flatten().find_map(ViewerZone::named);
        let zone = zone.unwrap_or_else(ViewerZone::of_server);

        Self {
            site,
            settings: &site.settings,
            visitor,
            body,
            librrd: site.renderers.until(deadline).in_zone(zone.picked_name()),
            flusher: Flusher::new(site.data.flush_places()),
            zone,
            parts,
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

    /// See [`Parameters::all`].
    pub fn all(&self, key: &str) -> impl Iterator<Item = &str> {
        self.parameters.all(key)
    }

    /// Whether a parameter is there, and is not `0` or `false`.
    pub fn flag(&self, key: &str) -> bool {
        self.has(key) && (self.get(key).is_none() || self.parameters.is_on(key))
    }

    /// A parameter that, if it is given, must be the name of one of the `choices`.
    pub fn choice<T: Copy, const N: usize>(
        &self,
        key: &str,
        choices: [T; N],
        name_of: fn(T) -> &'static str,
    ) -> Result<Option<T>, WebError> {
        let Some(name) = self.get(key) else {
            return Ok(None);
        };
        if let Some(choice) = choices.into_iter().find(|choice| name_of(*choice) == name) {
            return Ok(Some(choice));
        }

        let names = choices.map(name_of).join(", ");
        Err(WebError::BadRequest(format!(
            "{key} must be one of {names}"
        )))
    }

    /// The patterns `host`, `service` and `label`.
    pub fn selector(&self) -> Result<SeriesSelector, WebError> {
        let pattern = |key: &str| {
            let Some(text) = self.get(key) else {
                return Ok(None);
            };
            pattern(text).map(Some).map_err(|error| {
                WebError::BadRequest(format!(
                    "{key}: {error}. It matches any part of a name, so it needs no *."
                ))
            })
        };

        Ok(SeriesSelector {
            host: pattern("host")?,
            service: pattern("service")?,
            label: pattern("label")?,
        })
    }

    pub fn is_post(&self) -> bool {
        self.parts.method == Method::POST
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.parts.headers.get(name)?.to_str().ok()
    }

    pub fn cookie(&self, name: &str) -> Option<&str> {
        cookies::find(&self.parts.headers, name)
    }

    /// Its path and its query.
    pub fn own_url(&self) -> &str {
        self.parts
            .uri
            .path_and_query()
            .map_or("", |url| url.as_str())
    }

    /// The parameters of the query, and then those of a body that is a form.
    pub fn form(&self) -> Result<Parameters, WebError> {
        let content_type = self.header("content-type").unwrap_or("");

        // Other types are taken for a form, as many clients name none or a wrong one.
        let is_json = self.body.starts_with(b"{");
        if is_json || content_type.starts_with("multipart/") {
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

        Theme::from_name(self.cookie(cookies::THEME)?)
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
pub fn query(parameters: &[(&str, &str)]) -> String {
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
    Ok(pattern.try_match(text).ok_or(CostlyPattern)?)
}
