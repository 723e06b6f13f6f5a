//! The route `overview`: the whole site on one page.

use std::time::{Duration, Instant};

use serde::Serialize;

use super::message;
use super::paging::Paging;
use super::rows::{ListRow, lag_notice};
use crate::admin::health::{PipelineStatus, PipelineVital, Thresholds};
use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::query::catalog::{
    Catalog, CatalogError, CheckState, DAYS_UNTIL_REMOVED, ServiceCondition, Trouble, Troubled,
};
use crate::web::error::WebError;
use crate::web::parts::SitePart;
use crate::web::request::Request;
use crate::web::response::Answer;

const ROWS_OF_EACH: usize = 10;
const ROWS_OF_ONE: usize = 200;
/// A request that waits for a census holds a turn that images need.
const PATIENCE: Duration = Duration::from_secs(4);
/// From this age on, the page says when the services were counted.
const NOTABLE_SECONDS: i64 = 15;

/// What `overview.html` shows.
#[derive(Serialize)]
struct OverviewPage {
    hosts: usize,
    services: usize,
    series: usize,
    /// With the worst first.
    by_state: Vec<(CheckState, usize)>,
    removed: usize,
    days_until_removed: i64,
    /// How long ago the services were counted.
    counted: Option<String>,
    lists: Vec<TroubleList>,
    /// Of the one list that is asked for.
    paging: Option<Paging>,
    pipeline: Option<PipelinePanel>,
    lag: Option<String>,
    is_limited: bool,
}

#[derive(Serialize)]
struct TroubleList {
    name: &'static str,
    title: &'static str,
    url: String,
    count: usize,
    is_shown: bool,
    rows: Vec<ListRow>,
}

#[derive(Serialize)]
struct PipelinePanel {
    /// How long ago it was, when the services were counted.
    newest_check: Option<String>,
    vitals: Vec<PipelineVital>,
    /// Why there are none.
    fault: Option<String>,
}

/// Its value of the parameter `show`, and its heading.
fn name_and_title(trouble: Trouble) -> (&'static str, &'static str) {
    match trouble {
        Trouble::OverThreshold => ("over", "Over a threshold"),
        Trouble::NotOk => ("not-ok", "Not OK for other reasons"),
        Trouble::Silent => ("silent", "Silent"),
        Trouble::Failed => ("failed", "Failed to store"),
    }
}

pub fn page(request: &Request<'_>) -> Answer {
    request.require(SitePart::HostOverview)?;
    let only = request.choice("show", Trouble::ALL, |trouble| name_and_title(trouble).0)?;

    let site = request.site;
    let catalog = request.catalog_of_names()?;
    let deadline = Instant::now() + PATIENCE.min(request.settings.timeout / 2);
    let current = site
        .census
        .current(&catalog, request.settings.workers, deadline)?;
    let Some(census) = current else {
        return message::wait(request, "Overview", "The services are being counted.");
    };
    let tally = census.tally(&catalog, site.silence);

    let most_rows = if only.is_some() {
        ROWS_OF_ONE
    } else {
        ROWS_OF_EACH
    };
    let mut lists = Vec::new();
    let mut paging = None;
    for (trouble, troubled) in Trouble::ALL.into_iter().zip(&tally.troubled) {
        let shown = match only {
            None => &troubled[..troubled.len().min(ROWS_OF_ONE)],
            Some(only) if only != trouble => &[],
            Some(_) => {
                let part = Paging::new(request, "overview", troubled.len(), ROWS_OF_ONE)?;
                paging.insert(part).shown(troubled)
            }
        };

        let (name, title) = name_and_title(trouble);
        lists.push(TroubleList {
            name,
            title,
            url: request.url("overview", &[("show", name)]),
            count: troubled.len(),
            rows: rows(request, &catalog, trouble, shown, most_rows)?,
            is_shown: !shown.is_empty(),
        });
    }

    let age = census.taken.age();
    let newest_check = tally
        .newest_check
        .map(|time| clock::span(census.taken - time));
    let page = OverviewPage {
        hosts: tally.hosts,
        services: tally.services,
        series: tally.series,
        by_state: tally.by_state.into_iter().rev().collect(),
        removed: tally.removed,
        days_until_removed: DAYS_UNTIL_REMOVED,
        counted: (age >= NOTABLE_SECONDS).then(|| clock::span(age)),
        lists,
        paging,
        pipeline: pipeline(request, newest_check),
        lag: lag_notice(request),
        is_limited: request.is_limited(),
    };
    request.render("overview.html", "Overview", &page)
}

/// They are read afresh, and one that has recovered since it was counted is left out.
fn rows(
    request: &Request<'_>,
    catalog: &Catalog,
    trouble: Trouble,
    troubled: &[Troubled<'_>],
    most: usize,
) -> Result<Vec<ListRow>, WebError> {
    let mut rows = Vec::new();

    for &Troubled { host, stem, .. } in troubled {
        if rows.len() == most {
            break;
        }
        request.check_time()?;

        match catalog.selected(host, stem) {
            Ok(service) => {
                let condition = ServiceCondition::of(&service);
                let is_silent = condition.is_silent(request.site.silence, Epoch::now());
                if trouble.befalls(&condition, is_silent) {
                    rows.push(ListRow::of_service(request, &service));
                }
            }
            Err(CatalogError::NoHost(_) | CatalogError::NoService(..)) => {}
            Err(error) => rows.push(ListRow::of_fault(request, host, stem, &error)),
        }
    }
    Ok(rows)
}

/// What waits or was rejected may be of any host, so it is for those who see all.
fn pipeline(request: &Request<'_>, newest_check: Option<String>) -> Option<PipelinePanel> {
    if request.is_limited() {
        return None;
    }

    let site = request.site;
    let thresholds = Thresholds::usual(request.settings);
    let status = PipelineStatus::gather(
        site.spool_dir.as_deref(),
        &site.data,
        &site.forward,
        thresholds,
    );

    Some(PipelinePanel {
        newest_check,
        vitals: status
            .as_ref()
            .map(PipelineStatus::vitals)
            .unwrap_or_default(),
        fault: status.err().map(|error| error.to_string()),
    })
}
