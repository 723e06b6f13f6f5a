//! Finds the slot of each metric of a service's check results, and adds slots for new labels.

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};

use super::layout::{Layout, UniqueNames};
use crate::base::names;
use crate::line::check_result::{CheckResult, MOST_SOURCES};
use crate::line::verdict::Verdict;

/// Whose the files are that new labels would get, as far as that has been looked up.
pub type FileOwners = HashMap<CompactString, Owner>;

/// Whether a service can use a file name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Owner {
    Nobody,
    /// As when service `a` has a label `b_c`, and service `a_b` a label `c`.
    OtherService,
    /// It could not be found out. The entries that need the file get this verdict.
    Unknown(Verdict),
}

/// Serves one plan, during which the layout loses no slot.
pub struct Matcher<'o> {
    owners: &'o FileOwners,
    /// Built only when a check result's labels differ from the last one's.
    index: Option<SlotIndex>,
    /// The files that it has handed out without knowing their owner.
    pub assumed_free: Vec<CompactString>,
}

/// The ways into a layout, since a service can have thousands of labels.
struct SlotIndex {
    by_name: HashMap<CompactString, usize>,
    by_label: HashMap<CompactString, Vec<usize>>,
    names: UniqueNames,
    files: HashSet<CompactString>,
    /// The columns of the SINGLE file that have no label, last first.
    spare_columns: Vec<usize>,
}

impl<'o> Matcher<'o> {
    pub fn new(owners: &'o FileOwners) -> Self {
        Self {
            owners,
            index: None,
            assumed_free: Vec::new(),
        }
    }

    /// The slot of each metric. A new label gets a spare column, or a file of its own. It gets
    /// `None` if the columns and the check's other labels fill the service: an absent label's own
    /// file can make room later.
    pub fn assign(
        &mut self,
        layout: &mut Layout,
        check: &CheckResult<'_>,
    ) -> Result<Vec<Option<usize>>, Verdict> {
        let labels = check.metrics.iter().map(|metric| metric.label.as_ref());
        let recent_labels = layout.recent.iter().map(|(label, _)| label.as_str());

        if !recent_labels.eq(labels.clone()) {
            // A failure leaves a NAME and a file in the index that no slot has. The next check
            // result would be given others, and its label's history would go on under those.
            let slots = self
                .match_or_add(layout, check)
                .inspect_err(|_| self.index = None)?;
            layout.recent = labels.map(Into::into).zip(slots).collect();
        }
        Ok(layout.recent.iter().map(|(_, slot)| *slot).collect())
    }

    fn match_or_add(
        &mut self,
        layout: &mut Layout,
        check: &CheckResult<'_>,
    ) -> Result<Vec<Option<usize>>, Verdict> {
        let index = self.index.get_or_insert_with(|| SlotIndex::of(layout));
        let mut slots = index.find(layout, check);

        let matched = slots.iter().flatten().map(|&slot| &layout.slots[slot]);
        let own_files = matched.filter(|slot| slot.column.is_none()).count();
        let mut room = MOST_SOURCES.saturating_sub(layout.columns.len() + own_files);

        for (position, metric) in check.metrics.iter().enumerate() {
            let has_room = room > 0 || !index.spare_columns.is_empty();
            if slots[position].is_some() || !has_room {
                continue;
            }

            let name = index.names.unused(&check.name(position));
            let slot = if let Some(column) = index.spare_columns.pop() {
                layout.add_column(metric, name, column)
            } else {
                let file = index.free_file(layout, &name, self.owners)?;
                if !self.owners.contains_key(&file) {
                    self.assumed_free.push(file.clone());
                }
                room -= 1;
                layout.add_file(metric, name, file)
            };

            index.note(layout, slot);
            slots[position] = Some(slot);
        }
        Ok(slots)
    }
}

impl SlotIndex {
    fn of(layout: &Layout) -> Self {
        let column_slots = layout.column_slots();
        let is_spare = |column: &usize| column_slots[*column].is_none();

        let mut index = Self {
            by_name: HashMap::default(),
            by_label: HashMap::default(),
            names: UniqueNames::with(layout.slots.iter().map(|slot| &slot.name)),
            files: layout.files(),
            spare_columns: (0..column_slots.len()).rev().filter(is_spare).collect(),
        };
        for slot in 0..layout.slots.len() {
            index.note(layout, slot);
        }
        index
    }

    fn note(&mut self, layout: &Layout, number: usize) {
        let slot = &layout.slots[number];
        self.by_name.insert(slot.name.clone(), number);
        self.by_label
            .entry(slot.label.clone())
            .or_default()
            .push(number);
    }

    /// The first file for the data source `name` that is not known to be in use.
    fn free_file(
        &mut self,
        layout: &Layout,
        name: &str,
        owners: &FileOwners,
    ) -> Result<CompactString, Verdict> {
        let mut is_usable = |file: &CompactString| {
            self.files.insert(file.clone()) && owners.get(file) != Some(&Owner::OtherService)
        };
        // The list has no end.
        let file = layout
            .possible_files(name)
            .find(&mut is_usable)
            .unwrap_or_default();

        if let Some(Owner::Unknown(verdict)) = owners.get(&file) {
            return Err(verdict.clone());
        }
        Ok(file)
    }

    /// The slot that each metric has already. No slot goes to two metrics.
    ///
    /// Neither spelling is enough alone: labels can repeat, several labels can clean to one NAME,
    /// and PNP's XML may have either in a form of its own. So the surest matches are made first.
    fn find(&self, layout: &Layout, check: &CheckResult<'_>) -> Vec<Option<usize>> {
        let mut labels = Vec::new();
        let mut namesakes = Vec::new();
        for (position, metric) in check.metrics.iter().enumerate() {
            labels.push(names::source_label(&metric.label));
            namesakes.push(self.by_name.get(&check.name(position)).copied());
        }

        let mut slots = vec![None; labels.len()];
        let mut taken = HashSet::default();

        // By LABEL and NAME together.
        for (position, label) in labels.iter().enumerate() {
            if let Some(slot) = namesakes[position]
                && layout.slots[slot].label == *label
                && taken.insert(slot)
            {
                slots[position] = Some(slot);
            }
        }

        // By LABEL. Each label's search goes on where it stopped, or many repeats would take long.
        let mut untried = HashMap::default();
        for (position, label) in labels.iter().enumerate() {
            if slots[position].is_none()
                && let Some(candidates) = self.by_label.get(label)
            {
                let candidates = untried
                    .entry(label)
                    .or_insert_with(|| candidates.iter().copied());
                slots[position] = candidates.find(|&slot| taken.insert(slot));
            }
        }

        // By NAME.
        for (position, namesake) in namesakes.into_iter().enumerate() {
            if slots[position].is_none()
                && let Some(slot) = namesake
                && taken.insert(slot)
            {
                slots[position] = Some(slot);
            }
        }
        slots
    }
}
