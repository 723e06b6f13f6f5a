//! The bytes of an RRD file's header, as librrd lays them out on a 64-bit machine.
//!
//! | Part | How many | Belongs to |
//! |---|---|---|
//! | [`fixed`] | One | The [`Definition`] |
//! | [`source`] | One per source | The [`Definition`] |
//! | [`archive`] | One per archive | The [`Definition`] |
//! | [`time`] | One | The [`State`] |
//! | [`reading`] | One per source | The [`State`] |
//! | [`partial_row`] | One per archive and source | The [`State`] |
//! | The current row, a word | One per archive | The [`State`] |
//!
//! A word is an integer or a float of 8 bytes, in the machine's byte order. A text ends in NUL.

use std::ops::Range;

use super::state::{PartialRow, Reading, State};
use super::{Archive, DataSource, Definition, Function, SourceKind};
use crate::base::epoch::Epoch;

const COOKIE: &[u8] = b"RRD\0";
/// Reads as another number where floats or their alignment differ.
const FLOAT_COOKIE: f64 = 8.642135E130;

const WORD_SIZE: usize = 8;
const VERSION_SIZE: usize = 5;
const NAME_SIZE: usize = 20;
/// The room for the text of a source's last value, its NUL included.
pub const LAST_VALUE_SIZE: usize = 30;

/// Offsets in the part that every file starts with. The [`COOKIE`] comes first.
mod fixed {
    pub const VERSION: usize = 4;
    pub const FLOAT_COOKIE: usize = 16;
    pub const SOURCE_COUNT: usize = 24;
    pub const ARCHIVE_COUNT: usize = 32;
    pub const STEP: usize = 40;
    pub const SIZE: usize = 128;
}

/// Offsets in a [`DataSource`].
mod source {
    pub const NAME: usize = 0;
    pub const KIND: usize = 20;
    pub const HEARTBEAT: usize = 40;
    pub const MIN: usize = 48;
    pub const MAX: usize = 56;
    pub const SIZE: usize = 120;
}

/// Offsets in an [`Archive`].
mod archive {
    pub const FUNCTION: usize = 0;
    pub const ROWS: usize = 24;
    pub const STEPS: usize = 32;
    pub const XFF: usize = 40;
    pub const SIZE: usize = 120;
}

/// Offsets in the time of the last update.
mod time {
    pub const SECONDS: usize = 0;
    pub const MICROSECONDS: usize = 8;
    pub const SIZE: usize = 16;
    /// Such a file has no microseconds.
    pub const SIZE_BEFORE_VERSION_3: usize = 8;
}

/// Offsets in a [`Reading`], which ends in ten scratch words, and the numbers of those it uses.
mod reading {
    pub const LAST_VALUE: usize = 0;
    pub const SCRATCH: usize = 32;
    pub const SIZE: usize = 112;

    pub const UNKNOWN_SECONDS_WORD: usize = 0;
    pub const SUM_WORD: usize = 1;
}

/// A [`PartialRow`] is ten scratch words. These are the numbers of those it uses.
mod partial_row {
    pub const SIZE: usize = 80;

    pub const VALUE_WORD: usize = 0;
    pub const UNKNOWN_STEPS_WORD: usize = 1;
    pub const FIRST_WRITTEN_WORD: usize = 8;
    pub const LATER_WRITTEN_WORD: usize = 9;
}

/// Why a file cannot be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    #[error("is empty")]
    Empty,
    #[error("is not an RRD file")]
    NotRrd,
    #[error(
        "was made on another architecture; convert it there with `rrdtool dump`, \
         and here with `rrdtool restore`"
    )]
    OtherArchitecture,
    #[error("is cut off")]
    CutOff,
    #[error("has a broken header")]
    Broken,
}

/// The header's bytes, and the counts that tell where its parts lie.
#[derive(Clone)]
pub struct Header {
    pub bytes: Vec<u8>,
    sources: usize,
    archives: usize,
    time_size: usize,
}

/// Reading and writing whole parts.
impl Header {
    /// Takes the first bytes of a file. [`Self::size`] then tells how many are needed.
    pub fn start(bytes: Vec<u8>) -> Result<Self, Damage> {
        if bytes.is_empty() {
            return Err(Damage::Empty);
        }
        // A file may be cut off within its cookie.
        let cookie = &COOKIE[..bytes.len().min(COOKIE.len())];
        if !bytes.starts_with(cookie) {
            return Err(Damage::NotRrd);
        }
        if bytes.len() < fixed::SIZE {
            return Err(Damage::CutOff);
        }

        let mut header = Self {
            bytes,
            sources: 0,
            archives: 0,
            time_size: time::SIZE,
        };
        let Ok(version) = header.text(fixed::VERSION, VERSION_SIZE).parse::<u32>() else {
            return Err(Damage::Broken);
        };
        if header.float(fixed::FLOAT_COOKIE) != FLOAT_COOKIE {
            return Err(Damage::OtherArchitecture);
        }

        header.sources = read_count(header.word(fixed::SOURCE_COUNT))?;
        header.archives = read_count(header.word(fixed::ARCHIVE_COUNT))?;
        if version < 3 {
            header.time_size = time::SIZE_BEFORE_VERSION_3;
        }
        Ok(header)
    }

    /// The header of a new file. It lacks its state until [`Self::set_state`].
    pub fn new(definition: &Definition) -> Self {
        let mut header = Self {
            bytes: Vec::new(),
            sources: definition.sources.len(),
            archives: definition.archives.len(),
            time_size: time::SIZE,
        };
        header.bytes.resize(header.size(), 0);

        header.bytes[..COOKIE.len()].copy_from_slice(COOKIE);
        header.set_text(fixed::VERSION, VERSION_SIZE, version_for(definition));
        header.set_float(fixed::FLOAT_COOKIE, FLOAT_COOKIE);
        header.set_word(fixed::SOURCE_COUNT, header.sources as u64);
        header.set_word(fixed::ARCHIVE_COUNT, header.archives as u64);
        header.set_word(fixed::STEP, definition.step as u64);

        for (index, source) in definition.sources.iter().enumerate() {
            header.set_source(index, source);
        }
        for (index, archive) in definition.archives.iter().enumerate() {
            header.set_archive(index, archive);
        }
        header
    }

    /// Whether the format is one that we write, and the last update fell on a whole second.
    pub fn is_ordinary(&self) -> bool {
        let version = &self.bytes[fixed::VERSION..][..VERSION_SIZE - 1];

        matches!(version, b"0003" | b"0004" | b"0005")
            && self.word(self.time_at() + time::MICROSECONDS) == 0
    }

    /// Fails on a count that the arithmetic would divide by zero with, or overflow on.
    pub fn definition(&self) -> Result<Definition, Damage> {
        const SANE: Range<u64> = 1..1 << 31;

        let step = self.word(fixed::STEP);
        if !SANE.contains(&step) {
            return Err(Damage::Broken);
        }

        let archives: Vec<Archive> = (0..self.archives)
            .map(|index| self.archive(index))
            .collect();
        for archive in &archives {
            if !SANE.contains(&archive.rows) || !SANE.contains(&archive.steps) {
                return Err(Damage::Broken);
            }
        }

        Ok(Definition {
            step: step as i64,
            sources: (0..self.sources).map(|index| self.source(index)).collect(),
            archives,
        })
    }

    /// As it stands in the bytes. [`State::fits`] tells whether it is safe to compute from.
    pub fn state(&self) -> State {
        let readings = (0..self.sources).map(|source| self.reading(source));
        let partial_rows = (0..self.partial_row_count()).map(|index| self.partial_row(index));
        let current_rows = (0..self.archives).map(|index| self.word(self.current_row_at(index)));

        State {
            last_update: self.epoch(self.time_at() + time::SECONDS),
            readings: readings.collect(),
            partial_rows: partial_rows.collect(),
            current_rows: current_rows.collect(),
        }
    }

    /// Leaves the scratch words of the checkpoint alone.
    pub fn set_state(&mut self, state: &State) {
        self.set_epoch(self.time_at() + time::SECONDS, state.last_update);

        for (source, reading) in state.readings.iter().enumerate() {
            self.set_reading(source, reading);
        }
        for (index, row) in state.partial_rows.iter().enumerate() {
            self.set_partial_row(index, row);
        }
        for (archive, &row) in state.current_rows.iter().enumerate() {
            self.set_word(self.current_row_at(archive), row);
        }
    }

    fn source(&self, index: usize) -> DataSource {
        let at = self.source_at(index);

        DataSource {
            name: self.text(at + source::NAME, NAME_SIZE).into(),
            kind: SourceKind::from_name(self.text(at + source::KIND, NAME_SIZE)),
            heartbeat: self.word(at + source::HEARTBEAT),
            min: self.float(at + source::MIN),
            max: self.float(at + source::MAX),
        }
    }

    fn set_source(&mut self, index: usize, source: &DataSource) {
        let at = self.source_at(index);
        let kind = source.kind.map_or("", SourceKind::name);

        self.set_text(at + source::NAME, NAME_SIZE, &source.name);
        self.set_text(at + source::KIND, NAME_SIZE, kind);
        self.set_word(at + source::HEARTBEAT, source.heartbeat);
        self.set_float(at + source::MIN, source.min);
        self.set_float(at + source::MAX, source.max);
    }

    fn archive(&self, index: usize) -> Archive {
        let at = self.archive_at(index);

        Archive {
            function: Function::from_name(self.text(at + archive::FUNCTION, NAME_SIZE)),
            rows: self.word(at + archive::ROWS),
            steps: self.word(at + archive::STEPS),
            xff: self.float(at + archive::XFF),
        }
    }

    fn set_archive(&mut self, index: usize, archive: &Archive) {
        let at = self.archive_at(index);
        let function = archive.function.map_or("", Function::name);

        self.set_text(at + archive::FUNCTION, NAME_SIZE, function);
        self.set_word(at + archive::ROWS, archive.rows);
        self.set_word(at + archive::STEPS, archive.steps);
        self.set_float(at + archive::XFF, archive.xff);
    }

    fn reading(&self, source: usize) -> Reading {
        let last_value_at = self.reading_at(source) + reading::LAST_VALUE;
        let scratch = self.reading_scratch(source);

        Reading {
            last_value: self.text(last_value_at, LAST_VALUE_SIZE).into(),
            unknown_seconds: self.word(scratch.at(reading::UNKNOWN_SECONDS_WORD)),
            sum: self.float(scratch.at(reading::SUM_WORD)),
        }
    }

    fn set_reading(&mut self, source: usize, reading: &Reading) {
        let last_value_at = self.reading_at(source) + reading::LAST_VALUE;
        let scratch = self.reading_scratch(source);

        self.set_text(last_value_at, LAST_VALUE_SIZE, &reading.last_value);
        self.set_word(
            scratch.at(reading::UNKNOWN_SECONDS_WORD),
            reading.unknown_seconds,
        );
        self.set_float(scratch.at(reading::SUM_WORD), reading.sum);
    }

    fn partial_row(&self, index: usize) -> PartialRow {
        let scratch = self.row_scratch(index);

        PartialRow {
            value: self.float(scratch.at(partial_row::VALUE_WORD)),
            unknown_steps: self.word(scratch.at(partial_row::UNKNOWN_STEPS_WORD)),
            first_written: self.float(scratch.at(partial_row::FIRST_WRITTEN_WORD)),
            later_written: self.float(scratch.at(partial_row::LATER_WRITTEN_WORD)),
        }
    }

    fn set_partial_row(&mut self, index: usize, row: &PartialRow) {
        let scratch = self.row_scratch(index);

        self.set_float(scratch.at(partial_row::VALUE_WORD), row.value);
        self.set_word(
            scratch.at(partial_row::UNKNOWN_STEPS_WORD),
            row.unknown_steps,
        );
        self.set_float(
            scratch.at(partial_row::FIRST_WRITTEN_WORD),
            row.first_written,
        );
        self.set_float(
            scratch.at(partial_row::LATER_WRITTEN_WORD),
            row.later_written,
        );
    }
}

/// Where the parts lie. Each starts where one more of the part before it would.
impl Header {
    fn source_at(&self, index: usize) -> usize {
        fixed::SIZE + index * source::SIZE
    }

    fn archive_at(&self, index: usize) -> usize {
        self.source_at(self.sources) + index * archive::SIZE
    }

    fn time_at(&self) -> usize {
        self.archive_at(self.archives)
    }

    fn reading_at(&self, source: usize) -> usize {
        self.time_at() + self.time_size + source * reading::SIZE
    }

    fn partial_row_at(&self, index: usize) -> usize {
        self.reading_at(self.sources) + index * partial_row::SIZE
    }

    fn partial_row_count(&self) -> usize {
        self.sources * self.archives
    }

    fn current_row_at(&self, archive: usize) -> usize {
        self.partial_row_at(self.partial_row_count()) + archive * WORD_SIZE
    }

    /// The bytes that the whole header takes.
    pub fn size(&self) -> usize {
        self.current_row_at(self.archives)
    }

    /// The bytes that an update changes.
    pub fn state_range(&self) -> Range<usize> {
        self.time_at()..self.size()
    }

    /// The scratch words of a source's reading.
    pub fn reading_scratch(&self, source: usize) -> ScratchWords {
        ScratchWords(self.reading_at(source) + reading::SCRATCH)
    }

    /// The scratch words of a partial row, by its index in [`State::partial_rows`].
    pub fn row_scratch(&self, index: usize) -> ScratchWords {
        ScratchWords(self.partial_row_at(index))
    }
}

/// Reading and writing the field at an offset.
impl Header {
    pub fn word(&self, at: usize) -> u64 {
        match self.bytes[at..].first_chunk() {
            Some(bytes) => u64::from_ne_bytes(*bytes),
            None => 0,
        }
    }

    pub fn set_word(&mut self, at: usize, word: u64) {
        self.bytes[at..][..WORD_SIZE].copy_from_slice(&word.to_ne_bytes());
    }

    pub fn float(&self, at: usize) -> f64 {
        f64::from_bits(self.word(at))
    }

    pub fn set_float(&mut self, at: usize, value: f64) {
        self.set_word(at, value.to_bits());
    }

    pub fn epoch(&self, at: usize) -> Epoch {
        Epoch::from_seconds(self.word(at) as i64)
    }

    pub fn set_epoch(&mut self, at: usize, time: Epoch) {
        self.set_word(at, time.seconds() as u64);
    }

    /// The text in a field of `size` bytes. Empty if it is not UTF-8.
    pub fn text(&self, at: usize, size: usize) -> &str {
        let field = &self.bytes[at..at + size];
        let length = field.iter().position(|&byte| byte == 0).unwrap_or(size);
        str::from_utf8(&field[..length]).unwrap_or("")
    }

    /// Cuts a text that would leave no room for its NUL in a field of `size` bytes.
    pub fn set_text(&mut self, at: usize, size: usize, text: &str) {
        let length = text.len().min(size - 1);
        self.bytes[at..at + length].copy_from_slice(&text.as_bytes()[..length]);
        self.bytes[at + length..at + size].fill(0);
    }
}

/// Where a run of ten scratch words lies in the header.
#[derive(Clone, Copy)]
pub struct ScratchWords(usize);

impl ScratchWords {
    /// The offset of the word with this number.
    pub fn at(self, word: usize) -> usize {
        self.0 + word * WORD_SIZE
    }
}

/// Checks the number of sources or of archives.
fn read_count(word: u64) -> Result<usize, Damage> {
    const LARGEST: u64 = 1_000_000;

    if (1..=LARGEST).contains(&word) {
        return Ok(word as usize);
    }

    // Two 32-bit counts side by side, behind a cookie that happens to be aligned as ours.
    if word >> 32 != 0 && word >> 48 == 0 {
        return Err(Damage::OtherArchitecture);
    }
    Err(Damage::Broken)
}

/// The format version that librrd would give the file.
fn version_for(definition: &Definition) -> &'static str {
    for source in &definition.sources {
        if let Some(SourceKind::DCounter | SourceKind::DDerive) = source.kind {
            return "0005";
        }
    }
    "0003"
}
