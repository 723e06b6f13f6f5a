//! Which extents are stored and synced, in the files that still have others.
//!
//! ```text
//! perfspool done 1 <checksum of the rest>
//! <number of a file> <a bit for each row of its table, in hex>
//! ```

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{Garbled, checksum};

const MARK: &str = "perfspool done 1 ";
const WORD_BITS: u32 = u64::BITS;

/// The rows that are done, by the number of their file. A row that is done stays so.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct DoneMarks(BTreeMap<u64, Vec<u64>>);

impl DoneMarks {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, file: u64, row: u32) -> bool {
        let words = self.0.get(&file);
        let word = words.and_then(|words| words.get((row / WORD_BITS) as usize));
        word.is_some_and(|word| word & bit_of(row) != 0)
    }

    pub fn insert(&mut self, file: u64, row: u32) {
        self.add_word(file, (row / WORD_BITS) as usize, bit_of(row));
    }

    /// How many rows of a file are done.
    pub fn count(&self, file: u64) -> usize {
        let words = self.0.get(&file).into_iter().flatten();
        words.map(|word| word.count_ones() as usize).sum()
    }

    pub fn merge(&mut self, other: &Self) {
        for (file, words) in &other.0 {
            for (position, word) in words.iter().enumerate() {
                self.add_word(*file, position, *word);
            }
        }
    }

    pub fn retain_files(&mut self, is_kept: impl Fn(u64) -> bool) {
        self.0.retain(|file, _| is_kept(*file));
    }

    fn add_word(&mut self, file: u64, position: usize, bits: u64) {
        let words = self.0.entry(file).or_default();
        if words.len() <= position {
            words.resize(position + 1, 0);
        }
        words[position] |= bits;
    }

    pub fn render(&self) -> String {
        let mut rest = String::new();
        for (file, words) in &self.0 {
            let _ = write!(rest, "{file}");
            for word in words {
                let _ = write!(rest, " {word:x}");
            }
            rest.push('\n');
        }

        format!("{MARK}{:x}\n{rest}", checksum(rest.as_bytes()))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Garbled> {
        Self::parse_sound(bytes).ok_or(Garbled)
    }

    fn parse_sound(bytes: &[u8]) -> Option<Self> {
        let text = str::from_utf8(bytes).ok()?;
        let (wanted, rest) = text.strip_prefix(MARK)?.split_once('\n')?;
        if u32::from_str_radix(wanted, 16).ok()? != checksum(rest.as_bytes()) {
            return None;
        }

        let mut marks = Self::default();
        for line in rest.lines() {
            let mut words = line.split(' ');
            let file = words.next()?.parse().ok()?;
            for (position, word) in words.enumerate() {
                marks.add_word(file, position, u64::from_str_radix(word, 16).ok()?);
            }
        }
        Some(marks)
    }
}

fn bit_of(row: u32) -> u64 {
    1 << (row % WORD_BITS)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn marks() -> impl Strategy<Value = DoneMarks> {
        prop::collection::vec((0..5_u64, 0..300_u32), 0..40).prop_map(|rows| {
            let mut marks = DoneMarks::default();
            for (file, row) in rows {
                marks.insert(file, row);
            }
            marks
        })
    }

    proptest! {
        #[test]
        fn marks_read_back(marks in marks()) {
            prop_assert_eq!(DoneMarks::parse(marks.render().as_bytes()), Ok(marks));
        }

        #[test]
        fn a_changed_byte_never_gives_other_marks(
            marks in marks(),
            place: prop::sample::Index,
            byte: u8,
        ) {
            let mut bytes = marks.render().into_bytes();
            *place.get_mut(&mut bytes) = byte;

            if let Ok(found) = DoneMarks::parse(&bytes) {
                prop_assert_eq!(found, marks);
            }
        }
    }
}
