//! What can be wrong with one service's files.

use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::config::{CommandSettings, Commands};
use crate::line::check_result;
use crate::pnp::units;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::{CatalogError, Column, Service};
use crate::query::history::History;
use crate::query::range::Range;
use crate::rrd::{Archive, Definition, HEARTBEAT_REMEDY, SourceKind, UNKNOWN};

/// A last update that is further ahead than this was not made by today's clock.
const MOST_AHEAD: i64 = 120;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FindingKind {
    Failed,
    Late,
    InFuture,
    Gappy,
    Churning,
    DaysAsCounter,
    OtherHeartbeat,
    OtherType,
    OtherArchives,
}

pub type Finding = (FindingKind, String);

impl FindingKind {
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

    pub fn remedy(self) -> &'static str {
        match self {
            Self::Failed => {
                "remove the cause; lines that wait are then stored, and `perfspool ingest` reads rejects again"
            }
            Self::Late => {
                "find out why older checks arrive after newer ones; an RRD file cannot take them afterwards"
            }
            Self::InFuture => {
                "stop the daemon, run `rrdtool create NEW --template FILE --source FILE --start now`, and move NEW over FILE; \
                 history that the leap has pushed out comes back only from a backup"
            }
            Self::Gappy => HEARTBEAT_REMEDY,
            Self::Churning => check_result::CHURN_REMEDY,
            Self::DaysAsCounter => {
                "if it means days, run `rrdtool tune FILE -d 1:GAUGE`, and set DATATYPE = GAUGE in its check_commands file"
            }
            Self::OtherHeartbeat => {
                "settings apply to new files only; for the others run `rrdtool tune FILE --heartbeat 1:SECONDS`"
            }
            Self::OtherType => {
                "settings apply to new files only; for the others run `rrdtool tune FILE -d 1:TYPE`"
            }
            Self::OtherArchives => {
                "rra.cfg applies to new files only; `rrdtool create NEW --source FILE ...` fills a new file from an old one"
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
        // The XML keeps only the text of a rejection, not its reason.
        let kind = if failure.contains(" is late: ") {
            FindingKind::Late
        } else {
            FindingKind::Failed
        };
        findings.push((kind, format!("the last update of {name} failed: {failure}")));
    }
    if is_churning(service) {
        let labels = service.document.sources.len();
        findings.push((
            FindingKind::Churning,
            format!("{name} keeps gaining labels: most of its {labels} are not in its last check"),
        ));
    }

    match of_files(name, service, commands) {
        Ok(more) => findings.extend(more),
        Err(error) if service.document.failure.is_none() => return Err(error),
        Err(_) => {}
    }
    findings.sort_by_key(|(kind, _)| *kind);
    findings.dedup_by_key(|(kind, _)| *kind);
    Ok(findings)
}

pub fn is_churning(service: &Service) -> bool {
    let sources = &service.document.sources;
    let unknown = sources
        .iter()
        .filter(|source| source[Field::Act] == UNKNOWN)
        .count();
    if !check_result::is_churning(sources.len() - unknown, unknown) {
        return false;
    }

    // ACT is also unknown for a label that the plugin prints as `U`. Only the perfdata tells them apart.
    let printed = perfspool::perfdata::parse(service.document.get("PERFDATA"))
        .metrics
        .len();
    check_result::is_churning(printed, sources.len().saturating_sub(printed))
}

fn of_files(
    name: &str,
    service: &Service,
    commands: &Commands,
) -> Result<Vec<Finding>, CatalogError> {
    let mut findings = Vec::new();
    if let Some(heartbeat) = service.missed_heartbeat()? {
        let text = format!(
            "the last two checks of {name} were further apart than its heartbeat of {heartbeat} s, which leaves its graph empty"
        );
        findings.push((FindingKind::Gappy, text));
    }

    let is_block = service
        .document
        .sources
        .first()
        .is_some_and(|source| source[Field::IsMulti] != "0");
    // A file with a mistake is reported on its own.
    let command_settings = commands
        .settings_of(if is_block {
            service.template()
        } else {
            service.document.get("CHECK_COMMAND")
        })
        .ok();

    for (index, source) in service
        .document
        .sources
        .iter()
        .enumerate()
        .filter(|(_, source)| source[Field::Act] != UNKNOWN)
    {
        let column = service.column(source)?;
        let (rrd, position) = column.look()?;
        let path = column.path.display();

        let ahead = rrd.last_update() - Epoch::now();
        if ahead > MOST_AHEAD {
            findings.push((
                FindingKind::InFuture,
                format!(
                    "{path} was last updated {} in the future, and takes no sample until then",
                    clock::span(ahead)
                ),
            ));
        }
        if rrd.definition.sources[position].kind != Some(SourceKind::Gauge)
            && is_days(&column, source, rrd.last_update())
        {
            findings.push((
                FindingKind::DaysAsCounter,
                format!("{path} has the unit d, which is a counter, and it hardly ever rises"),
            ));
        }
        if let Some(command_settings) = &command_settings {
            let drift = drift(
                &rrd.definition,
                position,
                command_settings.kind(index),
                command_settings,
                commands,
            );
            findings.extend(
                drift
                    .into_iter()
                    .map(|(kind, text)| (kind, format!("{path} {text}"))),
            );
        }
    }
    Ok(findings)
}

/// A number of days rises by one a day at most.
fn is_days(column: &Column, source: &SourceElement<'_>, last_update: Epoch) -> bool {
    if source.unit() != units::DAYS || source[Field::Act] == "0" {
        return false;
    }
    let Ok(History { rows, .. }) = History::read(column, Range::until(last_update, 86400)) else {
        return false;
    };

    let mean_rate = rows.iter().map(|(_, rate)| rate).sum::<f64>() / rows.len() as f64;
    mean_rate * 86400.0 <= 2.0
}

/// How a file differs from the one that today's settings would make.
fn drift(
    file: &Definition,
    position: usize,
    wanted_kind: Option<SourceKind>,
    command_settings: &CommandSettings,
    commands: &Commands,
) -> Vec<Finding> {
    let mut findings = Vec::new();
    let source = &file.sources[position];
    if source.heartbeat != u64::from(command_settings.heartbeat) {
        findings.push((
            FindingKind::OtherHeartbeat,
            format!(
                "has a heartbeat of {} s, and RRD_HEARTBEAT is {} s",
                source.heartbeat, command_settings.heartbeat
            ),
        ));
    }
    if let Some((kind, wanted)) = source
        .kind
        .zip(wanted_kind)
        .filter(|(kind, wanted)| kind != wanted)
    {
        findings.push((
            FindingKind::OtherType,
            format!("is a {}, and DATATYPE is {}", kind.name(), wanted.name()),
        ));
    }

    let archives = commands.archives(&command_settings.template).ok();
    let wanted = archives
        .and_then(|archives| Definition::new(Vec::new(), archives.step, &archives.definitions));
    let shape = |archive: &Archive| (archive.function, archive.steps, archive.rows);
    if wanted.is_some_and(|wanted| {
        wanted.step != file.step
            || !wanted
                .archives
                .iter()
                .map(shape)
                .eq(file.archives.iter().map(shape))
    }) {
        findings.push((
            FindingKind::OtherArchives,
            "has another step or other archives than rra.cfg gives".into(),
        ));
    }
    findings
}
