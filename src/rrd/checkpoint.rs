//! The state that a file had before the sync group of updates in hand, kept in scratch words of the
//! header that librrd uses only for forecasting archives. The layout is in docs/storage.md.

use std::borrow::Cow;

use super::header::{Header, LAST_VALUE_SIZE, State};
use crate::base::epoch::Epoch;
use crate::base::names::StableHash;

const MARK: u64 = u64::from_be_bytes(*b"pspool\x01\0");
const CREATED_BIT: u64 = 1;

#[derive(Clone, Copy)]
pub struct Checkpoint {
    pub group: u64,
    /// The time of the last update before the sync group.
    pub time: Epoch,
    /// Whether the file was made in the sync group, so that even its empty rows may be lost.
    pub is_new_file: bool,
    /// A hash of the samples applied since.
    pub digest: u64,
}

impl Checkpoint {
    /// Saves `state`, which later calls to [`Self::write`] leave alone.
    pub fn take(header: &mut Header, state: &State, group: u64, is_new_file: bool) -> Self {
        for (source, reading) in state.readings.iter().enumerate() {
            header.set_text(
                header.reading_slot(source, 2),
                LAST_VALUE_SIZE,
                &reading.last_value,
            );
            header.set_words(
                header.reading_slot(source, 6),
                &[reading.unknown_seconds, reading.sum.to_bits()],
            );
        }
        for (index, row) in state.partial_rows.iter().enumerate() {
            let current_row = state.current_rows[index / state.readings.len()];
            header.set_words(
                header.row_slot(index, 2),
                &[row.value.to_bits(), row.unknown_steps, current_row],
            );
        }
        Self {
            group,
            time: state.last_update,
            is_new_file,
            digest: StableHash::new().value(),
        }
    }

    pub fn read(header: &Header) -> Option<Self> {
        let mark = header.word(header.row_slot(0, 5));
        (mark & !CREATED_BIT == MARK).then(|| Self {
            group: header.word(header.reading_slot(0, 8)),
            time: Epoch::from_seconds(header.word(header.reading_slot(0, 9)) as i64),
            is_new_file: mark & CREATED_BIT != 0,
            digest: header.word(header.row_slot(0, 6)),
        })
    }

    pub fn write(&self, header: &mut Header) {
        header.set_words(
            header.reading_slot(0, 8),
            &[self.group, self.time.seconds() as u64],
        );
        header.set_words(
            header.row_slot(0, 5),
            &[MARK | u64::from(self.is_new_file), self.digest],
        );
    }

    pub fn saved_state(&self, header: &Header) -> State {
        let mut state = header.state();
        state.last_update = self.time;
        for (source, reading) in state.readings.iter_mut().enumerate() {
            reading.last_value = header
                .text(header.reading_slot(source, 2), LAST_VALUE_SIZE)
                .into();
            reading.unknown_seconds = header.word(header.reading_slot(source, 6));
            reading.sum = header.float(header.reading_slot(source, 7));
        }
        for (index, row) in state.partial_rows.iter_mut().enumerate() {
            row.value = header.float(header.row_slot(index, 2));
            row.unknown_steps = header.word(header.row_slot(index, 3));
            state.current_rows[index / state.readings.len()] =
                header.word(header.row_slot(index, 4));
        }
        state
    }
}

pub fn digest(so_far: u64, time: Epoch, values: &[Cow<'_, str>]) -> u64 {
    StableHash::resume(so_far)
        .with(&time.seconds().to_le_bytes())
        .with_row(values)
        .value()
}
