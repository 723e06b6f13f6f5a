//! Decides which absent labels leave the XML. Their files stay, and a label that comes back
//! continues its file.

use compact_str::CompactString;
use foldhash::HashMap;

use super::{Plan, Slot};
use crate::base::epoch::Epoch;
use crate::line::check_result::MOST_SOURCES;

/// How long a label that has its own file stays in the XML without a sample.
pub(super) const LABEL_LIFETIME: i64 = 30 * 86400;

impl Plan<'_> {
    /// The files whose labels have expired, unless the file shows a sample that we have not seen.
    pub fn expiring_files(&self) -> impl Iterator<Item = &CompactString> {
        let oldest_kept = self.oldest_kept();
        let slots = self.layout.slots.iter();
        slots
            .filter(move |slot| is_too_old(slot, oldest_kept))
            .map(|slot| &slot.file)
    }

    /// Drops the labels that have had no sample for too long, and as many of the longest absent
    /// as the service is over its limit. `last_updates` has those of [`Self::expiring_files`] that
    /// exist. Slots change their numbers, so the files must have been written.
    pub fn drop_expired(&mut self, last_updates: &HashMap<CompactString, Epoch>) {
        for slot in &mut self.layout.slots {
            if let Some(&last_update) = last_updates.get(&slot.file) {
                slot.note_sample(last_update);
            }
        }

        let expired = expired_slots(&self.layout.slots, self.oldest_kept());
        if expired.is_empty() {
            return;
        }

        for slot in self.slots.iter_mut().flatten() {
            *slot = slot.and_then(|slot| renumbered(slot, &expired));
        }
        self.layout.remove_slots(&expired);
    }

    /// By the service's own time, so that a backlog or a wrong clock expires nothing.
    fn oldest_kept(&self) -> Epoch {
        self.newest_check().record.time.max(self.layout.shown.time) - LABEL_LIFETIME
    }
}

/// A column never is: without its label nothing would say what it holds.
fn is_too_old(slot: &Slot, oldest_kept: Epoch) -> bool {
    slot.column.is_none() && slot.last_sample.is_none_or(|last| last < oldest_kept)
}

/// Their numbers, sorted.
fn expired_slots(slots: &[Slot], oldest_kept: Epoch) -> Vec<usize> {
    let too_old = slots
        .iter()
        .filter(|slot| is_too_old(slot, oldest_kept))
        .count();
    let excess = slots.len().saturating_sub(MOST_SOURCES);
    if too_old == 0 && excess == 0 {
        return Vec::new();
    }

    let has_own_file = |slot: &usize| slots[*slot].column.is_none();
    let mut expired: Vec<usize> = (0..slots.len()).filter(has_own_file).collect();
    expired.sort_by_key(|&slot| slots[slot].last_sample);
    expired.truncate(too_old.max(excess));

    expired.sort_unstable();
    expired
}

/// A slot's number once the sorted `removed` are gone. `None` if it is among them.
fn renumbered(slot: usize, removed: &[usize]) -> Option<usize> {
    match removed.binary_search(&slot) {
        Ok(_) => None,
        Err(removed_before) => Some(slot - removed_before),
    }
}
