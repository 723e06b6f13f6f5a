//! What a page says about a service beside its graphs.

use serde::Serialize;

use crate::graph::Figures;
use crate::query::catalog::Service;
use crate::rrd::HEARTBEAT_REMEDY;
use crate::web::pages::core_links;
use crate::web::pages::links::Link;
use crate::web::pages::status::CheckStatus;
use crate::web::period::Period;
use crate::web::request::Request;

#[derive(Serialize)]
pub struct AboutService {
    status: CheckStatus,
    /// Why the graphs are the default ones.
    note: Option<String>,
    /// What else is amiss with the template.
    remarks: Vec<String>,
    core_links: Vec<Link>,
}

impl AboutService {
    pub fn of(
        request: &Request<'_>,
        service: &Service,
        figures: &Figures,
        period: &Period,
    ) -> Self {
        Self {
            status: CheckStatus::of(request, service),
            note: figures.note.clone(),
            remarks: figures.remarks.clone(),
            core_links: core_links::of(request, service, period.range),
        }
    }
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
