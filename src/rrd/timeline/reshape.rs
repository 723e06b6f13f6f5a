//! Gives a timeline another step and other archives.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use super::profile::Profile;
use super::summary::Summary;
use super::track::{Piece, Stretch, Track};
use super::{Timeline, UNKNOWN_VALUE};
use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::rrd::state::Reading;
use crate::rrd::{Archive, Definition, Function};

/// Stored rows for which another shape has no place. It is meant to follow "would lose".
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Loss {
    function: Function,
    /// The seconds that each of them covers.
    width: i64,
    /// How far they go back from the last update, in seconds.
    stored: i64,
    /// How far rows as fine would go back.
    kept: i64,
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = clock::span(self.width);
        let stored = clock::span(self.stored);
        write!(f, "{} rows of {width}", self.function.name())?;

        if self.kept == 0 {
            write!(f, ", of which it has {stored}")
        } else {
            let kept = clock::span(self.kept);
            write!(f, " that are older than {kept}, of which it has {stored}")
        }
    }
}

impl Timeline {
    /// With the step and the archives of `shape`, which is ordinary. Its sources do not count.
    pub fn reshaped(&self, shape: &Definition) -> Self {
        self.reshaped_until(shape, self.last_update)
    }

    /// The same as of an earlier time, or of the last update.
    pub(super) fn reshaped_until(&self, shape: &Definition, until: Epoch) -> Self {
        self.without_unfilled_rows().filled_into(shape, until)
    }

    /// An archive that `rrdtool resize` has made longer starts with rows that were never filled. A
    /// coarser row that has a value in that time shows it, and is the better one.
    fn without_unfilled_rows(&self) -> Cow<'_, Self> {
        let mut timeline = Cow::Borrowed(self);

        for (index, fine) in self.tracks.iter().enumerate() {
            let known_since = fine
                .oldest_known()
                .map_or(fine.reach().end, |known| known.start);

            let mut unfilled_until = fine.start();
            for coarse in &self.tracks {
                let whole_rows = Stretch {
                    start: fine.start().round_up(coarse.width()),
                    end: known_since.round_down(coarse.width()),
                };
                if coarse.width() > fine.width()
                    && fine.serves(coarse.function)
                    && let Some(known) = coarse.newest_known_in(whole_rows)
                {
                    unfilled_until = unfilled_until.max(known.end);
                }
            }

            let unfilled = ((unfilled_until - fine.start()) / fine.width()) as usize;
            if unfilled > 0 {
                timeline.to_mut().tracks[index]
                    .rows
                    .drain(..unfilled.min(fine.rows.len()));
            }
        }
        timeline
    }

    fn filled_into(&self, shape: &Definition, until: Epoch) -> Self {
        let definition = Definition {
            sources: vec![self.source.clone()],
            ..shape.clone()
        };
        let mut reshaped = Self::blank(&definition, until);

        let steps = self.in_steps_of(shape.step, until);
        for track in &mut reshaped.tracks {
            let mut left = track.cells();
            if let Some(same) = self.track_like(track, shape.step) {
                left = 0..copy_rows(same, track);
                self.carry_open_row(same, track, until);
            }

            if !left.is_empty() {
                let profile = Profile::new(self, steps.as_ref(), track.function, track.width());
                compute_cells(track, left, &profile);
            }
        }

        reshaped.reading = self.reading_in(reshaped.open_step());
        reshaped
    }

    /// The first stored rows, if any, that [`Self::reshaped`] would drop or make coarser.
    pub fn loss_in(&self, shape: &Definition) -> Option<Loss> {
        let filled = self.without_unfilled_rows();

        for track in self.tracks_by_width() {
            let Some(oldest) = track.oldest_known() else {
                continue;
            };

            // Single steps give the rows of any function, if they are real ones.
            let has_steps = filled.tracks.iter().any(|other| {
                let is_as_old = other.start() <= oldest.start;
                other.archive.steps == 1 && shape.step <= self.step && is_as_old
            });

            let mut kept_since = self.last_update;
            for archive in &shape.archives {
                let width = archive.row_seconds(shape.step);
                let serves = archive.function == Some(track.function);
                if width <= track.width() && (serves || (archive.steps == 1 && has_steps)) {
                    let length = width.saturating_mul(archive.rows as i64);
                    kept_since = kept_since.min(self.last_update.round_down(width) - length);
                }
            }

            if kept_since >= oldest.end {
                return Some(Loss {
                    function: track.function,
                    width: track.width(),
                    stored: self.last_update - oldest.start,
                    kept: self.last_update - kept_since,
                });
            }
        }
        None
    }

    /// The track, if any, whose rows are made just as those of `wanted` are. The longest wins.
    fn track_like(&self, wanted: &Track, step: i64) -> Option<&Track> {
        if step != self.step {
            return None;
        }

        let is_alike = |track: &&Track| track.archive.is_made_like(&wanted.archive);
        let alike = self.tracks.iter().filter(is_alike);
        alike.max_by_key(|track| track.rows.len())
    }

    fn carry_open_row(&self, same: &Track, track: &mut Track, until: Epoch) {
        if until == self.last_update {
            track.open = same.open;
            return;
        }

        let open_cell = track.rows.len()..track.cells().end;
        let profile = Profile::new(self, None, track.function, track.width());
        compute_cells(track, open_cell, &profile);
    }

    /// The rate of each step of another length, as far back as the rows show it.
    ///
    /// A maximum is that of the steps' averages, so it cannot be taken from finer maxima.
    fn in_steps_of(&self, step: i64, until: Epoch) -> Option<Track> {
        /// Beyond this, single steps would take more memory than any usual archive.
        const MOST_STEPS: i64 = 1 << 24;

        let shows_steps = |track: &&Track| track.serves(Function::Average) && track.width() <= step;
        let fine_tracks = self.tracks.iter().filter(shows_steps);
        let since = fine_tracks.map(Track::start).min()?;

        let count = (until.round_down(step) - since) / step;
        if step == self.step || count < 1 {
            return None;
        }

        let definition = Definition {
            step,
            sources: vec![self.source.clone()],
            archives: vec![Archive {
                function: Some(Function::Average),
                rows: count.min(MOST_STEPS) as u64,
                steps: 1,
                xff: 0.5,
            }],
        };
        let mut steps = Self::blank(&definition, until).tracks.pop()?;

        let cells = steps.cells();
        let profile = Profile::new(self, None, Function::Average, step);
        compute_cells(&mut steps, cells, &profile);
        Some(steps)
    }

    /// The state of a file whose open step is this stretch.
    fn reading_in(&self, open_step: Stretch) -> Reading {
        if open_step == self.open_step() {
            return self.reading.clone();
        }

        let mut sum = 0.0;
        let mut known_seconds = 0;
        for piece in Profile::new(self, None, Function::Average, 1).pieces(open_step) {
            if !piece.value.is_nan() {
                sum += piece.value * piece.stretch.seconds() as f64;
                known_seconds += piece.stretch.seconds();
            }
        }

        // An unknown sum tells of a sample that was dropped.
        if known_seconds == 0 && self.reading.sum.is_nan() {
            sum = UNKNOWN_VALUE;
        }
        Reading {
            last_value: self.reading.last_value.clone(),
            unknown_seconds: (open_step.seconds() - known_seconds) as u64,
            sum,
        }
    }
}

/// Copies the rows that `same` has for `track`. Returns how many older ones it lacks.
fn copy_rows(same: &Track, track: &mut Track) -> usize {
    let rows_end = track.stretch(track.rows.len()).start;
    let shared = Stretch {
        start: track.start(),
        end: rows_end,
    };

    let rows = &same.rows[same.cells_in(shared)];
    let lacking = track.rows.len() - rows.len();
    track.rows[lacking..].copy_from_slice(rows);
    lacking
}

/// Makes a run of cells from the values of a profile.
fn compute_cells(track: &mut Track, cells: Range<usize>, profile: &Profile<'_>) {
    if cells.is_empty() {
        return;
    }

    let limits = Stretch {
        start: track.stretch(cells.start).start,
        end: track.stretch(cells.end - 1).end,
    };
    let mut sweep = Sweep {
        summary: track.new_summary(),
        stretch: track.stretch(cells.start),
        cells,
        track,
    };

    // A loop would ask the profile's chained iterators for each piece, which takes twice as long.
    profile.pieces(limits).for_each(|piece| sweep.add(piece));
    while !sweep.cells.is_empty() {
        sweep.finish_cell();
    }
}

/// Goes through some cells of a track, as pieces come in time order.
struct Sweep<'t> {
    track: &'t mut Track,
    /// Those that are left. The first has this stretch, and this summary so far.
    cells: Range<usize>,
    stretch: Stretch,
    summary: Summary,
}

impl Sweep<'_> {
    fn add(&mut self, piece: Piece) {
        while !self.cells.is_empty() {
            let seconds = piece.stretch.within(self.stretch).seconds();
            if seconds > 0 {
                self.summary.add(piece.value, seconds);
            }

            if piece.stretch.end <= self.stretch.end {
                return;
            }
            self.finish_cell();
        }
    }

    fn finish_cell(&mut self) {
        self.track.set_summary(self.cells.start, &self.summary);
        self.summary = self.track.new_summary();

        self.cells.start += 1;
        self.stretch = self.track.stretch(self.cells.start);
    }
}
