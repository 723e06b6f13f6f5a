//! What is wanted of a series, and which rows of an RRD file give that.

use super::row_choice::RowChoice;
use super::time::{DAY, HOUR, MINUTE};
use crate::base::epoch::Epoch;
use crate::rrd::{Function, Span};

/// Up to these, the finest archive is read although a coarser one would do. That gives exactly
/// what graphite-web does, and is quick enough.
const CHEAP_ROWS_OF_A_SERIES: i64 = 10_000;
const CHEAP_ROWS_OF_A_PATH: i64 = 2_000_000;

/// Where no archive is coarse enough, rows are folded to one of these steps as they are read. They
/// are the usual archives', so that series from different files can be combined.
const FOLDED_STEPS: [i64; 5] = [28 * DAY, DAY, 6 * HOUR, 30 * MINUTE, 5 * MINUTE];

/// What is wanted of a series. Each function decides how much of it holds for its input.
#[derive(Debug, Clone, Copy)]
pub struct Demand {
    pub from: Epoch,
    pub until: Epoch,
    /// The answer is thinned to this many points, so a coarser archive may do.
    pub most_points: Option<u32>,
    /// The archives to read, where the file has such.
    pub function: Function,
}

impl Demand {
    /// For a function whose result depends on the step and the kind of its input.
    pub fn exact(self) -> Self {
        Self {
            most_points: None,
            function: Function::Average,
            ..self
        }
    }

    /// For one that works as well on averages over a longer step. The peak of a sum is not the sum
    /// of the peaks, so only the finest step comes near to that.
    pub fn of_averages(self) -> Self {
        if self.function == Function::Average {
            return self;
        }
        self.exact()
    }

    /// For one that judges or fills single points, and leaves peaks where they are.
    pub fn in_full_detail(self) -> Self {
        Self {
            most_points: None,
            ..self
        }
    }

    /// For one that turns peaks into troughs.
    pub fn upside_down(self) -> Self {
        let function = match self.function {
            Function::Max => Function::Min,
            Function::Min => Function::Max,
            other => other,
        };
        Self { function, ..self }
    }

    /// The rows of one of so many `series` that a path has matched. `None` without an archive.
    pub fn choose_rows(&self, spans: &[Span], series: usize) -> Option<RowChoice> {
        let suitable = self.suitable(spans);
        let reach = |span: &&Span| (span.start.max(self.from), span.step);
        let finest = *suitable.iter().min_by_key(reach)?;

        let mut span = finest;
        if let Some(longest_step) = self.longest_step(finest.step, series) {
            for other in suitable {
                let reaches_as_far = other.start <= finest.start.max(self.from);
                if reaches_as_far && other.step <= longest_step && other.step > span.step {
                    span = other;
                }
            }
        }

        let mut step = span.step;
        if let Some(longest_step) = self.longest_step(span.step, series) {
            let fits = |folded: &i64| *folded <= longest_step && folded % span.step == 0;
            step = FOLDED_STEPS.into_iter().find(fits).unwrap_or(step);
        }

        let is_for_peaks = self.function != Function::Average && span.steps > 1;
        let has_open_row = is_for_peaks || step > finest.step;

        let start = self.from.round_down(step);
        let last_start = self.until.round_down(step);
        let whole_points = ((last_start - start) / step).max(0) as usize;

        Some(RowChoice {
            span,
            step,
            start,
            end: last_start + step,
            count: whole_points + usize::from(has_open_row && last_start < self.until),
            has_open_row,
        })
    }

    /// The archives of the wanted function. Averages stand in where those do not reach, and any
    /// archive where the file has neither.
    fn suitable(&self, spans: &[Span]) -> Vec<Span> {
        let of_function = |function: Function| {
            // A row of one step is its own average, minimum and maximum.
            let fits = |span: &&Span| span.function == function || span.steps == 1;
            spans.iter().filter(fits).copied().collect::<Vec<Span>>()
        };

        let mut suitable = of_function(self.function);
        let Some(reach) = suitable.iter().map(|span| span.start).min() else {
            let averages = of_function(Function::Average);
            return if averages.is_empty() {
                spans.to_vec()
            } else {
                averages
            };
        };

        if reach > self.from {
            let averages = of_function(Function::Average).into_iter();
            suitable.extend(averages.filter(|span| span.start < reach));
        }
        suitable
    }

    /// The longest step that still gives the points that are wanted, if a shortcut is worth it.
    fn longest_step(&self, finest_step: i64, series: usize) -> Option<i64> {
        let seconds = self.until - self.from;
        let rows = seconds / finest_step;

        let all_rows = rows.saturating_mul(series as i64);
        if rows <= CHEAP_ROWS_OF_A_SERIES && all_rows <= CHEAP_ROWS_OF_A_PATH {
            return None;
        }
        Some(seconds / i64::from(self.most_points?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Function::{Average, Max};

    const NOW: Epoch = Epoch::from_seconds(1_800_000_000);

    fn span(function: Function, steps: u64, days: i64) -> Span {
        Span {
            function,
            archive: 0,
            steps,
            step: 60 * steps as i64,
            start: NOW - days * DAY,
            end: NOW,
        }
    }

    fn demand(days: i64, most_points: Option<u32>, function: Function) -> Demand {
        Demand {
            from: NOW - days * DAY,
            until: NOW,
            most_points,
            function,
        }
    }

    #[test]
    fn the_archive_fits_the_range_the_points_and_the_function() {
        let spans = [
            span(Average, 1, 400),
            span(Average, 5, 10),
            span(Average, 360, 1000),
            span(Average, 1440, 2000),
            span(Max, 360, 1000),
        ];

        for (demand, series, expected) in [
            (demand(1, Some(100), Average), 1, (Average, 1)),
            (demand(1, Some(100), Average), 5000, (Average, 5)),
            (demand(1, Some(1000), Average), 5000, (Average, 1)),
            (demand(365, None, Average), 1, (Average, 1)),
            (demand(365, Some(1000), Average), 1, (Average, 360)),
            (demand(365, Some(1000), Max), 1, (Max, 360)),
            (demand(365, Some(100), Max), 1, (Max, 360)),
            (demand(500, None, Max), 1, (Max, 360)),
            (demand(1500, None, Max), 1, (Average, 1440)),
            (demand(9000, None, Average), 1, (Average, 1440)),
        ] {
            let chosen = demand.choose_rows(&spans, series).unwrap().span;

            assert_eq!((chosen.function, chosen.steps), expected, "{demand:?}");
        }
    }

    #[test]
    fn a_file_without_averages_gives_what_it_has() {
        let chosen = demand(1, None, Average).choose_rows(&[span(Max, 5, 10)], 1);

        assert_eq!(chosen.unwrap().span.function, Max);
    }
}
