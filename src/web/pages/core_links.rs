//! Links to the core's own pages about a service.

use super::links::Link;
use crate::base::names;
use crate::query::catalog::Service;
use crate::query::range::Range;
use crate::web::request::{Request, query};

/// All alerts of a host and its services, soft ones too.
const ALERTS: &str = "report=1&displaytype=1&alerttypes=3&statetypes=3&hoststates=7\
    &servicestates=120&hostgroup=all&servicegroup=all&limit=999";
const AVAILABILITY: &str = "show_log_entries=&assumeinitialstates=yes&assumestateretention=yes\
    &assumestatesduringnotrunning=yes&includesoftstates=yes&backtrack=4";

/// Its status, and its alerts and availability within the range. None without `nagios_base`.
pub fn of(request: &Request<'_>, service: &Service, range: Range) -> Vec<Link> {
    let Some(base) = &request.settings.nagios_base else {
        return Vec::new();
    };
    if service.host.as_str() == names::INTERNAL_FOLDER {
        return Vec::new();
    }

    let object = service.core_object();
    let host = query(&[("host", &object.host)]);
    let names = query(&[
        ("host", &object.host),
        ("service", object.service.as_deref().unwrap_or("")),
    ]);
    let kind = if object.service.is_some() { 2 } else { 1 };
    let times = format!("t1={}&t2={}", range.start, range.end);

    let link = |title: &str, path: String| Link {
        title: title.into(),
        url: format!("{base}/{path}"),
    };
    vec![
        link("Status", format!("extinfo.cgi?type={kind}&{names}")),
        link("Alerts", format!("summary.cgi?{host}&{times}&{ALERTS}")),
        link(
            "Availability",
            format!("avail.cgi?{names}&{times}&{AVAILABILITY}"),
        ),
    ]
}
