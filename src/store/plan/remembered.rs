//! What the ledger holds: a fingerprint of each recently stored sample.
//!
//! It is a list of runs, one for each time that a file was written. docs/storage.md has the format.

use std::borrow::Cow;
use std::path::Path;

use foldhash::{HashMap, HashSet};

use crate::base::epoch::Epoch;
use crate::base::names::StableHash;
use crate::line::check_result::CheckResult;
use crate::rrd::Samples;

/// In the head of each run, so that a reader finds its way again after a torn write.
const MARK: u32 = 0x5350;
const LONGEST_RUN: usize = 0xffff;

/// The unit of the ledger's files.
pub type Word = [u8; 8];

/// Names an RRD file.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FileKey(Word);

/// The ledger's contents, ready to be asked.
pub struct Remembered {
    files: HashMap<FileKey, Known>,
    /// Format version 1 noted a host, service and time, without the values.
    version_1_checks: HashSet<Word>,
}

/// What one file is known to have got.
struct Known {
    /// It is known for the time after this.
    since: u32,
    /// In time order.
    samples: Vec<Noted>,
}

/// One sample.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Noted {
    time: u32,
    fingerprint: u32,
}

impl FileKey {
    /// Of the host's `folder` only the name counts, so that the data folder can move.
    pub fn new(folder: &Path, file: &str) -> Self {
        let host = folder.file_name().unwrap_or_default().as_encoded_bytes();
        let hash = StableHash::new()
            .with(host)
            .with(b"/")
            .with(file.as_bytes());
        Self(hash.value().to_le_bytes())
    }
}

impl Remembered {
    /// Takes the words of the ledger's files, oldest first, and those of format version 1.
    pub fn new(runs: &[Word], version_1_checks: &[Word]) -> Self {
        Self {
            files: parse(runs),
            version_1_checks: version_1_checks.iter().copied().collect(),
        }
    }

    /// Whether `file` has got `values` for the time of `check`.
    pub fn contains(
        &self,
        file: FileKey,
        check: &CheckResult<'_>,
        values: &[Cow<'_, str>],
    ) -> bool {
        let sample = Noted::new(check.record.time, values);

        match self.files.get(&file) {
            Some(known) if known.since < sample.time => {
                known.samples.binary_search(&sample).is_ok()
            }
            _ => self.version_1_checks.contains(&version_1_key(check)),
        }
    }

    /// Whether the newest sample that it has for `file` is the one for `time`.
    pub fn reaches(&self, file: FileKey, time: Epoch) -> bool {
        let newest = self.files.get(&file).and_then(|known| known.samples.last());
        newest.is_some_and(|newest| i64::from(newest.time) == time.seconds())
    }
}

impl Noted {
    fn new(time: Epoch, values: &[Cow<'_, str>]) -> Self {
        let hash = StableHash::new().with_row(values).value();
        Self {
            time: time.seconds() as u32,
            fingerprint: ((hash >> 32) ^ hash) as u32,
        }
    }

    fn from_word(word: &Word) -> Self {
        let (time, fingerprint) = split(*word);
        Self { time, fingerprint }
    }
}

/// Appends the rows from `first` on to `words`, for a file that had no sample between `previous`
/// and those rows.
pub fn encode_runs(
    words: &mut Vec<Word>,
    file: FileKey,
    mut previous: Epoch,
    samples: &Samples<'_>,
    first: usize,
) {
    let times = samples.times();

    for start in (first..times.len()).step_by(LONGEST_RUN) {
        let rows = start..times.len().min(start + LONGEST_RUN);
        words.push(file.0);
        words.push(join(
            previous.seconds() as u32,
            (MARK << 16) | rows.len() as u32,
        ));

        for row in rows {
            let sample = Noted::new(times[row], samples.row(row));
            words.push(join(sample.time, sample.fingerprint));
            previous = times[row];
        }
    }
}

fn parse(mut words: &[Word]) -> HashMap<FileKey, Known> {
    let mut files: HashMap<FileKey, Known> = HashMap::default();

    while let [file, head, rest @ ..] = words {
        let (previous, marked_length) = split(*head);
        let length = marked_length as usize & LONGEST_RUN;
        if marked_length >> 16 != MARK || length > rest.len() {
            words = &words[1..];
            continue;
        }

        let known = files.entry(FileKey(*file)).or_insert(Known {
            since: previous,
            samples: Vec::new(),
        });
        known.since = known.since.min(previous);

        // A file that was restored or made anew has lost what came after its previous update.
        let kept = known
            .samples
            .partition_point(|sample| sample.time <= previous);
        known.samples.truncate(kept);
        known
            .samples
            .extend(rest[..length].iter().map(Noted::from_word));
        words = &rest[length..];
    }
    files
}

fn join(low: u32, high: u32) -> Word {
    ((u64::from(high) << 32) | u64::from(low)).to_le_bytes()
}

/// The low half and the high half.
fn split(word: Word) -> (u32, u32) {
    let number = u64::from_le_bytes(word);
    (number as u32, (number >> 32) as u32)
}

fn version_1_key(check: &CheckResult<'_>) -> Word {
    let hash = StableHash::new()
        .with(check.record.host.as_bytes())
        .with(b"\t")
        .with(check.service.as_bytes())
        .with(&check.record.time.seconds().to_le_bytes());
    hash.value().to_le_bytes()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// What a torn write leaves: zeros, or the samples of a run without its head.
    fn debris() -> impl Strategy<Value = Vec<Word>> {
        let sample = any::<u32>().prop_map(|time| join(time, 7));
        prop::collection::vec(prop_oneof![Just([0; 8]), sample], 0..9)
    }

    proptest! {
        #[test]
        fn a_run_is_found_behind_any_debris(debris in debris()) {
            let file = FileKey([1; 8]);
            let run = [file.0, join(100, (MARK << 16) | 2), join(160, 5), join(220, 6)];

            let known = parse(&[&debris[..], &run, &run[..3]].concat());

            let wanted = [Noted { time: 160, fingerprint: 5 }, Noted { time: 220, fingerprint: 6 }];
            prop_assert_eq!(&known[&file].samples, &wanted);
        }
    }
}
