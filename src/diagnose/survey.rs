//! Goes through all services, to find those that fail or leave gaps.

use compact_str::CompactString;

use super::Report;
use crate::config::Settings;
use crate::query::catalog::{Catalog, CatalogError, Service};
use crate::rrdfile::HEARTBEAT_REMEDY;
use crate::{pool, text};

/// How many services are named for each kind of finding.
pub const MOST_NAMED: usize = 20;

/// Calls `judge` for each service, and returns each `host/service` for which it says something.
pub fn survey<T: Send>(
    settings: &Settings,
    judge: impl Fn(Result<Service, CatalogError>) -> Option<T> + Sync,
) -> Result<Vec<(String, T)>, CatalogError> {
    let catalog = Catalog::open(&settings.data_dir)?;
    let visit = |(host, stem): &(CompactString, String)| {
        judge(catalog.selected(host, stem)).map(|verdict| (format!("{host}/{stem}"), verdict))
    };
    Ok(pool::map(&catalog.select(None, None)?, settings.workers, visit)
        .into_iter()
        .flatten()
        .flatten()
        .collect())
}

enum Finding {
    Fine,
    Failed(String),
    Gappy(u64),
}

pub fn examine(settings: &Settings, report: &mut Report) {
    let Ok(services) = survey(settings, |service| {
        Some(
            service
                .and_then(|service| judge(&service))
                .unwrap_or_else(|error| Finding::Failed(error.to_string())),
        )
    }) else {
        return;
    };
    let (mut failed, mut gappy) = (0, 0);
    for (name, finding) in &services {
        match finding {
            Finding::Fine => {}
            Finding::Failed(why) => {
                failed += 1;
                if failed <= MOST_NAMED {
                    report.fault(
                        format!("the last update of {name} failed: {why}"),
                        "remove the cause; `perfspool ingest` reads its lines from reject_dir again",
                    );
                }
            }
            Finding::Gappy(heartbeat) => {
                gappy += 1;
                if gappy <= MOST_NAMED {
                    let finding = format!(
                        "the last two checks of {name} were further apart than its heartbeat of \
                         {heartbeat} s, which leaves its graph empty"
                    );
                    report.fault(finding, HEARTBEAT_REMEDY);
                }
            }
        }
    }
    report.fine(format!(
        "looked at {}: {failed} failed, {gappy} checked too seldom",
        text::count(services.len(), "service")
    ));
}

fn judge(service: &Service) -> Result<Finding, CatalogError> {
    if let Some(failure) = &service.document.failure {
        return Ok(Finding::Failed(failure.to_string()));
    }
    for source in service
        .document
        .sources
        .iter()
        .filter(|source| source[crate::xml::Field::Act] != crate::rrdfile::UNKNOWN)
    {
        service.column(source)?.look()?;
    }
    Ok(service.missed_heartbeat()?.map_or(Finding::Fine, Finding::Gappy))
}
