//! Goes through all services, to find those that fail or leave gaps.

use std::collections::BTreeMap;

use super::Report;
use super::findings::{self, FindingKind};
use crate::base::folder::Folder;
use crate::base::names::{HostFolder, Stem};
use crate::base::{pool, text};
use crate::config::{Commands, Settings};
use crate::query::catalog::{Catalog, CatalogError, Service};

/// How many services are named for each kind of finding.
pub const MOST_NAMED: usize = 20;

/// Calls `judge` for each service, and returns each `host/service` for which it says something.
pub fn survey<T: Send>(
    settings: &Settings,
    judge: impl Fn(Result<Service, CatalogError>) -> Option<T> + Sync,
) -> Result<Vec<(String, T)>, CatalogError> {
    let catalog = Catalog::open(&settings.data.dir)?;
    let visit = |(host, stem): &(HostFolder, Stem)| {
        judge(catalog.selected(host, stem)).map(|verdict| (format!("{host}/{stem}"), verdict))
    };
    Ok(
        pool::map(&catalog.select(None, None)?, settings.input.workers, visit)
            .into_iter()
            .flatten()
            .flatten()
            .collect(),
    )
}

pub fn examine(settings: &Settings, report: &mut Report) {
    let commands = Commands::new(settings.new_files.clone());
    let judge = |service: Result<Service, CatalogError>| {
        let name = |service: &Service| format!("{}/{}", service.host, service.stem);
        Some(service.and_then(|service| findings::of_service(&name(&service), &service, &commands)))
    };
    let Ok(services) = survey(settings, judge) else {
        return;
    };
    let looked_at = text::count(services.len(), "service");

    let mut by_kind: BTreeMap<FindingKind, Vec<String>> = BTreeMap::new();
    for (name, found) in services {
        let found = found.unwrap_or_else(|error| {
            vec![(
                FindingKind::Failed,
                format!("the last update of {name} failed: {error}"),
            )]
        });
        for (kind, text) in found {
            by_kind.entry(kind).or_default().push(text);
        }
    }

    for (kind, texts) in &by_kind {
        report_kind(*kind, texts, report);
    }
    moved_aside(settings, report);

    let count = |kind| by_kind.get(&kind).map_or(0, Vec::len);
    let failed = count(FindingKind::Failed) + count(FindingKind::Late);
    report.fine(format!(
        "looked at {looked_at}: {failed} failed, {} checked too seldom",
        count(FindingKind::Gappy)
    ));
}

fn report_kind(kind: FindingKind, texts: &[String], report: &mut Report) {
    let named = texts.len().min(if kind.is_about_settings() {
        1
    } else {
        MOST_NAMED
    });

    for (index, text) in texts[..named].iter().enumerate() {
        let mut text = text.clone();
        if index + 1 == named && texts.len() > named {
            text += &format!(
                "; likewise for {}",
                text::count(texts.len() - named, "more service")
            );
        }

        if kind.is_fault() {
            report.fault(text, kind.remedy());
        } else {
            report.warning(text, kind.remedy());
        }
    }
}

/// Names the RRD files whose series have started afresh.
fn moved_aside(settings: &Settings, report: &mut Report) {
    const REMEDIES: [(&str, &str); 3] = [
        (
            ".rrd.damaged-",
            "restore the file from a backup, or delete this one",
        ),
        (
            ".rrd.foreign-",
            "it had other data sources than its service; delete it if it is of no use",
        ),
        (
            ".rrd.other-architecture-",
            "convert it with `rrdtool dump` where it was made, and `rrdtool restore` here",
        ),
    ];

    let hosts = Catalog::open(&settings.data.dir)
        .and_then(|catalog| catalog.host_folders())
        .unwrap_or_default();
    let mut found = Vec::new();
    for host in hosts {
        let path = settings.data.dir.join(host.as_str());
        for file in Folder::open(&path)
            .and_then(|folder| folder.files())
            .unwrap_or_default()
        {
            found.extend(
                REMEDIES
                    .iter()
                    .find(|(mark, _)| file.contains(mark))
                    .map(|(_, remedy)| (path.join(&file), remedy)),
            );
        }
    }

    for (path, remedy) in found.iter().take(MOST_NAMED) {
        report.warning(
            format!(
                "{} was moved aside, and its history is in no graph",
                path.display()
            ),
            remedy,
        );
    }
}
