//! Finds the hosts and services that a request selects.

use super::fields::TargetFields;
use crate::base::names::HostFolder;
use crate::base::warnings::warn_once;
use crate::config::Pattern;
use crate::query::catalog::{Catalog, CatalogError, Service};
use crate::web::error::WebError;
use crate::web::request::{self, Request};

/// The names that a client wants.
pub enum Selector {
    All,
    Exact(String),
    Pattern(Pattern),
}

impl Selector {
    /// Reads `/regex/`, or else an exact name.
    pub fn parse(text: &str) -> Result<Self, WebError> {
        if let Some(rest) = text.strip_prefix('/')
            && let Some(pattern) = rest.strip_suffix('/')
        {
            return Ok(Self::Pattern(request::pattern(pattern)?));
        }
        Ok(Self::Exact(text.into()))
    }

    /// Fails if a pattern is too costly.
    pub fn matches(&self, name: &str) -> Result<bool, WebError> {
        match self {
            Self::All => Ok(true),
            Self::Exact(wanted) => Ok(wanted == name),
            Self::Pattern(pattern) => request::is_match(pattern, name),
        }
    }
}

/// The selected hosts that are active. One that is named exactly need not be.
pub fn hosts(request: &Request<'_>, selector: &Selector) -> Result<Vec<HostFolder>, WebError> {
    let catalog = request.catalog()?;

    if let Selector::Exact(name) = selector {
        return match catalog.host(name) {
            Ok(host) => Ok(vec![host.name]),
            Err(_) => Ok(Vec::new()),
        };
    }

    let mut hosts = Vec::new();
    for host in request.active_hosts(&catalog)? {
        request.check_time()?;
        if selector.matches(&host)? {
            hosts.push(host);
        }
    }
    Ok(hosts)
}

/// Calls `visit` for each service that `selector` takes, of the hosts that the field `host` takes.
///
/// Only one host's services are in memory at a time.
pub fn each_service(
    request: &Request<'_>,
    fields: &TargetFields<'_>,
    selector: &Selector,
    mut visit: impl FnMut(&Service) -> Result<(), WebError>,
) -> Result<(), WebError> {
    let catalog = request.catalog()?;
    let host_selector = fields.selector("host")?;

    for host in hosts(request, &host_selector)? {
        request.check_time()?;

        let services = match read_candidates(&catalog, &host, selector) {
            Ok(services) => services,
            Err(CatalogError::NoHost(_) | CatalogError::NoService(..)) => continue,
            // One host that cannot be read must not hide the others.
            Err(error) => {
                warn_once!(%host, %error, "{error}");
                continue;
            }
        };

        for service in services {
            if selector.matches(&service.stem)? || selector.matches(&service.title())? {
                visit(&service)?;
            }
        }
    }
    Ok(())
}

/// Those of a host's services that `selector` could take.
fn read_candidates(
    catalog: &Catalog,
    host: &HostFolder,
    selector: &Selector,
) -> Result<Vec<Service>, CatalogError> {
    let host = catalog.host(host)?;
    match selector {
        Selector::Exact(name) => Ok(vec![host.service(name)?]),
        Selector::All | Selector::Pattern(_) => Ok(host.services()?),
    }
}
