//! What a series is ranked by.

use super::trend::{self, TrendPoint};
use crate::pnp::limits::Limits;
use crate::pnp::units;
use crate::pnp::xml::{Document, Field, SourceElement};
use crate::query::excerpt::Excerpt;
use crate::rrd::Function;

const DAY: i64 = 86_400;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Average,
    Max,
    Last,
    Change,
    Percent,
    TimeToLimit,
}

/// The limits that a series could be heading for.
struct Bounds {
    ceiling: Option<f64>,
    floor: Option<f64>,
}

impl Measure {
    pub const ALL: [Self; 6] = [
        Self::Average,
        Self::Max,
        Self::Last,
        Self::Change,
        Self::Percent,
        Self::TimeToLimit,
    ];

    /// As a flag and a URL spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Average => "average",
            Self::Max => "max",
            Self::Last => "last",
            Self::Change => "change",
            Self::Percent => "percent",
            Self::TimeToLimit => "time-to-limit",
        }
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Average => "The average",
            Self::Max => "The highest value",
            Self::Last => "The last value",
            Self::Change => "The last value less the first",
            Self::Percent => "The last value against the max",
            Self::TimeToLimit => {
                "The time until the trend reaches the critical limit, or else the max"
            }
        }
    }

    /// The length of the period unless one is given. Within one day, a daily swing looks like a trend.
    pub fn usual_seconds(self) -> i64 {
        match self {
            Self::TimeToLimit => 7 * DAY,
            _ => DAY,
        }
    }

    /// The archives that it is taken from.
    pub(super) fn function(self) -> Function {
        match self {
            Self::Max => Function::Max,
            _ => Function::Average,
        }
    }

    /// Whether a data source could have it, which spares the reading of the others' files.
    pub(super) fn applies_to(self, source: &SourceElement<'_>, document: &Document<'_>) -> bool {
        match self {
            Self::Percent => capacity(source).is_some(),
            Self::TimeToLimit => {
                let bounds = Bounds::of(source, document);
                bounds.ceiling.is_some() || bounds.floor.is_some()
            }
            _ => true,
        }
    }

    /// The unit of [`Self::of`].
    pub(super) fn unit<'s>(self, source: &'s SourceElement<'_>, excerpt: &Excerpt) -> &'s str {
        match self {
            Self::Percent => "%",
            Self::TimeToLimit => units::SECONDS,
            _ if excerpt.is_rate && units::is_counter_unit(source.unit()) => units::RATE,
            _ => source.unit(),
        }
    }

    /// `None` for a series that is left out of the ranking.
    pub(super) fn of(
        self,
        excerpt: &Excerpt,
        source: &SourceElement<'_>,
        document: &Document<'_>,
    ) -> Option<f64> {
        let last = excerpt.last()?;
        let values = excerpt.rows.iter().map(|row| row.value);

        let value = match self {
            Self::Average => average(excerpt).unwrap_or(last),
            Self::Max => values.fold(last, f64::max),
            Self::Last => last,
            Self::Change => last - excerpt.rows.first()?.value,
            // A counter's limits are about its total, and mean nothing for its rate.
            Self::Percent | Self::TimeToLimit if excerpt.is_rate => return None,
            Self::Percent => 100.0 * last / capacity(source)?,
            Self::TimeToLimit => Bounds::of(source, document).seconds_until_reached(excerpt)?,
        };
        value.is_finite().then_some(value)
    }
}

fn average(excerpt: &Excerpt) -> Option<f64> {
    // Summing the distances from one value keeps a constant series exactly at it.
    let first = excerpt.rows.first()?.value;
    let mut sum = 0.0;
    let mut seconds = 0;

    for row in &excerpt.rows {
        sum += (row.value - first) * row.seconds as f64;
        seconds += row.seconds;
    }
    Some(first + sum / seconds as f64)
}

/// The perfdata's max. A percentage need not give one.
fn capacity(source: &SourceElement<'_>) -> Option<f64> {
    match source.number(Field::Max) {
        Some(max) if max > 0.0 => Some(max),
        None if source.unit() == "%" => Some(100.0),
        _ => None,
    }
}

impl Bounds {
    fn of(source: &SourceElement<'_>, document: &Document<'_>) -> Self {
        let critical = Limits::of(source, document).critical;
        if !critical.is_set() {
            return Self {
                ceiling: capacity(source),
                floor: None,
            };
        }

        // A value beyond a range that alerts inside is moving away from it, not past it.
        let mut bounds = Self {
            ceiling: critical.ceiling(),
            floor: critical.floor(),
        };
        if critical.alerts_inside
            && let Some(last) = source.number(Field::Act)
        {
            bounds
                .ceiling
                .take_if(|_| critical.high.is_some_and(|high| last > high));
            bounds
                .floor
                .take_if(|_| critical.low.is_some_and(|low| last < low));
        }
        bounds
    }

    fn seconds_until_reached(&self, excerpt: &Excerpt) -> Option<f64> {
        let last_row = excerpt.rows.last()?;
        let last_time = excerpt.last_update.unwrap_or(last_row.end);

        let seconds_until = |limit: Option<f64>, sign: f64| {
            let limit = sign * limit?;

            let mut points = Vec::with_capacity(excerpt.rows.len());
            for row in &excerpt.rows {
                // A row is an average, and so the value at its middle.
                let time = (row.end - last_time) as f64 - row.seconds as f64 / 2.0;
                let value = sign * row.value;
                points.push(TrendPoint { time, value });
            }
            if let Some(sample) = excerpt.last_sample {
                points.push(TrendPoint {
                    time: 0.0,
                    value: sign * sample,
                });
            }
            trend::seconds_until(limit, &points)
        };

        let seconds = seconds_until(self.ceiling, 1.0).or_else(|| seconds_until(self.floor, -1.0));
        seconds.map(f64::round)
    }
}
