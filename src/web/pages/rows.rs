//! A host or a service as one row of a list.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use super::status::{CheckStatus, CurrentValue};
use crate::base::clock;
use crate::base::names::{HostFolder, Stem};
use crate::query::catalog::{Catalog, CatalogError, CheckState, Service, ServiceCondition};
use crate::web::request::Request;

const MOST_VALUES: usize = 3;

/// What the macro `rows` shows.
#[derive(Default, Serialize)]
pub struct ListRow {
    host: String,
    service: Option<String>,
    url: String,
    status: Option<CheckStatus>,
    /// Why nothing else is known.
    fault: Option<String>,
    values: Vec<CurrentValue>,
    more_values: usize,
    /// Only a host has it.
    summary: Option<HostSummary>,
}

#[derive(Default, Serialize)]
struct HostSummary {
    state: Option<CheckState>,
    /// For how long it has been inactive, if it is.
    inactive: Option<String>,
    /// How many of its services have each state, with the worst first.
    by_state: Vec<(CheckState, usize)>,
    silent: usize,
    /// The service that the values are of.
    shown: Option<String>,
}

impl ListRow {
    pub fn of_service(request: &Request<'_>, service: &Service) -> Self {
        let host = service.host_address();

        Self {
            host: service.host_title(),
            service: Some(service.title()),
            url: request.url("graph", &[("host", &host), ("srv", &service.stem)]),
            status: Some(CheckStatus::of(request, service)),
            ..Self::with_values(request, service)
        }
    }

    /// For a service whose XML file cannot be read.
    pub fn of_fault(
        request: &Request<'_>,
        host: &HostFolder,
        stem: &Stem,
        error: &CatalogError,
    ) -> Self {
        Self {
            host: host.to_string(),
            service: Some(stem.to_string()),
            url: request.url("graph", &[("host", host), ("srv", stem)]),
            fault: Some(error.to_string()),
            ..Self::default()
        }
    }

    /// It has the values of its worst service, or else of its own check, or else of its first.
    pub fn of_host(request: &Request<'_>, catalog: &Catalog, folder: &HostFolder) -> Self {
        let services = catalog.host(folder).and_then(|host| Ok(host.services()?));
        let mut services = services.unwrap_or_default();
        let mut summary = HostSummary::default();

        let age = catalog.host_age(folder);
        if !request.is_active(age) {
            summary.inactive = Some(clock::span(age));
        }

        let host = services
            .first()
            .map_or(folder.to_string(), Service::host_title);
        let mut by_state = BTreeMap::new();
        services.retain(|service| {
            let status = CheckStatus::of(request, service);
            summary.silent += usize::from(status.is_silent);
            if let Some(state) = status.state
                && !service.is_host_check()
            {
                *by_state.entry(state).or_default() += 1;
            }
            !status.is_silent
        });
        summary.by_state = by_state.into_iter().rev().collect();

        // The line of each service tells the host's state too.
        let newest = services
            .iter()
            .max_by_key(|service| service.document.time());
        summary.state =
            newest.and_then(|newest| CheckState::of_host(newest.document.get("HOSTSTATE")));

        let worst = services
            .iter()
            .min_by_key(|service| Reverse(ServiceCondition::of(service).severity()));
        summary.shown = worst
            .filter(|worst| !worst.is_host_check())
            .map(Service::title);

        Self {
            host,
            url: request.url("graph", &[("host", folder)]),
            summary: Some(summary),
            ..worst.map_or_else(Self::default, |worst| Self::with_values(request, worst))
        }
    }

    fn with_values(request: &Request<'_>, service: &Service) -> Self {
        Self {
            values: CurrentValue::worst_of(request, service, MOST_VALUES),
            more_values: service.document.sources.len().saturating_sub(MOST_VALUES),
            ..Self::default()
        }
    }
}

/// For a page that reads too many hosts to have them written first, which would undo the saving.
pub fn lag_notice(request: &Request<'_>) -> Option<String> {
    let seconds = request.site.data.write_delay.as_secs() as i64;
    if seconds == 0 {
        return None;
    }

    let delay = clock::span(seconds);
    Some(format!(
        "Because of write_delay, these values can be {delay} old. Graphs are up to date."
    ))
}
