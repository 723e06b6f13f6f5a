//! The links and the form above the graphs, which lead to other periods.

use serde::Serialize;

use crate::base::epoch::Epoch;
use crate::graph::Earlier;
use crate::query::range::Range;
use crate::web::pages::links::Link;
use crate::web::period::{FORM_TIME, Period};
use crate::web::request::Request;

/// The parameters that a link to another period drops.
const TIME_KEYS: [&str; 5] = ["view", "start", "end", "shown_start", "shown_end"];

/// The least seconds by which a move shifts an end of the range.
const SHORTEST_STEP: i64 = 30;
/// Zooming in stops at this many seconds, or the start would pass the end.
const SHORTEST_RANGE: i64 = 60;

/// The ways from the period shown to others.
#[derive(Serialize)]
pub struct Toolbar {
    views: Vec<ViewLink>,
    /// A page with several periods has none.
    moves: Option<Moves>,
    /// To the same with the day or the week before, or without it.
    earlier: Vec<ViewLink>,
    /// The name of the time zone, and the page that picks another.
    zone: Link,
    /// The form's URL, and its hidden fields.
    action: String,
    hidden: Vec<(&'static str, String)>,
    /// The form's fields, in local time.
    start: String,
    end: String,
    /// The exact times that those are filled from.
    shown: Range,
    /// Whether the page is to load its graphs again from time to time.
    is_live: bool,
}

#[derive(Serialize)]
pub struct ViewLink {
    pub title: String,
    pub url: String,
    pub is_current: bool,
}

/// The URLs of the ranges next to the one shown.
#[derive(Serialize)]
struct Moves {
    earlier: String,
    later: String,
    closer: String,
    further: String,
}

impl Toolbar {
    /// For a page on `route` that always shows one period.
    pub fn for_period(request: &Request<'_>, route: &str, period: &Period) -> Self {
        let mut hidden = Vec::new();
        for (key, value) in request.kept(&[&TIME_KEYS[..], &["tz"]].concat()) {
            hidden.push((key, value.to_owned()));
        }

        // The fields are in the viewer's zone, so a link to the result must say which that is.
        hidden.extend(request.zone.picked_name().map(|name| ("tz", name.into())));

        Self {
            views: view_links(request, route, period.view),
            moves: Some(Moves::around(request, route, period.range)),
            earlier: earlier_links(request, route),
            zone: zone_link(request, route, period),
            action: request.url(route, &[]),
            hidden,
            start: request.zone.spell(period.range.start, FORM_TIME),
            end: request.zone.spell(period.range.end, FORM_TIME),
            shown: period.range,
            is_live: period.is_live,
        }
    }

    /// For a page that can also show all views at once. Its form then has the first of them.
    pub fn for_periods(request: &Request<'_>, route: &str, periods: &[Period]) -> Self {
        let mut toolbar = Self::for_period(request, route, &periods[0]);

        let shows_all = periods.len() > 1;
        if shows_all {
            toolbar.views = view_links(request, route, None);
            toolbar.moves = None;
        }

        let all = ViewLink {
            title: "All".into(),
            url: request.url_with(route, &TIME_KEYS, &[]),
            is_current: shows_all,
        };
        toolbar.views.insert(0, all);
        toolbar
    }
}

fn view_links(request: &Request<'_>, route: &str, current: Option<usize>) -> Vec<ViewLink> {
    let mut links = Vec::new();
    for (number, view) in request.settings.views.iter().enumerate() {
        links.push(ViewLink {
            title: view.title.clone(),
            url: request.url_with(route, &TIME_KEYS, &[("view", &number.to_string())]),
            is_current: current == Some(number),
        });
    }
    links
}

fn earlier_links(request: &Request<'_>, route: &str) -> Vec<ViewLink> {
    let mut links = Vec::new();
    for (earlier, title) in [(Earlier::Day, "Day before"), (Earlier::Week, "Week before")] {
        let is_current = request.get("before") == Some(earlier.name());
        let name = if is_current { "" } else { earlier.name() };

        links.push(ViewLink {
            title: title.into(),
            url: request.url_with(route, &["before"], &[("before", name)]),
            is_current,
        });
    }
    links
}

fn zone_link(request: &Request<'_>, route: &str, period: &Period) -> Link {
    // In another zone, the same dates would mean another period.
    let back = if period.is_live {
        request.url_with(route, &["tz"], &[])
    } else {
        let Range { start, end } = period.range;
        let times = [("start", &*start.to_string()), ("end", &*end.to_string())];
        request.url_with(route, &[&TIME_KEYS[..], &["tz"]].concat(), &times)
    };

    Link {
        title: request.zone.title(period.range.end),
        url: request.url("zone", &[("back", &back)]),
    }
}

impl Moves {
    fn around(request: &Request<'_>, route: &str, range: Range) -> Self {
        let Range { start, end } = range;
        let quarter = (range.seconds() / 4).max(SHORTEST_STEP);
        let half = 2 * quarter;

        Self {
            earlier: range_url(request, route, start - half, end - half),
            later: range_url(request, route, start + half, end + half),
            closer: range_url(request, route, start + quarter, end - quarter),
            further: range_url(request, route, start - half, end + half),
        }
    }
}

fn range_url(request: &Request<'_>, route: &str, start: Epoch, end: Epoch) -> String {
    let start = start.min(end - SHORTEST_RANGE).to_string();
    let end = end.to_string();
    request.url_with(route, &TIME_KEYS, &[("start", &start), ("end", &end)])
}
