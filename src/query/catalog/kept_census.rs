//! Keeps a large site's census from one request to the next, and renews it on a thread of its own.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::Catalog;
use super::census::Census;
use crate::base::pool;
use crate::base::threads::lock;

/// With fewer services, each request gets a new census, unless that is slow.
const FEWEST_SERVICES_TO_KEEP: usize = 2000;
const SLOW: Duration = Duration::from_secs(2);
/// A request starts a new census when the last is this many times as old as it took.
const RENEWAL_FACTOR: u32 = 10;
const SHORTEST_LIFETIME: Duration = Duration::from_secs(15);
/// For this much longer, requests get the last one and do not wait for the new one.
const GRACE: Duration = Duration::from_secs(300);

/// Why no census could be taken.
#[derive(Debug, Clone, thiserror::Error)]
#[error("cannot count the services: {0}")]
pub struct CensusError(String);

#[derive(Clone, Default)]
pub struct KeptCensus(Arc<(Mutex<CensusState>, Condvar)>);

#[derive(Default)]
struct CensusState {
    last: Option<FinishedCensus>,
    is_counting: bool,
}

struct FinishedCensus {
    result: Result<Arc<Census>, CensusError>,
    started: Instant,
    /// Zero for one that is not to be kept.
    lifetime: Duration,
}

/// What a finished census is good for.
#[derive(Debug, PartialEq, Eq)]
enum Freshness {
    Fresh,
    /// It does while a new one is taken.
    Aging,
    Outdated,
}

impl KeptCensus {
    /// Waits for a new census if it must. `None` if that is not ready by the `deadline`.
    pub fn current(
        &self,
        catalog: &Catalog,
        workers: usize,
        deadline: Instant,
    ) -> Result<Option<Arc<Census>>, CensusError> {
        let asked = Instant::now();
        let (state, finished) = &*self.0;
        let mut state = lock(state);

        loop {
            let freshness = match &state.last {
                Some(last) => freshness(asked.checked_duration_since(last.started), last.lifetime),
                None => Freshness::Outdated,
            };
            if freshness != Freshness::Fresh && !state.is_counting {
                self.start(catalog, workers)?;
                state.is_counting = true;
            }

            if freshness != Freshness::Outdated {
                return state
                    .last
                    .as_ref()
                    .map(|last| last.result.clone())
                    .transpose();
            }
            let Some(time_left) = deadline.checked_duration_since(Instant::now()) else {
                return Ok(None);
            };

            let woken = finished.wait_timeout(state, time_left);
            (state, _) = woken.unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn start(&self, catalog: &Catalog, workers: usize) -> Result<(), CensusError> {
        let kept = self.clone();
        let data_dir = catalog.root.path().to_owned();

        let count = move || {
            let started = Instant::now();
            let result = match pool::contain(|| Census::take(&Catalog::open(&data_dir)?, workers)) {
                Ok(Ok(census)) => Ok(Arc::new(census)),
                Ok(Err(error)) => Err(CensusError(error.to_string())),
                Err(pool::Panicked) => Err(CensusError("perfspool has a bug; see its log".into())),
            };
            kept.finish(result, started);
        };

        match thread::Builder::new().name("census".into()).spawn(count) {
            Ok(_detached) => Ok(()),
            Err(error) => Err(CensusError(error.to_string())),
        }
    }

    fn finish(&self, result: Result<Arc<Census>, CensusError>, started: Instant) {
        let size = result.as_ref().map_or(0, |census| census.size());
        let census = FinishedCensus {
            result,
            started,
            lifetime: lifetime(size, started.elapsed()),
        };

        let (state, finished) = &*self.0;
        *lock(state) = CensusState {
            last: Some(census),
            is_counting: false,
        };
        finished.notify_all();
    }
}

fn lifetime(services: usize, time_taken: Duration) -> Duration {
    // One that takes longer than a request waits would otherwise never be shown.
    if services < FEWEST_SERVICES_TO_KEEP && time_taken < SLOW {
        return Duration::ZERO;
    }
    (time_taken * RENEWAL_FACTOR).max(SHORTEST_LIFETIME)
}

/// `age` is `None` for a census that has started after the request.
fn freshness(age: Option<Duration>, lifetime: Duration) -> Freshness {
    match age {
        None => Freshness::Fresh,
        Some(age) if age <= lifetime => Freshness::Fresh,
        Some(age) if !lifetime.is_zero() && age <= lifetime + GRACE => Freshness::Aging,
        Some(_) => Freshness::Outdated,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_large_or_slow_site_gets_a_census_that_is_older_than_the_request() {
        let seconds = Duration::from_secs;
        let after = |age, services| freshness(Some(seconds(age)), lifetime(services, seconds(3)));

        assert_eq!(
            freshness(Some(seconds(1)), lifetime(1999, SLOW / 2)),
            Freshness::Outdated
        );
        assert_eq!(after(1, 1999), Freshness::Fresh);
        assert_eq!(after(30, 2000), Freshness::Fresh);
        assert_eq!(after(90, 2000), Freshness::Aging);
        assert_eq!(after(3600, 2000), Freshness::Outdated);
    }
}
