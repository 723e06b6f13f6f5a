//! The state that a file had before its latest sync group, kept in scratch words of the header
//! that librrd uses only for forecasting archives. The layout is also in docs/storage.md.

use std::borrow::Cow;

use super::header::{Header, LAST_VALUE_SIZE};
use super::state::State;
use crate::base::epoch::Epoch;
use crate::base::names::StableHash;

/// The numbers of the scratch words that are used in each source's reading.
mod reading_word {
    /// The text takes words 2 to 5.
    pub const LAST_VALUE: usize = 2;
    pub const UNKNOWN_SECONDS: usize = 6;
    pub const SUM: usize = 7;

    // In the first reading only.
    pub const GROUP: usize = 8;
    pub const TIME: usize = 9;
}

/// The numbers of the scratch words that are used in each partial row.
mod row_word {
    pub const VALUE: usize = 2;
    pub const UNKNOWN_STEPS: usize = 3;
    pub const CURRENT_ROW: usize = 4;
    /// Release 1 did not save it.
    pub const LATER_WRITTEN: usize = 7;

    // In the first partial row only.
    pub const MARK: usize = 5;
    pub const DIGEST: usize = 6;
}

/// Shows that the words hold a checkpoint: a name, the layout's version, and a byte for flags.
const MARK: u64 = u64::from_be_bytes(*b"pspool\x01\0");
const NEW_FILE_FLAG: u64 = 1;

/// Describes the state that is saved in a header, and what was applied to it since.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    /// The sync group that last wrote the file.
    pub group: u64,
    /// The time of the last update before the sync group.
    pub time: Epoch,
    /// Whether the file was made in the sync group, so that even its empty rows may be lost.
    pub is_new_file: bool,
    /// A hash of the samples applied since.
    pub digest: u64,
}

impl Checkpoint {
    /// Saves `state` in the header. The result still has to be [written](Self::write).
    pub fn take(header: &mut Header, state: &State, group: u64) -> Self {
        for (source, reading) in state.readings.iter().enumerate() {
            let scratch = header.reading_scratch(source);
            let last_value_at = scratch.at(reading_word::LAST_VALUE);

            header.set_text(last_value_at, LAST_VALUE_SIZE, &reading.last_value);
            header.set_word(
                scratch.at(reading_word::UNKNOWN_SECONDS),
                reading.unknown_seconds,
            );
            header.set_float(scratch.at(reading_word::SUM), reading.sum);
        }

        for (index, row) in state.partial_rows.iter().enumerate() {
            let scratch = header.row_scratch(index);
            let archive = index / state.readings.len();

            header.set_float(scratch.at(row_word::VALUE), row.value);
            header.set_word(scratch.at(row_word::UNKNOWN_STEPS), row.unknown_steps);
            header.set_float(scratch.at(row_word::LATER_WRITTEN), row.later_written);
            header.set_word(
                scratch.at(row_word::CURRENT_ROW),
                state.current_rows[archive],
            );
        }

        Self {
            group,
            time: state.last_update,
            is_new_file: false,
            digest: StableHash::new().value(),
        }
    }

    /// `None` if the header has no checkpoint.
    pub fn read(header: &Header) -> Option<Self> {
        let first_reading = header.reading_scratch(0);
        let first_row = header.row_scratch(0);

        let mark = header.word(first_row.at(row_word::MARK));
        if mark & !NEW_FILE_FLAG != MARK {
            return None;
        }

        Some(Self {
            group: header.word(first_reading.at(reading_word::GROUP)),
            time: header.epoch(first_reading.at(reading_word::TIME)),
            is_new_file: mark & NEW_FILE_FLAG != 0,
            digest: header.word(first_row.at(row_word::DIGEST)),
        })
    }

    /// Puts its own fields into the header, and leaves the saved state alone.
    pub fn write(&self, header: &mut Header) {
        let first_reading = header.reading_scratch(0);
        header.set_word(first_reading.at(reading_word::GROUP), self.group);
        header.set_epoch(first_reading.at(reading_word::TIME), self.time);

        let first_row = header.row_scratch(0);
        let flags = if self.is_new_file { NEW_FILE_FLAG } else { 0 };
        header.set_word(first_row.at(row_word::MARK), MARK | flags);
        header.set_word(first_row.at(row_word::DIGEST), self.digest);
    }

    /// The state that [`Self::take`] has saved. The last values written are not part of it, and
    /// are the header's current ones.
    pub fn saved_state(&self, header: &Header) -> State {
        let mut state = header.state();
        state.last_update = self.time;

        for (source, reading) in state.readings.iter_mut().enumerate() {
            let scratch = header.reading_scratch(source);
            let last_value_at = scratch.at(reading_word::LAST_VALUE);

            reading.last_value = header.text(last_value_at, LAST_VALUE_SIZE).into();
            reading.unknown_seconds = header.word(scratch.at(reading_word::UNKNOWN_SECONDS));
            reading.sum = header.float(scratch.at(reading_word::SUM));
        }

        for (index, row) in state.partial_rows.iter_mut().enumerate() {
            let scratch = header.row_scratch(index);
            let archive = index / state.readings.len();

            row.value = header.float(scratch.at(row_word::VALUE));
            row.unknown_steps = header.word(scratch.at(row_word::UNKNOWN_STEPS));
            state.current_rows[archive] = header.word(scratch.at(row_word::CURRENT_ROW));
        }
        state
    }

    /// The same for other samples than the file has got since. Those may leave a value as it is
    /// that these have overwritten. It bears on no row, and shows in a dump.
    pub fn whole_saved_state(&self, header: &Header) -> State {
        let mut state = self.saved_state(header);
        for (index, row) in state.partial_rows.iter_mut().enumerate() {
            let scratch = header.row_scratch(index);
            row.later_written = header.float(scratch.at(row_word::LATER_WRITTEN));
        }
        state
    }
}

/// Adds one sample to a [`Checkpoint::digest`].
pub fn digest(so_far: u64, time: Epoch, values: &[Cow<'_, str>]) -> u64 {
    StableHash::resume(so_far)
        .with(&time.seconds().to_le_bytes())
        .with_row(values)
        .value()
}
