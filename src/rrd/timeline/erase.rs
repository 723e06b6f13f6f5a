//! Makes rows unknown, and computes the coarser archives again from what remains.

use super::track::{Stretch, Track};
use super::{Timeline, Touched};
use crate::rrd::Function;

/// Which rows are to go: those that have a part of the stretch, and are beyond a limit if there is
/// one.
#[derive(Debug, Clone, Copy)]
pub struct Erasure {
    pub stretch: Stretch,
    pub above: Option<f64>,
    pub below: Option<f64>,
}

impl Erasure {
    fn hits(&self, value: f64) -> bool {
        let has_limit = self.above.is_some() || self.below.is_some();
        let is_above = self.above.is_some_and(|limit| value > limit);
        let is_below = self.below.is_some_and(|limit| value < limit);

        !value.is_nan() && (!has_limit || is_above || is_below)
    }
}

impl Timeline {
    pub fn erase(&mut self, erasure: &Erasure) -> Touched {
        let before = self.clone();
        let mut touched = Touched::default();

        for index in self.fine_to_coarse() {
            let parts = self.parts_of(index);

            for cell in self.tracks[index].cells_in(erasure.stretch) {
                let track = &before.tracks[index];
                let stretch = track.stretch(cell);

                let has_changed = if let Some(fine) = before.covering(&parts, index, cell) {
                    // A row can have a spike that somebody has taken out of the finer ones by hand.
                    let is_stale = erasure.hits(track.value(cell))
                        || !self.tracks[fine].agrees_with(&before.tracks[fine], stretch);
                    is_stale && self.recompute(index, cell, fine)
                } else if before.is_spoiled(track, cell, erasure) {
                    self.tracks[index].set_unknown(cell);
                    touched.widen(stretch);
                    true
                } else {
                    false
                };

                if has_changed {
                    touched.count_cell(track, cell);
                }
            }
        }

        touched.has_open_changes |= self.erase_open_step(erasure);
        touched
    }

    /// For a cell that no finer track has all of: whether its value comes from what is to go.
    fn is_spoiled(&self, track: &Track, cell: usize, erasure: &Erasure) -> bool {
        let value = track.value(cell);
        if erasure.hits(value) {
            return true;
        }
        if value.is_nan() || track.function != Function::Average {
            return false;
        }

        // An average waters a spike down, and may be within the limit and still flatten a graph.
        // The maximum or the minimum of that time shows it.
        let stretch = track.stretch(cell).within(erasure.stretch);
        for witness in &self.tracks {
            let mut cells = witness.cells_in(stretch);
            if witness.width() <= track.width() && cells.any(|at| erasure.hits(witness.value(at))) {
                return true;
            }
        }
        false
    }

    /// It would otherwise bring the value back with the next sample.
    fn erase_open_step(&mut self, erasure: &Erasure) -> bool {
        let open_step = self.open_step();
        if !open_step.overlaps(erasure.stretch) || !erasure.hits(self.open_step_rate()) {
            return false;
        }

        // An unknown sum would tell `verify` of a missed heartbeat.
        self.reading.sum = 0.0;
        self.reading.unknown_seconds = open_step.seconds() as u64;
        true
    }
}
