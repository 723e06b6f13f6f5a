//! Finds the slot of each metric of a service's checks, and adds slots for new labels.

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};

use super::Fault;
use super::layout::{IsTaken, Layout, UniqueNames};
use crate::base::names;
use crate::line::check_result::{CheckResult, MOST_SOURCES};

/// For one batch, during which the layout loses no slot.
pub struct Matcher<'f> {
    is_taken: IsTaken<'f>,
    /// Built only when a check's labels differ from the last one's.
    index: Option<SlotIndex>,
}

struct SlotIndex {
    by_name: HashMap<CompactString, usize>,
    by_label: HashMap<CompactString, Vec<usize>>,
    names: UniqueNames,
    files: HashSet<CompactString>,
    /// The columns of the SINGLE file that have no label, last first.
    spare_columns: Vec<usize>,
}

impl<'f> Matcher<'f> {
    pub fn new(is_taken: IsTaken<'f>) -> Self {
        Self {
            is_taken,
            index: None,
        }
    }

    /// A new label gets a spare column, or a file of its own. It gets `None` if the columns and
    /// the check's other labels fill the service: an absent label's own file can make room later.
    pub fn assign(
        &mut self,
        layout: &mut Layout,
        check: &CheckResult<'_>,
    ) -> Result<Vec<Option<usize>>, Fault> {
        let labels = check.metrics.iter().map(|metric| metric.label.as_ref());
        if !layout
            .recent
            .iter()
            .map(|(label, _)| label.as_str())
            .eq(labels.clone())
        {
            let slots = self.match_or_add(layout, check)?;
            layout.recent = labels.map(Into::into).zip(slots).collect();
        }
        Ok(layout.recent.iter().map(|(_, slot)| *slot).collect())
    }

    fn match_or_add(
        &mut self,
        layout: &mut Layout,
        check: &CheckResult<'_>,
    ) -> Result<Vec<Option<usize>>, Fault> {
        let index = self.index.get_or_insert_with(|| SlotIndex::of(layout));
        let mut slots = index.find(layout, check);
        let own_files = slots
            .iter()
            .flatten()
            .filter(|&&slot| layout.slots[slot].column.is_none())
            .count();
        let mut room = MOST_SOURCES.saturating_sub(layout.columns.len() + own_files);

        for (metric, slot) in slots.iter_mut().enumerate() {
            if slot.is_some() || (room == 0 && index.spare_columns.is_empty()) {
                continue;
            }

            let name = index.names.unused(&check.name(metric));
            let added = if let Some(column) = index.spare_columns.pop() {
                layout.add_column(&check.metrics[metric], name, column)
            } else {
                let file = layout.unused_file(&name, &mut index.files, self.is_taken)?;
                room -= 1;
                layout.add_file(&check.metrics[metric], name, file)
            };
            index.note(layout, added);
            *slot = Some(added);
        }
        Ok(slots)
    }
}

impl SlotIndex {
    fn of(layout: &Layout) -> Self {
        let column_slots = layout.column_slots();
        let mut index = Self {
            by_name: HashMap::default(),
            by_label: HashMap::default(),
            names: UniqueNames::with(layout.slots.iter().map(|slot| &slot.name)),
            files: layout.files(),
            spare_columns: (0..column_slots.len())
                .rev()
                .filter(|&column| column_slots[column].is_none())
                .collect(),
        };

        for slot in 0..layout.slots.len() {
            index.note(layout, slot);
        }
        index
    }

    fn note(&mut self, layout: &Layout, slot: usize) {
        self.by_name.insert(layout.slots[slot].name.clone(), slot);
        self.by_label
            .entry(layout.slots[slot].label.clone())
            .or_default()
            .push(slot);
    }

    /// Matches by LABEL and NAME together, then by LABEL, then by NAME.
    fn find(&self, layout: &Layout, check: &CheckResult<'_>) -> Vec<Option<usize>> {
        let labels: Vec<_> = check
            .metrics
            .iter()
            .map(|metric| names::source_label(&metric.label))
            .collect();
        let named: Vec<_> = (0..labels.len())
            .map(|metric| self.by_name.get(&check.name(metric)).copied())
            .collect();
        let mut taken = HashSet::default();

        let mut slots = Vec::with_capacity(labels.len());
        for (label, named) in labels.iter().zip(&named) {
            slots.push(
                named.filter(|&slot| layout.slots[slot].label == *label && taken.insert(slot)),
            );
        }

        let mut untried = HashMap::default();
        for (slot, label) in slots.iter_mut().zip(&labels) {
            if slot.is_none()
                && let Some(candidates) = self.by_label.get(label)
            {
                let candidates = untried
                    .entry(label)
                    .or_insert_with(|| candidates.iter().copied());
                *slot = candidates.find(|&candidate| taken.insert(candidate));
            }
        }

        for (slot, named) in slots.iter_mut().zip(named) {
            if slot.is_none() {
                *slot = named.filter(|&named| taken.insert(named));
            }
        }
        slots
    }
}
