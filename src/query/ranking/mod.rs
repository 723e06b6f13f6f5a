//! Ranks series by a [`Measure`] over a range of time. `measure` and `trend` are pure.

mod measure;
mod trend;

use std::cmp::Ordering;
use std::time::Instant;

use serde::Serialize;

pub use self::measure::Measure;
use super::catalog::{Catalog, CatalogError, SeriesAddress, Service};
use super::excerpt::Excerpt;
use super::range::Range;
use super::selector::{CostlyPattern, NO_MATCH, SeriesSelector};
use crate::base::names::{self, HostFolder};
use crate::base::warnings::warn_once;
use crate::base::{clock, pool};
use crate::pnp::amount::Amount;
use crate::pnp::units;
use crate::pnp::xml::SourceElement;

/// After this many hosts, the series that can no longer make it are dropped.
const HOSTS_AT_ONCE: usize = 500;
const TEN_YEARS: f64 = 3652.0 * 86_400.0;

#[derive(Debug, thiserror::Error)]
pub enum RankingError {
    #[error(transparent)]
    Pattern(#[from] CostlyPattern),
    #[error("the ranking took longer than web_timeout; narrow it down, or use `perfspool top`")]
    TimedOut,
}

/// What to rank, and how.
pub struct Contest {
    pub selector: SeriesSelector,
    pub measure: Measure,
    pub range: Range,
    /// How many series are wanted.
    pub places: usize,
    /// Lowest first. That is the order of [`Measure::TimeToLimit`] in any case.
    pub is_ascending: bool,
    pub workers: usize,
    pub deadline: Option<Instant>,
}

/// One place in a ranking, with the core's names. It is serialized as `top` prints it.
#[derive(Serialize)]
pub struct RankedSeries {
    pub host: String,
    pub service: String,
    pub label: String,
    pub unit: String,
    pub value: f64,
    #[serde(skip)]
    pub address: SeriesAddress,
    /// The value in the plain unit of its kind.
    #[serde(skip)]
    quantity: f64,
}

#[derive(Default)]
pub struct Ranking {
    /// The best first.
    pub series: Vec<RankedSeries>,
    /// How many series have matched, with or without a value.
    pub matched: usize,
    /// How many hosts, services or series could not be read. The log names them.
    pub unreadable: usize,
}

impl Contest {
    /// `folders` are those that its selector has given.
    pub fn run(&self, catalog: &Catalog, folders: &[HostFolder]) -> Result<Ranking, RankingError> {
        let mut ranking = Ranking::default();

        for folders in folders.chunks(HOSTS_AT_ONCE) {
            for result in pool::map(folders, self.workers, |folder| {
                self.of_host(catalog, folder)
            }) {
                let Ok(result) = result else {
                    ranking.unreadable += 1;
                    continue;
                };

                let of_host = result?;
                ranking.series.extend(of_host.series);
                ranking.matched += of_host.matched;
                ranking.unreadable += of_host.unreadable;
            }
            self.keep_best(&mut ranking.series);
        }
        Ok(ranking)
    }

    fn of_host(&self, catalog: &Catalog, folder: &HostFolder) -> Result<Ranking, RankingError> {
        if self
            .deadline
            .is_some_and(|deadline| deadline <= Instant::now())
        {
            return Err(RankingError::TimedOut);
        }

        let mut ranking = Ranking::default();
        let mut selected = self.selector.services(catalog, folder)?;

        for service in &selected.services {
            catalog.flush_files(service);

            for source in &service.document.sources {
                if !self.selector.has_source(source)? {
                    continue;
                }

                ranking.matched += 1;
                match self.of_source(service, source) {
                    Ok(ranked) => ranking.series.extend(ranked),
                    Err(error) => selected.failures.push(error),
                }
            }
        }

        ranking.unreadable = selected.failures.len();
        for error in selected.failures {
            warn_once!(host = %folder, %error, "{error}");
        }
        self.keep_best(&mut ranking.series);
        Ok(ranking)
    }

    fn of_source(
        &self,
        service: &Service,
        source: &SourceElement<'_>,
    ) -> Result<Option<RankedSeries>, CatalogError> {
        if !self.measure.applies_to(source, &service.document) {
            return Ok(None);
        }

        let column = service.written_column(source)?;
        let excerpt = Excerpt::read(&column, self.range, self.measure.function())?;
        let Some(value) = self.measure.of(&excerpt, source, &service.document) else {
            return Ok(None);
        };

        let unit = self.measure.unit(source, &excerpt);
        let factor = units::base(unit).map_or(1.0, |(_, factor)| factor);
        let service_name = if service.is_host_check() {
            names::HOST_SERVICE.into()
        } else {
            service.title()
        };

        Ok(Some(RankedSeries {
            host: service.host_title(),
            service: service_name,
            label: source.label().into(),
            unit: unit.into(),
            value,
            address: SeriesAddress::of(service, source),
            quantity: value * factor,
        }))
    }

    /// Equal values stay in the order of their names.
    fn keep_best(&self, series: &mut Vec<RankedSeries>) {
        let is_ascending = self.is_ascending || self.measure == Measure::TimeToLimit;

        series.sort_by(|a, b| {
            let order = a
                .quantity
                .partial_cmp(&b.quantity)
                .unwrap_or(Ordering::Equal);
            if is_ascending { order } else { order.reverse() }
        });
        series.truncate(self.places);
    }
}

impl Ranking {
    /// Why it is empty, or what is odd about it.
    pub fn remark(&self, contest: &Contest) -> Option<&'static str> {
        let remark = match contest.measure {
            _ if self.matched == 0 && contest.selector.is_empty() => "There are no series to rank.",
            _ if self.matched == 0 => NO_MATCH,
            _ if self.mixes_units() => {
                "These units cannot be compared. A pattern for the label picks series of one kind."
            }
            _ if !self.series.is_empty() => return None,
            Measure::TimeToLimit => {
                "No series is heading for a critical limit or a max in this period."
            }
            Measure::Percent => "No series has both a max and a value in this period.",
            _ => "No series has a value in this period.",
        };
        Some(remark)
    }

    fn mixes_units(&self) -> bool {
        let mut kinds = self.series.iter().map(|series| units::kind(&series.unit));
        let first = kinds.next();
        kinds.any(|kind| Some(kind) != first)
    }
}

impl RankedSeries {
    /// Its value for people.
    pub fn spelled(&self, measure: Measure) -> String {
        match measure {
            Measure::TimeToLimit if self.value == 0.0 => "reached".into(),
            Measure::TimeToLimit if self.value > TEN_YEARS => "over 10 years".into(),
            Measure::TimeToLimit => clock::rounded_span(self.value as i64),
            _ => Amount::of(self.value, &self.unit).to_string(),
        }
    }
}
