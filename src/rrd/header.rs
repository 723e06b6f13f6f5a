//! The header of an RRD file, as librrd lays it out on a 64-bit machine.

use std::ops::Range;

use compact_str::CompactString;

use crate::base::epoch::Epoch;

const COOKIE: &[u8] = b"RRD\0";
const FLOAT_COOKIE: f64 = 8.642135E130;
pub const FIXED_SIZE: usize = 128;
const DEFINITION_SIZE: usize = 120;
const READING_SIZE: usize = 112;
const SCRATCH_SIZE: usize = 80;
const NAME_SIZE: usize = 20;
pub const LAST_VALUE_SIZE: usize = 30;

/// Why a file cannot be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    #[error("is empty")]
    Empty,
    #[error("is not an RRD file")]
    NotRrd,
    #[error(
        "was made on another architecture; convert it there with `rrdtool dump`, and here with `rrdtool restore`"
    )]
    OtherArchitecture,
    #[error("is cut off")]
    CutOff,
    #[error("has a broken header")]
    Broken,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SourceKind {
    Gauge,
    Counter,
    Derive,
    Absolute,
    DCounter,
    DDerive,
}

impl SourceKind {
    const NAMES: [&str; 6] = [
        "GAUGE", "COUNTER", "DERIVE", "ABSOLUTE", "DCOUNTER", "DDERIVE",
    ];
    pub const ALL: [Self; 6] = [
        Self::Gauge,
        Self::Counter,
        Self::Derive,
        Self::Absolute,
        Self::DCounter,
        Self::DDerive,
    ];

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// A consolidation function.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Function {
    Average,
    Min,
    Max,
    Last,
}

impl Function {
    pub const ALL: [Self; 4] = [Self::Average, Self::Min, Self::Max, Self::Last];

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|function| function.name() == name)
    }

    pub fn name(self) -> &'static str {
        ["AVERAGE", "MIN", "MAX", "LAST"][self as usize]
    }
}

/// What is fixed when a file is made.
#[derive(Debug, Clone)]
pub struct Definition {
    pub step: i64,
    pub sources: Vec<DataSource>,
    pub archives: Vec<Archive>,
}

#[derive(Debug, Clone)]
pub struct DataSource {
    pub name: CompactString,
    /// `None` for a computed source, which takes no values.
    pub kind: Option<SourceKind>,
    pub heartbeat: u64,
    pub min: f64,
    pub max: f64,
}

impl DataSource {
    /// As `rrdtool create` takes it. The limits come as text, since their spelling decides their last bit.
    pub fn argument(&self, min: &str, max: &str) -> String {
        let kind = self.kind.map_or("", SourceKind::name);
        format!("DS:{}:{kind}:{}:{min}:{max}", self.name, self.heartbeat)
    }
}

#[derive(Debug, Clone)]
pub struct Archive {
    /// `None` for a forecasting archive.
    pub function: Option<Function>,
    pub rows: u64,
    pub steps: u64,
    pub xff: f64,
}

/// What changes with each update.
#[derive(Debug, Clone)]
pub struct State {
    pub last_update: Epoch,
    pub readings: Vec<Reading>,
    /// One per archive and source, archive by archive.
    pub partial_rows: Vec<PartialRow>,
    pub current_rows: Vec<u64>,
}

/// A source's last value, and the step that is being filled.
#[derive(Debug, Clone)]
pub struct Reading {
    pub last_value: CompactString,
    pub unknown_seconds: u64,
    pub sum: f64,
}

/// The row that is being filled, and the last values written.
#[derive(Debug, Clone, Copy)]
pub struct PartialRow {
    pub value: f64,
    pub unknown_steps: u64,
    pub first_written: f64,
    pub later_written: f64,
}

impl Definition {
    /// `None` if only librrd understands one of the archives.
    pub fn new(sources: Vec<DataSource>, step: u32, archives: &[String]) -> Option<Self> {
        let parse = |text: &String| match text.split(':').collect::<Vec<_>>()[..] {
            [_, function, xff, steps, rows] => Some(Archive {
                function: Some(Function::from_name(function)?),
                rows: rows.parse().ok()?,
                steps: steps.parse().ok()?,
                xff: xff.parse().ok()?,
            }),
            _ => None,
        };
        let parsed = archives.iter().map(parse).collect::<Option<_>>()?;
        Some(Self {
            step: step.into(),
            sources,
            archives: parsed,
        })
    }

    /// The sources that an update gives values for.
    pub fn columns(&self) -> impl Iterator<Item = &DataSource> {
        self.sources.iter().filter(|source| source.kind.is_some())
    }

    pub fn column_names(&self) -> Vec<CompactString> {
        self.columns().map(|source| source.name.clone()).collect()
    }

    pub(super) fn is_ordinary(&self) -> bool {
        self.sources.iter().all(|source| source.kind.is_some())
            && self
                .archives
                .iter()
                .all(|archive| archive.function.is_some())
    }

    pub(super) fn row_size(&self) -> u64 {
        8 * self.sources.len() as u64
    }

    /// The bytes that the archives before `archive` take.
    pub(super) fn size_before(&self, archive: usize) -> u64 {
        let rows = self.archives[..archive]
            .iter()
            .fold(0u64, |rows, archive| rows.saturating_add(archive.rows));
        rows.saturating_mul(self.row_size())
    }
}

/// The header's bytes, and where its parts lie.
#[derive(Clone)]
pub struct Header {
    pub bytes: Vec<u8>,
    sources: usize,
    archives: usize,
    /// Before version 3 the last update has no microseconds.
    time_size: usize,
}

impl Header {
    /// Takes the first bytes of a file. [`Self::size`] then tells how many are needed.
    pub fn start(bytes: Vec<u8>) -> Result<Self, Damage> {
        let mut header = Self {
            bytes,
            sources: 0,
            archives: 0,
            time_size: 16,
        };
        match header.bytes.len() {
            0 => return Err(Damage::Empty),
            length if !header.bytes.starts_with(&COOKIE[..length.min(4)]) => {
                return Err(Damage::NotRrd);
            }
            1..FIXED_SIZE => return Err(Damage::CutOff),
            _ => {}
        }
        let version: u32 = header.text(4, 5).parse().map_err(|_| Damage::Broken)?;
        if header.float(16) != FLOAT_COOKIE {
            return Err(Damage::OtherArchitecture);
        }
        let count = |at| match header.word(at) {
            count @ 1..=1_000_000 => Ok(count as usize),
            // Two 32-bit counts side by side, behind a cookie that happens to be aligned as ours.
            count if count >> 32 != 0 && count >> 48 == 0 => Err(Damage::OtherArchitecture),
            _ => Err(Damage::Broken),
        };
        (header.sources, header.archives) = (count(24)?, count(32)?);
        header.time_size = if version < 3 { 8 } else { 16 };
        Ok(header)
    }

    pub fn new(definition: &Definition) -> Self {
        let (sources, archives) = (definition.sources.len(), definition.archives.len());
        let mut header = Self {
            bytes: Vec::new(),
            sources,
            archives,
            time_size: 16,
        };
        header.bytes.resize(header.size(), 0);
        let needs_version_5 = |source: &DataSource| {
            matches!(
                source.kind,
                Some(SourceKind::DCounter | SourceKind::DDerive)
            )
        };
        header.bytes[..4].copy_from_slice(COOKIE);
        header.set_text(
            4,
            5,
            if definition.sources.iter().any(needs_version_5) {
                "0005"
            } else {
                "0003"
            },
        );
        header.set_words(
            16,
            &[
                FLOAT_COOKIE.to_bits(),
                sources as u64,
                archives as u64,
                definition.step as u64,
            ],
        );
        for (index, source) in definition.sources.iter().enumerate() {
            let at = FIXED_SIZE + index * DEFINITION_SIZE;
            header.set_text(at, NAME_SIZE, &source.name);
            header.set_text(
                at + NAME_SIZE,
                NAME_SIZE,
                source.kind.map_or("", SourceKind::name),
            );
            header.set_words(
                at + 40,
                &[source.heartbeat, source.min.to_bits(), source.max.to_bits()],
            );
        }
        for (index, archive) in definition.archives.iter().enumerate() {
            let at = FIXED_SIZE + (sources + index) * DEFINITION_SIZE;
            header.set_text(at, NAME_SIZE, archive.function.map_or("", Function::name));
            header.set_words(
                at + 24,
                &[archive.rows, archive.steps, archive.xff.to_bits()],
            );
        }
        header
    }

    fn time_at(&self) -> usize {
        FIXED_SIZE + (self.sources + self.archives) * DEFINITION_SIZE
    }

    fn reading_at(&self, source: usize) -> usize {
        self.time_at() + self.time_size + source * READING_SIZE
    }

    /// The offset of one of the ten scratch words that a source has.
    pub fn reading_slot(&self, source: usize, slot: usize) -> usize {
        self.reading_at(source) + 32 + slot * 8
    }

    /// The offset of one of the ten scratch words that a partial row has.
    pub fn row_slot(&self, partial_row: usize, slot: usize) -> usize {
        self.reading_at(self.sources) + partial_row * SCRATCH_SIZE + slot * 8
    }

    fn current_row_at(&self, archive: usize) -> usize {
        self.row_slot(self.sources * self.archives, 0) + archive * 8
    }

    pub fn size(&self) -> usize {
        self.current_row_at(self.archives)
    }

    pub fn state_range(&self) -> Range<usize> {
        self.time_at()..self.size()
    }

    /// Whether the format is one that we write, and the last update fell on a whole second.
    pub fn is_ordinary(&self) -> bool {
        matches!(&self.bytes[4..8], b"0003" | b"0004" | b"0005")
            && self.word(self.time_at() + 8) == 0
    }

    pub fn definition(&self) -> Result<Definition, Damage> {
        let source = |at: usize| DataSource {
            name: self.text(at, NAME_SIZE).into(),
            kind: SourceKind::from_name(self.text(at + NAME_SIZE, NAME_SIZE)),
            heartbeat: self.word(at + 40),
            min: self.float(at + 48),
            max: self.float(at + 56),
        };
        let archive = |at: usize| Archive {
            function: Function::from_name(self.text(at, NAME_SIZE)),
            rows: self.word(at + 24),
            steps: self.word(at + 32),
            xff: self.float(at + 40),
        };
        let mut offsets = (FIXED_SIZE..self.time_at()).step_by(DEFINITION_SIZE);
        let sources = offsets.by_ref().take(self.sources).map(source).collect();
        let definition = Definition {
            step: self.word(40) as i64,
            sources,
            archives: offsets.map(archive).collect(),
        };
        let is_sane = |count: u64| (1..1 << 31).contains(&count);
        let is_sound = is_sane(definition.step as u64)
            && definition
                .archives
                .iter()
                .all(|archive| is_sane(archive.rows) && is_sane(archive.steps));
        is_sound.then_some(definition).ok_or(Damage::Broken)
    }

    pub fn state(&self) -> State {
        let reading = |source| Reading {
            last_value: self.text(self.reading_at(source), LAST_VALUE_SIZE).into(),
            unknown_seconds: self.word(self.reading_slot(source, 0)),
            sum: self.float(self.reading_slot(source, 1)),
        };
        let partial_row = |index| PartialRow {
            value: self.float(self.row_slot(index, 0)),
            unknown_steps: self.word(self.row_slot(index, 1)),
            first_written: self.float(self.row_slot(index, 8)),
            later_written: self.float(self.row_slot(index, 9)),
        };
        State {
            last_update: Epoch::from_seconds(self.word(self.time_at()) as i64),
            readings: (0..self.sources).map(reading).collect(),
            partial_rows: (0..self.sources * self.archives).map(partial_row).collect(),
            current_rows: (0..self.archives)
                .map(|archive| self.word(self.current_row_at(archive)))
                .collect(),
        }
    }

    pub fn set_state(&mut self, state: &State) {
        self.set_words(self.time_at(), &[state.last_update.seconds() as u64]);
        for (source, reading) in state.readings.iter().enumerate() {
            self.set_text(
                self.reading_at(source),
                LAST_VALUE_SIZE,
                &reading.last_value,
            );
            self.set_words(
                self.reading_slot(source, 0),
                &[reading.unknown_seconds, reading.sum.to_bits()],
            );
        }
        for (index, row) in state.partial_rows.iter().enumerate() {
            self.set_words(
                self.row_slot(index, 0),
                &[row.value.to_bits(), row.unknown_steps],
            );
            self.set_words(
                self.row_slot(index, 8),
                &[row.first_written.to_bits(), row.later_written.to_bits()],
            );
        }
        self.set_words(self.current_row_at(0), &state.current_rows);
    }

    pub fn word(&self, at: usize) -> u64 {
        self.bytes[at..]
            .first_chunk()
            .map_or(0, |bytes| u64::from_ne_bytes(*bytes))
    }

    pub fn float(&self, at: usize) -> f64 {
        f64::from_bits(self.word(at))
    }

    pub fn text(&self, at: usize, size: usize) -> &str {
        let field = &self.bytes[at..at + size];
        str::from_utf8(&field[..field.iter().position(|&byte| byte == 0).unwrap_or(size)])
            .unwrap_or("")
    }

    pub fn set_words(&mut self, at: usize, words: &[u64]) {
        for (field, word) in self.bytes[at..].chunks_exact_mut(8).zip(words) {
            field.copy_from_slice(&word.to_ne_bytes());
        }
    }

    pub fn set_text(&mut self, at: usize, size: usize, text: &str) {
        let length = text.len().min(size - 1);
        self.bytes[at..at + length].copy_from_slice(&text.as_bytes()[..length]);
        self.bytes[at + length..at + size].fill(0);
    }
}

impl State {
    /// The state of a new file. Its archives start at random rows, so that the files of a site
    /// do not all move on to a new disk page in the same minute.
    pub fn new(definition: &Definition, start: Epoch) -> Self {
        let (step, start_seconds) = (definition.step as u64, start.seconds() as u64);
        let reading = Reading {
            last_value: super::UNKNOWN.into(),
            unknown_seconds: start_seconds % step,
            sum: f64::NAN,
        };
        let partial_rows = definition.archives.iter().flat_map(|archive| {
            let unknown_steps = start_seconds / step % archive.steps;
            let row = PartialRow {
                value: f64::NAN,
                unknown_steps,
                first_written: 0.0,
                later_written: 0.0,
            };
            std::iter::repeat_n(row, definition.sources.len())
        });
        Self {
            last_update: start,
            readings: vec![reading; definition.sources.len()],
            partial_rows: partial_rows.collect(),
            current_rows: definition
                .archives
                .iter()
                .map(|archive| fastrand::u64(..archive.rows))
                .collect(),
        }
    }

    /// Whether computing from this state stays within the file and within the integers.
    pub fn fits(&self, definition: &Definition) -> bool {
        const LARGEST: u64 = 1 << 40;
        (self.last_update.seconds() as u64) < LARGEST
            && self
                .current_rows
                .iter()
                .zip(&definition.archives)
                .all(|(row, archive)| *row < archive.rows)
            && self
                .readings
                .iter()
                .all(|reading| reading.unknown_seconds < LARGEST)
            && (!definition.is_ordinary()
                || self
                    .partial_rows
                    .iter()
                    .all(|row| row.unknown_steps < LARGEST))
    }
}
