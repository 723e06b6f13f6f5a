//! What a page says about a service's last check.

use serde::Serialize;

use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::graph::Figures;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::Service;
use crate::rrd::HEARTBEAT_REMEDY;
use crate::web::period::local_time;
use crate::web::request::Request;

/// What the macros `badges` and `notices` show.
#[derive(Serialize)]
pub struct CheckStatus {
    state: String,
    /// The time of the check, and how long ago that is.
    checked: String,
    age: String,
    is_inactive: bool,
    /// The plugin's text.
    output: String,
    /// Why the last update failed.
    failure: Option<String>,
    /// Why the graphs are the default ones.
    note: Option<String>,
    /// What else is amiss with the template.
    remarks: Vec<String>,
}

impl CheckStatus {
    pub fn of(request: &Request<'_>, service: &Service, figures: &Figures) -> Self {
        let document = &service.document;
        let output = if service.is_host_check() {
            document.name("HOSTOUTPUT")
        } else {
            document.name("SERVICEOUTPUT")
        };

        Self {
            state: state_name(service).into(),
            checked: local_time(document.time(), "%F %T"),
            age: clock::span(Epoch::now() - document.time()),
            is_inactive: !request.is_active(service.age()),
            output,
            failure: document.failure.as_deref().map(String::from),
            note: figures.note.clone(),
            remarks: figures.remarks.clone(),
        }
    }
}

/// The state as a word, whether the core has sent a word or a number.
fn state_name(service: &Service) -> &str {
    if service.is_host_check() {
        return match service.state() {
            "0" => "UP",
            "1" | "2" => "DOWN",
            other => other,
        };
    }

    match service.state() {
        "0" => "OK",
        "1" => "WARNING",
        "2" => "CRITICAL",
        "3" => "UNKNOWN",
        other => other,
    }
}

/// A data source's value in the last check.
#[derive(Serialize)]
pub struct CurrentValue {
    label: String,
    /// `None` if it is unknown.
    value: Option<String>,
    unit: String,
}

impl CurrentValue {
    pub fn of(source: &SourceElement<'_>) -> Self {
        Self {
            label: source.label().into(),
            value: shown_number(&source[Field::Act]),
            unit: source.unit().into(),
        }
    }
}

/// A number without the zeros at the end of its fraction.
fn shown_number(text: &str) -> Option<String> {
    let number: f64 = text.parse().ok()?;

    // A large counter would lose its last digits as a float.
    if !text.contains('.') {
        return Some(text.into());
    }
    Some(number.to_string())
}

/// Explains the gap in the graphs, if the last check came too late for the heartbeat.
pub fn heartbeat_notice(service: &Service) -> Option<String> {
    let Ok(Some(heartbeat)) = service.missed_heartbeat() else {
        return None;
    };

    Some(format!(
        "The last two checks were further apart than the heartbeat of {heartbeat} s, \
         which leaves a gap. If that is its schedule, {HEARTBEAT_REMEDY}."
    ))
}
