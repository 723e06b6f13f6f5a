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
const GLIMPSE_SECONDS: i64 = 3600;
const MOST_SOURCES_TRIED: usize = 4;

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
    let old = end - usual.range.seconds() / SLIVER_FACTOR;

    let mut age = None;
    for service in services {
        let Some(beginning) = beginning(service, old, end) else {
            continue;
        };
        if beginning < old {
            return None;
        }
        age = age.max(Some(end - beginning));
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

/// That of its first data source with a value, or any time before `old` at which that had one.
fn beginning(service: &Service, old: Epoch, end: Epoch) -> Option<Epoch> {
    // The first spares most services the second, which is for one that is back after a pause.
    let ranges = [
        Range::until(old, GLIMPSE_SECONDS),
        Range {
            start: Epoch::ZERO,
            end,
        },
    ];

    for source in service.document.sources.iter().take(MOST_SOURCES_TRIED) {
        let column = service.written_column(source).ok()?;

        for range in ranges {
            let excerpt = Excerpt::read(&column, range, Function::Average).ok()?;
            if let Some(beginning) = excerpt.beginning() {
                return Some(beginning);
            }
        }
    }
    None
}
