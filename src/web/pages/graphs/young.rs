//! The period for data so young that it would be a sliver in the usual one.

use crate::base::epoch::Epoch;
use crate::query::catalog::Service;
use crate::query::excerpt::Excerpt;
use crate::query::range::Range;
use crate::rrd::Function;
use crate::web::period::Period;
use crate::web::request::Request;

/// Data is a sliver if the period is this many times as long.
const SLIVER_FACTOR: i64 = 8;
const SHORTEST_SECONDS: i64 = 600;

/// `None` if a time was asked for, or if the data of one of the services is older.
pub fn period<'s>(
    request: &Request<'_>,
    services: impl IntoIterator<Item = &'s Service>,
    usual: &Period,
) -> Option<Period> {
    if request.asks_for_time() {
        return None;
    }

    let end = usual.range.end;
    let mut age = None;
    for service in services {
        age = age.max(beginning(service, end).map(|beginning| end - beginning));
        if age.is_some_and(|age| age * SLIVER_FACTOR > usual.range.seconds()) {
            return None;
        }
    }

    let age = age?;
    let seconds = (age + age / 10).max(SHORTEST_SECONDS);
    (seconds < usual.range.seconds()).then(|| Period {
        title: "Since the first sample".into(),
        range: Range::until(end, seconds),
        view: None,
        is_live: true,
    })
}

/// A service that is back after a long pause is not young, so all its archives count.
fn beginning(service: &Service, end: Epoch) -> Option<Epoch> {
    let column = service
        .written_column(service.document.sources.first()?)
        .ok()?;
    let ever = Range {
        start: Epoch::ZERO,
        end,
    };
    Excerpt::read(&column, ever, Function::Average)
        .ok()?
        .beginning()
}
