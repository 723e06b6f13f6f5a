//! The route `top`: a ranking, as a page or as JSON.

use serde::Serialize;

use super::graphs::{Picture, Toolbar, young};
use super::links::Link;
use super::rows::lag_notice;
use super::status::{CheckStatus, CurrentValue};
use crate::base::text::count;
use crate::graph::{Comparison, MOST_COMPARED};
use crate::query::catalog::{Catalog, FoundSource};
use crate::query::ranking::{Contest, Measure, RankedSeries};
use crate::web::error::WebError;
use crate::web::parts::SitePart;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::{self, Answer};
use crate::web::subject::Subject;

const USUAL_PLACES: u32 = 10;
const MOST_PLACES: u32 = 100;
const MOST_PLACES_IN_JSON: u32 = 10_000;
/// More hosts are read as they are on disk, and are not written first.
const MOST_HOSTS_TO_FLUSH: usize = 200;

/// The parameters that the page's own form has fields for.
const FIELDS: [&str; 6] = ["host", "service", "label", "by", "n", "ascending"];

/// What `top.html` shows.
#[derive(Serialize)]
struct TopPage<'a> {
    by: &'static str,
    meaning: &'static str,
    measures: [&'static str; Measure::ALL.len()],
    places: usize,
    most_places: u32,
    is_ascending: bool,
    /// The parameters that the form passes on, and that the one for a comparison does.
    hidden: Vec<(&'static str, &'a str)>,
    times: Vec<(&'static str, String)>,
    period: &'a str,
    exports: Vec<Link>,
    notices: Vec<String>,
    toolbar: Toolbar,
    rows: Vec<TopRow>,
    most_compared: usize,
}

#[derive(Serialize)]
struct TopRow {
    host: String,
    service: String,
    label: String,
    value: String,
    last: CurrentValue,
    status: CheckStatus,
    address: String,
    picture: Picture,
}

pub fn wants_json(request: &Request<'_>) -> bool {
    request.get("format") == Some("json")
}

pub fn page(request: &Request<'_>) -> Answer {
    request.require(SitePart::HostSearch)?;
    request.require(SitePart::HostOverview)?;

    let measure = request.choice("by", Measure::ALL, Measure::name)?;
    let measure = measure.unwrap_or(Measure::Average);
    let period = request.period_or_last(measure.usual_seconds())?;
    let contest = contest(request, measure, &period)?;

    let mut catalog = request.catalog_of_names()?;
    let folders = contest.selector.folders(&catalog)?;
    let mut lag = lag_notice(request);
    if request.site.data.flush_places().rrdcached.is_some() {
        lag = Some(
            "A ranking of this many hosts lacks the samples that rrdcached still holds.".into(),
        );
    }
    if folders.len() <= MOST_HOSTS_TO_FLUSH {
        catalog = request.catalog()?;
        lag = None;
    }

    let ranking = contest.run(&catalog, &folders)?;
    if wants_json(request) {
        return Ok(response::json(&ranking.series));
    }

    let mut notices = Vec::from_iter(ranking.remark(&contest).map(String::from));
    if ranking.unreadable > 0 {
        let files = count(ranking.unreadable, "file");
        notices.push(format!(
            "The ranking lacks {files} that could not be read. The log has the cause."
        ));
    }
    notices.extend(lag);

    let rows = rows(request, &catalog, &ranking.series, measure, &period);
    let page = TopPage {
        by: measure.name(),
        meaning: measure.meaning(),
        measures: Measure::ALL.map(Measure::name),
        places: contest.places,
        most_places: MOST_PLACES,
        is_ascending: contest.is_ascending,
        hidden: request.kept(&FIELDS),
        times: period.parameters(),
        period: &period.title,
        exports: vec![Link {
            title: "JSON".into(),
            url: request.url_with("top", &[], &[("format", "json")]),
        }],
        notices,
        toolbar: Toolbar::for_period(request, "top", &period),
        rows,
        most_compared: MOST_COMPARED,
    };
    request.render("top.html", "Top", &page)
}

fn contest(request: &Request<'_>, measure: Measure, period: &Period) -> Result<Contest, WebError> {
    let most_places = if wants_json(request) {
        MOST_PLACES_IN_JSON
    } else {
        MOST_PLACES
    };
    let places = request.number("n", 1..=most_places)?;

    Ok(Contest {
        selector: request.selector()?,
        measure,
        range: period.range,
        places: places.unwrap_or(USUAL_PLACES) as usize,
        is_ascending: request.flag("ascending"),
        workers: request.settings.workers,
        deadline: Some(request.librrd.deadline),
    })
}

/// A series that has gone since it was ranked has none.
fn rows(
    request: &Request<'_>,
    catalog: &Catalog,
    ranking: &[RankedSeries],
    measure: Measure,
    period: &Period,
) -> Vec<TopRow> {
    let mut found = Vec::new();
    for ranked in ranking {
        if let Ok(series) = ranked.address.find(catalog) {
            found.push((series, ranked.spelled(measure)));
        }
    }

    let services = found.iter().map(|(series, _)| &*series.service);
    let young = young::period(request, services, period);
    let period = young.as_ref().unwrap_or(period);

    let rows = found.into_iter();
    rows.filter_map(|(series, value)| row(request, series, value, period))
        .collect()
}

fn row(
    request: &Request<'_>,
    series: FoundSource,
    value: String,
    period: &Period,
) -> Option<TopRow> {
    let address = series.address().to_string();
    let [host, service, label] = series.names();
    let status = CheckStatus::of(request, &series.service);
    let last = CurrentValue::of(request, &series.service, series.source());

    let figures = request.figures(&series.service, period);
    let column = series.service.column(series.source()).ok();
    let figure_number = column.and_then(|column| figures.number_showing(&column));
    let link =
        Subject::Service(series.service.clone()).page_url(request, "graph", period, figure_number);

    let alone = Subject::Compared(Comparison {
        series: vec![series],
        is_stacked: false,
    });
    let figures = alone
        .figures(request, period.occasion(request.settings.graph_size))
        .ok()?;
    let mut picture = Picture::new(request, &alone, &figures, 0, period);
    picture.link = link;

    Some(TopRow {
        host,
        service,
        label,
        value,
        last,
        status,
        address,
        picture,
    })
}
