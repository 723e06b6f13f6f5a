//! What can be wrong with one service's files.

use std::fmt::Display;

use perfspool::perfdata;

use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::config::{CommandSettings, Commands};
use crate::line::check_result;
use crate::pnp::units;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::{CatalogError, Column, Service};
use crate::query::history::History;
use crate::query::range::Range;
use crate::rrd::{DataSource, Definition, HEARTBEAT_REMEDY, SourceKind, UNKNOWN};

/// A last update that is more seconds ahead than this was not made by today's clock.
const MOST_AHEAD: i64 = 120;
const DAY: i64 = 86400;

/// What is wrong with a service. The report has the kinds in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FindingKind {
    /// Its last update failed, or its files cannot be read.
    Failed,
    /// Its last update failed because the sample was late.
    Late,
    /// A file's last update is ahead of the clock.
    InFuture,
    /// Its check results come less often than its heartbeat.
    Gappy,
    /// It keeps gaining labels.
    Churning,
    /// A number of days is stored as a counter.
    DaysAsCounter,
    /// A file has another heartbeat than a new one would get.
    OtherHeartbeat,
    /// A data source has another type than a new one would get.
    OtherType,
    /// A file has another step or other archives than a new one would get.
    OtherArchives,
}

/// One thing that is wrong with one service.
pub struct Finding {
    pub kind: FindingKind,
    /// Names the service or the file.
    pub text: String,
}

impl Finding {
    /// The last update of the service `name` has failed for `reason`.
    pub fn failure(name: &str, reason: &impl Display) -> Self {
        Self {
            kind: FindingKind::Failed,
            text: format!("the last update of {name} failed: {reason}"),
        }
    }
}

impl FindingKind {
    /// The other kinds are warnings.
    pub fn is_fault(self) -> bool {
        matches!(
            self,
            Self::Failed | Self::Late | Self::InFuture | Self::Gappy
        )
    }

    /// These concern whole sites at once, so one example will do.
    pub fn is_about_settings(self) -> bool {
        matches!(
            self,
            Self::OtherHeartbeat | Self::OtherType | Self::OtherArchives
        )
    }

    /// How to mend it.
    pub fn remedy(self) -> &'static str {
        match self {
            Self::Failed => {
                "remove the cause; lines that wait are then stored, \
                 and `perfspool ingest` reads rejects again"
            }
            Self::Late => {
                "find out why older checks arrive after newer ones; \
                 `perfspool ingest --fill` or `--overwrite` stores the rejects"
            }
            Self::InFuture => {
                "stop the daemon, \
                 run `rrdtool create NEW --template FILE --source FILE --start now`, \
                 and move NEW over FILE; \
                 history that the leap has pushed out comes back only from a backup"
            }
            Self::Gappy => HEARTBEAT_REMEDY,
            Self::Churning => check_result::CHURN_REMEDY,
            Self::DaysAsCounter => {
                "if it means days, run `rrdtool tune FILE -d 1:GAUGE`, \
                 and set DATATYPE = GAUGE in its check_commands file"
            }
            Self::OtherHeartbeat => {
                "settings apply to new files only; \
                 for the others run `perfspool reshape --all`"
            }
            Self::OtherType => {
                "settings apply to new files only; \
                 for the others run `rrdtool tune FILE -d 1:TYPE`"
            }
            Self::OtherArchives => {
                "rra.cfg applies to new files only; \
                 for the others run `perfspool reshape --all`"
            }
        }
    }
}

/// At most one finding of each kind. `name` is `host/service`.
pub fn of_service(
    name: &str,
    service: &Service,
    commands: &Commands,
) -> Result<Vec<Finding>, CatalogError> {
    let mut findings = Vec::new();

    if let Some(failure) = &service.document.failure {
        let mut finding = Finding::failure(name, failure);
        if service.document.has_late_failure() {
            finding.kind = FindingKind::Late;
        }
        findings.push(finding);
    }

    if is_churning(service) {
        let labels = service.document.sources.len();
        findings.push(Finding {
            kind: FindingKind::Churning,
            text: format!(
                "{name} keeps gaining labels: most of its {labels} are not in its last check"
            ),
        });
    }

    match of_files(name, service, commands) {
        Ok(more) => findings.extend(more),
        // The service has its finding of a failure already.
        Err(_) if service.document.failure.is_some() => {}
        Err(error) => return Err(error),
    }

    findings.sort_by_key(|finding| finding.kind);
    findings.dedup_by_key(|finding| finding.kind);
    Ok(findings)
}

/// Whether the service keeps gaining labels, so that its last check result lacks most of them.
pub fn is_churning(service: &Service) -> bool {
    let sources = &service.document.sources;
    let unknown = sources
        .iter()
        .filter(|source| source[Field::Act] == UNKNOWN)
        .count();
    if !check_result::is_churning(sources.len() - unknown, unknown) {
        return false;
    }

    // ACT is also unknown for a label that the plugin prints as `U`. Only the perfdata tells them
    // apart.
    let perfdata = perfdata::parse(service.document.get("PERFDATA"));
    let printed = perfdata.metrics.len();
    check_result::is_churning(printed, sources.len().saturating_sub(printed))
}

/// What the RRD files show, for the data sources that have a value in the last check result.
fn of_files(
    name: &str,
    service: &Service,
    commands: &Commands,
) -> Result<Vec<Finding>, CatalogError> {
    let mut findings = Vec::new();
    if let Some(heartbeat) = service.missed_heartbeat()? {
        findings.push(Finding {
            kind: FindingKind::Gappy,
            text: format!(
                "the last two checks of {name} were further apart than its heartbeat of \
                 {heartbeat} s, which leaves its graph empty"
            ),
        });
    }

    // A check_commands file with a mistake is reported on its own.
    let wanted = commands
        .settings_of(service.document.template_command())
        .ok();

    for (index, source) in service.document.sources.iter().enumerate() {
        if source[Field::Act] == UNKNOWN {
            continue;
        }

        let column = service.column(source)?;
        let (rrd, position) = column.look()?;
        let stored = &rrd.definition.sources[position];
        let mut add = |kind, complaint: &str| {
            let text = format!("{} {complaint}", column.path.display());
            findings.push(Finding { kind, text });
        };

        if let Some(complaint) = in_future(rrd.last_update()) {
            add(FindingKind::InFuture, &complaint);
        }
        if stored.kind != Some(SourceKind::Gauge) && is_days(&column, source, rrd.last_update()) {
            let complaint = "has the unit d, which is a counter, and it hardly ever rises";
            add(FindingKind::DaysAsCounter, complaint);
        }

        let Some(wanted) = &wanted else {
            continue;
        };
        if let Some(complaint) = other_heartbeat(stored, wanted) {
            add(FindingKind::OtherHeartbeat, &complaint);
        }
        if let Some(complaint) = other_type(stored.kind, wanted.kind(index)) {
            add(FindingKind::OtherType, &complaint);
        }
        if has_other_archives(&rrd.definition, wanted, commands) {
            let complaint = "has another step or other archives than rra.cfg gives";
            add(FindingKind::OtherArchives, complaint);
        }
    }
    Ok(findings)
}

fn in_future(last_update: Epoch) -> Option<String> {
    let ahead = last_update - Epoch::now();
    if ahead <= MOST_AHEAD {
        return None;
    }
    Some(format!(
        "was last updated {} in the future, and takes no sample until then",
        clock::span(ahead)
    ))
}

/// Whether a counter with the unit `d` looks like a number of days, which rises by one a day at
/// most.
fn is_days(column: &Column, source: &SourceElement<'_>, last_update: Epoch) -> bool {
    if source.unit() != units::DAYS || source[Field::Act] == "0" {
        return false;
    }
    let Ok(History { rows, .. }) = History::read(column, Range::until(last_update, DAY)) else {
        return false;
    };

    let mean_rate = rows.iter().map(|(_, rate)| rate).sum::<f64>() / rows.len() as f64;
    let rise_per_day = mean_rate * DAY as f64;
    rise_per_day <= 2.0
}

fn other_heartbeat(stored: &DataSource, wanted: &CommandSettings) -> Option<String> {
    if stored.heartbeat == u64::from(wanted.heartbeat) {
        return None;
    }
    Some(format!(
        "has a heartbeat of {} s, and RRD_HEARTBEAT is {} s",
        stored.heartbeat, wanted.heartbeat
    ))
}

fn other_type(stored: Option<SourceKind>, wanted: Option<SourceKind>) -> Option<String> {
    let stored = stored?;
    let wanted = wanted?;
    if stored == wanted {
        return None;
    }
    Some(format!(
        "is a {}, and DATATYPE is {}",
        stored.name(),
        wanted.name()
    ))
}

/// Whether today's settings would give a new file another step or other archives.
fn has_other_archives(file: &Definition, settings: &CommandSettings, commands: &Commands) -> bool {
    let Ok(archives) = commands.archives(&settings.template) else {
        return false;
    };
    let Some(wanted) = Definition::new(Vec::new(), archives.step, &archives.definitions) else {
        return false;
    };

    !file.has_shape_of(&wanted)
}
