//! Takes the rows of a second timeline into one, and keeps the coarse archives true to the fine.

use super::reshape::Loss;
use super::track::Stretch;
use super::{Timeline, Touched, is_same_value};
use crate::base::epoch::Epoch;

impl Timeline {
    /// Takes in the history of `older`, wherever it has no value of its own. It keeps its shape, and
    /// returns what `older` loses by that.
    pub fn join(&mut self, mut older: Self) -> Option<Loss> {
        if older.last_update < self.last_update {
            older.advance(self.last_update);
        }

        let shape = self.definition();
        let fitted = older.reshaped_until(&shape, self.last_update);
        self.overlay(&fitted, &[]);
        older.loss_in(&shape)
    }

    /// Moves its last update on, if `until` is later, so that it has rows for the time until then.
    pub fn make_room_until(&mut self, until: Epoch) {
        if until > self.last_update {
            self.advance(until);
        }
    }

    /// Takes the values of `other` for its unknown rows, and for those that lie wholly within one
    /// of the sorted stretches `given_up`. Both have the same shape and last update.
    pub(super) fn overlay(&mut self, other: &Self, given_up: &[Stretch]) -> Touched {
        let before = self.clone();
        let mut touched = Touched::default();

        for index in self.fine_to_coarse() {
            let parts = self.parts_of(index);

            for cell in self.tracks[index].cells() {
                let stretch = self.tracks[index].stretch(cell);
                let origin = match before.covering(&parts, index, cell) {
                    Some(fine) => self.origin_by(fine, stretch, &before, other),
                    None => CellOrigin::Either,
                };

                let own = self.tracks[index].value(cell);
                let theirs = other.tracks[index].value(cell);
                let takes_theirs = match origin {
                    CellOrigin::Own => false,
                    CellOrigin::Other => !theirs.is_nan(),
                    CellOrigin::Either => {
                        !theirs.is_nan() && (own.is_nan() || is_within(stretch, given_up))
                    }
                    CellOrigin::Both { fine } => {
                        let has_changed = self.recompute(index, cell, fine);
                        if self.tracks[index].value(cell).is_nan() {
                            // More values cannot make a row unknown, so the fine ones lack some.
                            self.tracks[index].copy_cell(&before.tracks[index], cell);
                        } else if has_changed {
                            touched.count_cell(&self.tracks[index], cell);
                        }
                        false
                    }
                };

                if takes_theirs && !is_same_value(own, theirs) {
                    if matches!(origin, CellOrigin::Either) {
                        touched.widen(stretch);
                    }
                    self.tracks[index].copy_cell(&other.tracks[index], cell);
                    touched.count_cell(&self.tracks[index], cell);
                }
            }
        }

        touched.has_open_changes |= self.take_open_step(other);
        touched
    }

    /// Whose values the track `fine` has in a stretch, now that it has been overlaid.
    fn origin_by(&self, fine: usize, stretch: Stretch, before: &Self, other: &Self) -> CellOrigin {
        let is_own = self.tracks[fine].agrees_with(&before.tracks[fine], stretch);
        let is_other = self.tracks[fine].agrees_with(&other.tracks[fine], stretch);

        match (is_own, is_other) {
            (true, true) => CellOrigin::Either,
            (true, false) => CellOrigin::Own,
            (false, true) => CellOrigin::Other,
            (false, false) => CellOrigin::Both { fine },
        }
    }

    /// The last value stays, since the next sample of a counter is compared with it.
    fn take_open_step(&mut self, other: &Self) -> bool {
        if !self.open_step_rate().is_nan() || other.open_step_rate().is_nan() {
            return false;
        }

        self.reading.sum = other.reading.sum;
        self.reading.unknown_seconds = other.reading.unknown_seconds;
        true
    }
}

/// Where the value of a cell comes from.
///
/// One that has a single origin is taken as it is. It was made from steps, and so is more exact
/// than what rows in between would give.
#[derive(Clone, Copy)]
enum CellOrigin {
    Own,
    Other,
    /// No finer track tells.
    Either,
    /// It has to be computed from this track.
    Both {
        fine: usize,
    },
}

fn is_within(stretch: Stretch, sorted: &[Stretch]) -> bool {
    let first_reaching = sorted.partition_point(|candidate| candidate.end < stretch.end);
    let candidate = sorted.get(first_reaching);
    candidate.is_some_and(|candidate| candidate.start <= stretch.start)
}
