//! What a page says about a service's last check.

use std::cmp::Reverse;

use serde::Serialize;

use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::pnp::amount::Amount;
use crate::pnp::limits::{self, Breach};
use crate::pnp::units;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::{CheckState, SeriesAddress, Service, ServiceCondition};
use crate::web::request::Request;

/// What the macro `badges` shows.
#[derive(Serialize)]
pub struct CheckStatus {
    /// A silent service has none, since its last state says nothing about now.
    pub state: Option<CheckState>,
    /// The time of the check, and how long ago that is.
    checked: String,
    age: String,
    pub is_silent: bool,
    is_inactive: bool,
    /// The plugin's text.
    output: String,
    /// Why the last update failed.
    failure: Option<String>,
}

impl CheckStatus {
    pub fn of(request: &Request<'_>, service: &Service) -> Self {
        let document = &service.document;
        let output = if service.is_host_check() {
            document.name("HOSTOUTPUT")
        } else {
            document.name("SERVICEOUTPUT")
        };

        let condition = ServiceCondition::of(service);
        let is_inactive = !request.is_active(service.age());
        let is_silent = condition.is_silent(request.site.silence, Epoch::now());

        Self {
            state: condition.state.filter(|_| !is_silent),
            checked: request.zone.spell(condition.checked, "%F %T"),
            age: clock::span(condition.checked.age()),
            is_silent,
            is_inactive,
            output,
            failure: document.failure.as_deref().map(String::from),
        }
    }
}

/// A data source's value in the last check.
#[derive(Serialize)]
pub struct CurrentValue {
    label: String,
    /// `None` if it is unknown.
    amount: Option<Amount>,
    /// As the plugin has printed it.
    exact: String,
    breach: Option<Breach>,
    /// The URL of a comparison that starts with this series.
    compare: String,
}

impl CurrentValue {
    /// The `most` that matter most, in the service's order unless some have passed a threshold.
    pub fn worst_of(request: &Request<'_>, service: &Service, most: usize) -> Vec<Self> {
        let document = &service.document;
        let mut sources = Vec::from_iter(&document.sources);
        sources.sort_by_key(|source| Reverse(limits::last_breach(source, document)));

        let worst = sources.into_iter().take(most);
        worst
            .map(|source| Self::of(request, service, source))
            .collect()
    }

    pub fn of(request: &Request<'_>, service: &Service, source: &SourceElement<'_>) -> Self {
        let address = SeriesAddress::of(service, source).to_string();

        Self {
            label: source.label().into(),
            amount: last_amount(source),
            exact: format!("{} {}", source[Field::Act], source.unit()),
            breach: limits::last_breach(source, &service.document),
            compare: request.url("compare", &[("series", &address)]),
        }
    }
}

fn last_amount(source: &SourceElement<'_>) -> Option<Amount> {
    let number = source.number(Field::Act)?;

    // A large counter would lose its last digits as a float.
    if source.unit() == units::COUNTER {
        return Some(Amount {
            number: source[Field::Act].to_string(),
            unit: "in total".into(),
        });
    }
    Some(Amount::of(number, source.unit()))
}
