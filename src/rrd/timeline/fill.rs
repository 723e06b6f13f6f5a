//! Puts samples into a timeline that are no newer than its last update.
//!
//! They are applied to a blank timeline, as an update would apply them, and that is laid over the
//! real one. A *run* is a series of them in which each tells of the time since the one before.

use std::borrow::Cow;
use std::ops::Range;

use super::track::{Stretch, Track};
use super::{Timeline, Touched, UNKNOWN_VALUE, is_same_value};
use crate::base::epoch::Epoch;
use crate::rrd::compute::Computation;
use crate::rrd::{Function, UNKNOWN};

/// Where the stored rows change more often than this between two late samples, the file has had a stretch of
/// samples of its own. Two stragglers must not flatten that.
const MOST_OVERWRITTEN_CHANGES: usize = 10;

/// Which rows late samples may go into.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FillMode {
    /// The unknown ones.
    Fill,
    /// Also the known ones that they cover wholly.
    Overwrite,
}

/// What has become of a late sample. Later variants outrank earlier ones within a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SampleUse {
    /// It has no value, or its rows hold what it gives.
    Present,
    Used,
    /// It makes no row, or its rows keep other values.
    Unused,
    /// No archive goes back to it.
    TooOld,
}

/// A time, and a value as it is spelled for the source.
pub type LateSample<'v> = (Epoch, &'v str);

impl Timeline {
    /// `samples` are in time order, and none is later than the last update. Returns what has become
    /// of each.
    pub fn fill(
        &mut self,
        samples: &[LateSample<'_>],
        mode: FillMode,
    ) -> (Touched, Vec<SampleUse>) {
        if samples.is_empty() {
            return (Touched::default(), Vec::new());
        }

        let late = self.timeline_of(samples);
        let given_up = match mode {
            FillMode::Fill => Vec::new(),
            FillMode::Overwrite => self.covered_by(samples),
        };

        let before = self.clone();
        let touched = self.overlay(&late, &given_up);
        let outcome = FillOutcome {
            before: &before,
            after: self,
            late: &late,
        };
        (touched, outcome.uses(samples))
    }

    /// What the samples give on their own, in this timeline's shape and until its last update.
    fn timeline_of(&self, samples: &[LateSample<'_>]) -> Self {
        let last_value = self.reading.last_value.clone();
        let mut samples = samples.to_vec();

        // The sample that ends a long gap gets no row, but the header has its value.
        if let Some(&(newest, _)) = samples.last()
            && newest < self.last_update
            && self.reading.sum.is_nan()
            && !self.has_value_in(newest, self.last_update)
        {
            samples.push((self.last_update, &last_value));
        }

        let runs = self.runs(&samples);
        let start = self.start_of(&samples[runs[0].clone()]);
        let mut late = Self::blank(&self.definition(), start);

        for run in runs {
            let run = &samples[run];
            late.make_room_until(self.start_of(run));
            late.compute(|computation| self.apply_run(run, computation));
        }
        late.make_room_until(self.last_update);
        late
    }

    fn runs(&self, samples: &[LateSample<'_>]) -> Vec<Range<usize>> {
        // A gauge's value does not reach back past stored samples. A counter's difference does.
        let is_same_run = |earlier: &LateSample<'_>, later: &LateSample<'_>| {
            self.are_joined(earlier.0, later.0)
                && !(self.is_gauge() && self.has_detail_in(earlier.0, later.0))
        };

        let mut runs = Vec::new();
        for run in samples.chunk_by(is_same_run) {
            let first = runs.last().map_or(0, |last: &Range<usize>| last.end);
            runs.push(first..first + run.len());
        }
        runs
    }

    fn are_joined(&self, earlier: Epoch, later: Epoch) -> bool {
        later.abs_diff(earlier) <= self.source.heartbeat
    }

    /// When the file had its last sample before a run, as far as its rows show. A value holds for
    /// the time since then.
    fn start_of(&self, run: &[LateSample<'_>]) -> Epoch {
        let first = run[0].0;
        let as_in_a_new_file = first - 1;

        let Some(track) = self.finest_at(first) else {
            return as_in_a_new_file;
        };
        let earlier_rows = Stretch {
            start: track.start(),
            end: as_in_a_new_file.round_down(track.width()),
        };
        let Some(known) = track.newest_known_in(earlier_rows) else {
            return as_in_a_new_file;
        };

        // A wide row does not show when in it the last sample came. The run's pace has to fit.
        let pace = run.get(1).map_or(0, |second| second.0 - first);
        if track.archive.steps > 1 && first - known.end > pace {
            return as_in_a_new_file;
        }
        known.end
    }

    fn apply_run(&self, run: &[LateSample<'_>], computation: &mut Computation<'_>) {
        for &(time, value) in run {
            computation.apply(time, &[Cow::Borrowed(value)]);
        }

        // If a stored sample follows, its value belongs into the rest of the last step. That value
        // is gone, so the step stays unknown.
        let last = computation.state.last_update;
        let next_at_latest = last + self.source.heartbeat.min(i64::MAX as u64) as i64;
        if last < self.last_update && self.has_value_in(last, next_at_latest) {
            let reading = &mut computation.state.readings[0];
            reading.sum = UNKNOWN_VALUE;
            reading.unknown_seconds = (last - last.round_down(self.step)) as u64;
        }
    }

    /// Whether a value is stored for any time after `start`, up to `end`.
    fn has_value_in(&self, start: Epoch, end: Epoch) -> bool {
        let stretch = Stretch { start, end };
        if self.open_step().overlaps(stretch) && !self.open_step_rate().is_nan() {
            return true;
        }

        let track = self.finest_at(start + 1);
        track.is_none_or(|track| track.newest_known_in(stretch).is_some())
    }

    /// The track that shows a moment best.
    fn finest_at(&self, time: Epoch) -> Option<&Track> {
        Some(&self.tracks[self.finest_number_at(time)?])
    }

    fn finest_number_at(&self, time: Epoch) -> Option<usize> {
        let reaching = (0..self.tracks.len()).filter(|&index| self.tracks[index].start() < time);
        reaching.min_by_key(|&index| self.tracks[index].rank_for(Function::Average))
    }

    /// The sorted stretches for which the samples say all that there is to say.
    fn covered_by(&self, samples: &[LateSample<'_>]) -> Vec<Stretch> {
        let mut covered: Vec<Stretch> = Vec::new();

        for &(time, _) in samples {
            if let Some(last) = covered.last_mut()
                && self.are_joined(last.end, time)
                && !self.has_detail_in(last.end, time)
            {
                last.end = time;
                continue;
            }

            // A sample at the very end of a step stands for that step.
            let is_at_step_end = time.round_down(self.step) == time;
            let start = if is_at_step_end {
                time - self.step
            } else {
                time
            };
            covered.push(Stretch { start, end: time });
        }
        covered
    }

    fn has_detail_in(&self, start: Epoch, end: Epoch) -> bool {
        let Some(track) = self.finest_at(end) else {
            return false;
        };

        let cells = track.cells_in(Stretch { start, end }).skip(1);
        let changes =
            cells.filter(|&cell| !is_same_value(track.value(cell - 1), track.value(cell)));
        changes.count() > MOST_OVERWRITTEN_CHANGES
    }
}

/// A timeline before and after a fill, and what the late samples gave on their own.
struct FillOutcome<'t> {
    before: &'t Timeline,
    after: &'t Timeline,
    late: &'t Timeline,
}

impl FillOutcome<'_> {
    fn uses(&self, samples: &[LateSample<'_>]) -> Vec<SampleUse> {
        let mut uses = vec![SampleUse::Unused; samples.len()];

        // From the newest, since a sample that only begins a series fares as the next one does.
        for (index, &(time, value)) in samples.iter().enumerate().rev() {
            let previous = samples[..index].last().filter(|(earlier, earlier_value)| {
                *earlier_value != UNKNOWN && self.before.are_joined(*earlier, time)
            });
            let next = samples.get(index + 1).filter(|(later, later_value)| {
                *later_value != UNKNOWN && self.before.are_joined(time, *later)
            });

            let interval = Stretch {
                start: previous.map_or(time - 1, |previous| previous.0),
                end: time,
            };
            uses[index] = match self.use_in(interval) {
                _ if value == UNKNOWN => SampleUse::Present,
                None if previous.is_none() && next.is_some() && self.is_only_a_start(interval) => {
                    uses[index + 1]
                }
                shown => shown.unwrap_or(SampleUse::Unused),
            };
        }
        uses
    }

    /// Whether a first sample that makes no row has lost nothing by that. A counter's is the base
    /// for the next. A gauge's would have made none in order either, unless a row has a value then.
    fn is_only_a_start(&self, interval: Stretch) -> bool {
        !self.before.is_gauge() || !self.before.has_value_in(interval.start, interval.end)
    }

    /// What the finest rows show of the sample that ends an interval. `None` if it gave them nothing.
    fn use_in(&self, interval: Stretch) -> Option<SampleUse> {
        let Some(index) = self.before.finest_number_at(interval.end) else {
            return Some(SampleUse::TooOld);
        };

        let timelines = [self.before, self.after, self.late];
        let mut values = Vec::new();
        for cell in self.before.tracks[index].cells_in(interval) {
            values.push(timelines.map(|timeline| timeline.tracks[index].value(cell)));
        }
        if self.before.open_step().overlaps(interval) {
            values.push(timelines.map(Timeline::open_step_rate));
        }

        let mut shown = None;
        for [before, after, late] in values {
            if late.is_nan() {
                continue;
            }
            if !is_same_value(before, after) {
                return Some(SampleUse::Used);
            }

            if is_same_value(after, late) {
                shown = Some(SampleUse::Present);
            } else {
                shown = shown.or(Some(SampleUse::Unused));
            }
        }
        shown
    }
}
