//! Checks that the core is set up to hand its perfdata over, and often enough.

use std::ffi::OsStr;
use std::path::Path;

use super::Report;
use super::core_files::Core;
use super::handover::{Handover, PerfdataKind};
use super::survey::MOST_NAMED;
use crate::base::installed;
use crate::config::Settings;
use crate::pnp::objects::Object;
use crate::query::catalog::Catalog;
use crate::rrd::HEARTBEAT_REMEDY;

/// The seconds in one unit of `check_interval`, unless the core sets `interval_length`.
const DEFAULT_INTERVAL_LENGTH: f64 = 60.0;

/// `path` is the core's main config file.
pub fn examine(path: &Path, settings: &Settings, report: &mut Report) {
    if path.extension() == Some(OsStr::new("conf")) {
        report.warning(
            "Icinga 2's configuration is not read, so it was not checked",
            format!(
                "compare its perfdata feature with {}",
                installed::contrib("icinga2").display()
            ),
        );
        return;
    }

    let core = match Core::read(path) {
        Ok(core) => core,
        Err(error) => {
            report.fault(
                error,
                "give --core-config the path of nagios.cfg or naemon.cfg",
            );
            return;
        }
    };
    for error in &core.unread {
        report.warning(error, "what it defines is not checked");
    }

    if core.get("process_performance_data") == Some("1") {
        report.fine("the core processes performance data");
    } else {
        report.fault(
            "process_performance_data is off",
            format!("set process_performance_data=1 in {}", path.display()),
        );
    }

    handovers(&core, path, settings, report);
    intervals(&core, settings, report);
}

fn handovers(core: &Core, path: &Path, settings: &Settings, report: &mut Report) {
    let handover = |kind| Handover {
        core,
        settings,
        kind,
        folder: path.parent().unwrap_or(path),
        is_naemon: path.ends_with("naemon.cfg") || core.get("naemon_user").is_some(),
    };
    let service_target = handover(PerfdataKind::Service).examine(report);
    let host_target = handover(PerfdataKind::Host).examine(report);

    if service_target.is_some() && service_target == host_target {
        report.fault(
            "host and service perfdata are moved to the same name, so one overwrites the other",
            "give each its own name in the spool",
        );
    }
}

/// Names the services that are scheduled less often than their heartbeat.
fn intervals(core: &Core, settings: &Settings, report: &mut Report) {
    let interval_length = number(core.get("interval_length")).unwrap_or(DEFAULT_INTERVAL_LENGTH);
    let catalog = Catalog::open(&settings.data.dir).ok();
    let schedules = core
        .objects
        .iter()
        .filter_map(|object| ServiceSchedule::of(core, object, interval_length));

    let mut named = 0;
    for schedule in schedules {
        let stored = catalog
            .as_ref()
            .and_then(|catalog| schedule.stored_heartbeat(catalog));
        let heartbeat = stored.unwrap_or(settings.new_files.heartbeat.into());

        if schedule.seconds > heartbeat as f64 {
            let finding = format!(
                "{}/{} is checked every {} s, less often than its heartbeat of {heartbeat} s",
                schedule.hosts, schedule.service, schedule.seconds
            );
            report.warning(finding, HEARTBEAT_REMEDY);
            named += 1;
        }
        if named == MOST_NAMED {
            break;
        }
    }
}

/// How often the core checks one of its services.
struct ServiceSchedule<'a> {
    /// Names of hosts, or else of host groups, with commas between them.
    hosts: &'a str,
    service: &'a str,
    seconds: f64,
}

impl<'a> ServiceSchedule<'a> {
    /// `None` unless the object is a complete service whose perfdata the core processes.
    fn of(core: &'a Core, object: &'a Object, interval_length: f64) -> Option<Self> {
        let get = |key| core.inherited(object, key);

        let is_template = object.get("register") == Some("0");
        if object.kind != "service" || is_template || get("process_perf_data") == Some("0") {
            return None;
        }

        let interval = number(get("check_interval").or_else(|| get("normal_check_interval")))?;
        Some(Self {
            hosts: get("host_name").or_else(|| get("hostgroup_name"))?,
            service: get("service_description")?,
            seconds: interval * interval_length,
        })
    }

    /// The heartbeat of the first data source that is stored for it on its first host.
    fn stored_heartbeat(&self, catalog: &Catalog) -> Option<u64> {
        let host = self.hosts.split(',').next()?.trim();
        let service = catalog.service(host, self.service).ok()?;
        let column = service.column(service.document.sources.first()?).ok()?;
        let (rrd, position) = column.look().ok()?;
        Some(rrd.definition.sources[position].heartbeat)
    }
}

fn number(text: Option<&str>) -> Option<f64> {
    text?.parse().ok()
}
