//! A run of decoded lines, and one line of it.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use super::{LONGEST_LINE, Origin, Passage};
use crate::base::text;

/// The memory that each line and each metric is taken to need beyond its text, in bytes.
const WEIGHT_PER_ITEM: usize = 128;

/// Whole lines of one input, decoded to UTF-8. It has none if a live input paused before any came.
pub struct Chunk {
    pub origin: Arc<Origin>,
    /// The number of its first line within the input.
    first_line: u64,
    /// The number of each line, if some between them are left out. Otherwise it is empty.
    numbers: Vec<u64>,
    pub line_count: usize,
    /// The lines, each with a newline.
    text: String,
    /// The bytes of the lines that were not UTF-8, by their index.
    originals: HashMap<usize, Vec<u8>>,
    /// An estimate of the memory that working on it takes.
    pub weight: usize,
    /// Whether its last line came without a newline.
    lacks_newline: bool,
}

impl Chunk {
    /// Decodes `bytes`, in which every line has a newline, if only one that the reader has added.
    pub(super) fn new(
        origin: Arc<Origin>,
        first_line: u64,
        bytes: Vec<u8>,
        lacks_newline: bool,
    ) -> Self {
        let line_count = memchr::memchr_iter(b'\n', &bytes).count();
        let metric_estimate = memchr::memchr_iter(b'=', &bytes).count();
        let weight = bytes.len() + WEIGHT_PER_ITEM * (line_count + metric_estimate);

        let mut originals = HashMap::default();
        let text = match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) => decode_lines(error.as_bytes(), &mut originals),
        };

        Self {
            origin,
            first_line,
            numbers: Vec::new(),
            line_count,
            text,
            originals,
            weight,
            lacks_newline,
        }
    }

    /// For whole lines that have been read before, and so need no unpacking.
    pub fn from_lines(origin: Origin, lines: Vec<u8>) -> Self {
        Self::new(Arc::new(origin), 1, lines, false)
    }

    /// A chunk of some of its `lines`, which keep their numbers.
    pub fn with_only(&self, lines: &[Line<'_>], lacks_newline: bool) -> Self {
        let bytes = lines.iter().flat_map(Line::bytes).copied().collect();

        Self {
            numbers: lines.iter().map(Line::number).collect(),
            ..Self::new(
                Arc::clone(&self.origin),
                self.first_line,
                bytes,
                lacks_newline,
            )
        }
    }

    /// The length of the decoded text, in bytes.
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let newlines = memchr::memchr_iter(b'\n', self.text.as_bytes());
        let mut start = 0;

        newlines.enumerate().map(move |(index, newline)| {
            let whole = &self.text[start..=newline];
            start = newline + 1;
            Line {
                chunk: self,
                index,
                whole,
            }
        })
    }
}

/// Decodes text that is not all UTF-8. The lines that this changes go into `originals`, since a
/// rejected line is kept byte for byte.
fn decode_lines(bytes: &[u8], originals: &mut HashMap<usize, Vec<u8>>) -> String {
    let mut text = String::new();

    for (index, line) in bytes.split_inclusive(|&byte| byte == b'\n').enumerate() {
        let decoded = text::decode(line);
        if matches!(decoded, Cow::Owned(_)) {
            originals.insert(index, line.to_vec());
        }
        text.push_str(&decoded);
    }

    text
}

/// One line of a [`Chunk`].
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub chunk: &'a Chunk,
    /// Its position in the chunk.
    index: usize,
    /// Decoded, with its line end.
    whole: &'a str,
}

impl<'a> Line<'a> {
    /// Decoded, without its line end.
    pub fn text(&self) -> &'a str {
        trim_line(self.whole)
    }

    /// As it came, with its line end.
    pub fn bytes(&self) -> &'a [u8] {
        match self.chunk.originals.get(&self.index) {
            Some(original) => original,
            None => self.whole.as_bytes(),
        }
    }

    /// Whether it came with more than [`LONGEST_LINE`] bytes.
    pub fn is_too_long(&self) -> bool {
        // Decoding never shortens a line, so the first test spares most lines the second.
        self.whole.len() > LONGEST_LINE && self.bytes().trim_ascii_end().len() > LONGEST_LINE
    }

    /// Whether it came without a newline, so that it may have been cut off.
    pub fn lacks_newline(&self) -> bool {
        let is_last = self.index + 1 == self.chunk.line_count;
        is_last && self.chunk.lacks_newline
    }

    /// Its number within the input, from 1.
    pub fn number(&self) -> u64 {
        match self.chunk.numbers.get(self.index) {
            Some(&number) => number,
            None => self.chunk.first_line + self.index as u64,
        }
    }

    /// `file:line`, for the log.
    pub fn place(&self) -> String {
        let path = self.chunk.origin.path.display();

        // The write log's lines are gathered from many files.
        if self.chunk.origin.passage != Passage::New {
            return path.to_string();
        }
        format!("{path}:{}", self.number())
    }
}

/// Drops the line end, and the byte order mark of a file that started with this line.
pub fn trim_line(line: &str) -> &str {
    line.trim_end_matches(['\n', '\r'])
        .trim_start_matches('\u{feff}')
}
