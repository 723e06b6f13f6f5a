//! Goes through all services, to find those that fail or leave gaps.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use super::findings::{self, Finding, FindingKind};
use super::templates::TrialServices;
use super::{Report, write_log};
use crate::base::folder::{Folder, has_files};
use crate::base::names::{HostFolder, Stem};
use crate::base::{pool, text};
use crate::config::{Commands, Settings};
use crate::ingest::spool::CLAIM_FOLDER;
use crate::query::catalog::{Catalog, CatalogError, Service};

/// How many services are named for each kind of finding.
pub const MOST_NAMED: usize = 20;

const REMEDY_WITHOUT_LINES: &str =
    "the next check that is stored clears this; if it stays, remove the cause";

/// Calls `judge` for each service, on several threads. Returns each `host/service` for which it
/// says something, with what it says.
pub fn survey<T: Send>(
    settings: &Settings,
    judge: impl Fn(Result<Service, CatalogError>) -> Option<T> + Sync,
) -> Result<Vec<(String, T)>, CatalogError> {
    let catalog = Catalog::open(&settings.data.dir)?;
    let services = catalog.select(None, None)?;

    let results = pool::map(&services, settings.input.workers, |(host, stem)| {
        judge(catalog.selected(host, stem))
    });

    let mut judged = Vec::new();
    for ((host, stem), result) in services.iter().zip(results) {
        if let Ok(Some(said)) = result {
            judged.push((full_name(host, stem), said));
        }
    }
    Ok(judged)
}

fn full_name(host: &HostFolder, stem: &Stem) -> String {
    format!("{host}/{stem}")
}

/// Reports what is wrong with the stored services, kind by kind. Returns those to try templates on.
pub fn examine(settings: &Settings, report: &mut Report) -> TrialServices {
    let commands = Commands::new(settings.new_files.clone());
    let trial_services = TrialServices::default();
    let active_sources = AtomicU64::new(0);
    let judge = |service: Result<Service, CatalogError>| {
        if let Ok(service) = &service {
            trial_services.consider(service);
            if service.age() <= settings.web.max_age.into() {
                let count = service.document.sources.len() as u64;
                active_sources.fetch_add(count, Ordering::Relaxed);
            }
        }
        Some(findings_of(service, &commands))
    };

    let Ok(services) = survey(settings, judge) else {
        return trial_services;
    };
    let looked_at = text::count(services.len(), "service");

    let mut by_kind: BTreeMap<FindingKind, Vec<String>> = BTreeMap::new();
    for (name, found) in services {
        let found = found.unwrap_or_else(|error| vec![Finding::failure(&name, &error)]);
        for finding in found {
            by_kind.entry(finding.kind).or_default().push(finding.text);
        }
    }

    let has_kept_lines = has_kept_lines(settings);
    for (kind, texts) in &by_kind {
        let remedy = match kind {
            FindingKind::Failed if !has_kept_lines => REMEDY_WITHOUT_LINES,
            _ => kind.remedy(),
        };
        report_kind(*kind, texts, remedy, report);
    }
    moved_aside(&settings.data.dir, report);

    let count = |kind| by_kind.get(&kind).map_or(0, Vec::len);
    let failed = count(FindingKind::Failed) + count(FindingKind::Late);
    let gappy = count(FindingKind::Gappy);
    report.fine(format!(
        "looked at {looked_at}: {failed} failed, {gappy} checked too seldom"
    ));
    write_log::suggest(settings, active_sources.into_inner(), report);
    trial_services
}

/// Whether any line waits or was rejected. None does for a failure from PNP's time.
fn has_kept_lines(settings: &Settings) -> bool {
    let data = &settings.data;
    let mut folders = vec![
        data.reject_dir(),
        data.pending_dir(),
        data.internal_dir().join(CLAIM_FOLDER),
    ];
    folders.extend(
        settings
            .input
            .spool_dir
            .as_ref()
            .map(|spool| spool.join(CLAIM_FOLDER)),
    );
    folders.iter().any(|folder| has_files(folder))
}

fn findings_of(
    service: Result<Service, CatalogError>,
    commands: &Commands,
) -> Result<Vec<Finding>, CatalogError> {
    let service = service?;
    let name = full_name(&service.host, &service.stem);
    findings::of_service(&name, &service, commands)
}

/// Reports the first few findings of a kind. The last of them says how many more there are.
fn report_kind(kind: FindingKind, texts: &[String], remedy: &str, report: &mut Report) {
    let most = if kind.is_about_settings() {
        1
    } else {
        MOST_NAMED
    };
    let mut named: Vec<String> = texts.iter().take(most).cloned().collect();

    let unnamed = texts.len() - named.len();
    if unnamed > 0
        && let Some(last) = named.last_mut()
    {
        *last += &format!("; likewise for {}", text::count(unnamed, "more service"));
    }

    for text in named {
        if kind.is_fault() {
            report.fault(text, remedy);
        } else {
            report.warning(text, remedy);
        }
    }
}

/// Names the RRD files whose series have started afresh.
fn moved_aside(data_dir: &Path, report: &mut Report) {
    let hosts = Catalog::open(data_dir).and_then(|catalog| catalog.host_folders());

    let mut found = Vec::new();
    for host in hosts.unwrap_or_default() {
        let path = data_dir.join(host.as_str());
        let files = Folder::open(&path).and_then(|folder| folder.files());
        for file in files.unwrap_or_default() {
            if let Some(remedy) = moved_aside_remedy(&file) {
                found.push((path.join(&file), remedy));
            }
        }
    }

    for (path, remedy) in found.iter().take(MOST_NAMED) {
        let path = path.display();
        report.warning(
            format!("{path} was moved aside, and its history is in no graph"),
            remedy,
        );
    }
}

/// The name of a file that was moved aside says why. `None` for any other file.
fn moved_aside_remedy(file: &str) -> Option<&'static str> {
    if file.contains(".rrd.damaged-") {
        Some("restore the file from a backup, or delete this one")
    } else if file.contains(".rrd.foreign-") {
        Some("it had other data sources than its service; delete it if it is of no use")
    } else if file.contains(".rrd.other-architecture-") {
        Some("convert it with `rrdtool dump` where it was made, and `rrdtool restore` here")
    } else {
        None
    }
}
