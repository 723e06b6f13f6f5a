//! Remembers about a million recently stored samples, to tell a repeat from a late sample.
//! Forgetting one loses nothing: its repeat is then kept as a reject. docs/storage.md has the format.

use std::borrow::Cow;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock};

use foldhash::{HashMap, HashSet};
use rustix::fs::OFlags;

use super::Outage;
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names::StableHash;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::line::check_result::CheckResult;
use crate::rrd::Samples;

const CURRENT: &str = ".samples";
const PREVIOUS: &str = ".samples.old";
const VERSION_1_FILES: [&str; 2] = [".stored.old", ".stored"];
const FILE_SIZE: u64 = 16 << 20;

/// In the head of each run, so that a reader finds its way again after a torn write.
const MARK: u32 = 0x5350;
const LONGEST_RUN: usize = 0xffff;

type Word = [u8; 8];

/// Names an RRD file.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FileKey(Word);

/// What one file is known to have got.
struct Known {
    /// It is known for the time after this.
    since: u32,
    /// Times and fingerprints, in order.
    samples: Vec<(u32, u32)>,
}

pub struct Ledger {
    folder: PathBuf,
    /// Read only when a batch has a sample that is not new.
    known: OnceLock<HashMap<FileKey, Known>>,
    version_1_checks: OnceLock<HashSet<Word>>,
    new: Mutex<Vec<Word>>,
}

impl FileKey {
    pub fn new(folder: &Folder, file: &str) -> Self {
        let host = folder
            .path()
            .file_name()
            .unwrap_or_default()
            .as_encoded_bytes();
        Self(
            StableHash::new()
                .with(host)
                .with(b"/")
                .with(file.as_bytes())
                .value()
                .to_le_bytes(),
        )
    }
}

impl Ledger {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            known: OnceLock::new(),
            version_1_checks: OnceLock::new(),
            new: Mutex::default(),
        }
    }

    /// Whether `file` has got `values` for the time of `check`.
    pub fn contains(
        &self,
        file: FileKey,
        check: &CheckResult<'_>,
        values: &[Cow<'_, str>],
    ) -> bool {
        let time = check.record.time.seconds() as u32;
        if let Some(known) = self.known().get(&file).filter(|known| known.since < time) {
            return known
                .samples
                .binary_search(&(time, fingerprint(values)))
                .is_ok();
        }

        let checks = self
            .version_1_checks
            .get_or_init(|| self.read(VERSION_1_FILES).into_iter().collect());
        checks.contains(&version_1_key(check))
    }

    /// Whether it was written after `file` got its sample for `time`.
    pub fn reaches(&self, file: FileKey, time: Epoch) -> bool {
        let newest = self
            .known()
            .get(&file)
            .and_then(|known| known.samples.last());
        newest.is_some_and(|(newest, _)| i64::from(*newest) == time.seconds())
    }

    fn known(&self) -> &HashMap<FileKey, Known> {
        self.known
            .get_or_init(|| parse(&self.read([PREVIOUS, CURRENT])))
    }

    /// Notes the rows from `first` on, for a file whose last update had been at `previous`.
    pub fn note(&self, file: FileKey, mut previous: Epoch, samples: &Samples<'_>, first: usize) {
        let times = samples.times();
        let mut new = lock(&self.new);

        for start in (first..times.len()).step_by(LONGEST_RUN) {
            let rows = start..times.len().min(start + LONGEST_RUN);
            new.extend([
                file.0,
                join(previous.seconds() as u32, MARK << 16 | rows.len() as u32),
            ]);
            previous = times[rows.end - 1];
            new.extend(
                rows.map(|row| join(times[row].seconds() as u32, fingerprint(samples.row(row)))),
            );
        }
    }

    pub fn save(&self) -> Result<(), Outage> {
        match self.append(lock(&self.new).as_flattened()) {
            Err(error) if error.is_outage() => return Err(error.into()),
            Err(error) => warn_once!("{error}; until then, repeated lines may be rejected as late"),
            Ok(()) => {}
        }
        Ok(())
    }

    fn read(&self, files: [&str; 2]) -> Vec<Word> {
        let mut words = Vec::new();
        for file in files {
            words.extend_from_slice(
                std::fs::read(self.folder.join(file))
                    .unwrap_or_default()
                    .as_chunks()
                    .0,
            );
        }
        words
    }

    fn append(&self, runs: &[u8]) -> Result<(), FileError> {
        if runs.is_empty() {
            return Ok(());
        }

        let folder = Folder::make(&self.folder)?;
        let size = folder.stamp(CURRENT)?.map_or(0, |stamp| stamp.size);
        // After a write that was cut short, further words would be out of step.
        if size >= FILE_SIZE || !size.is_multiple_of(8) {
            if_present(folder.rename(CURRENT, PREVIOUS))?;
            VERSION_1_FILES
                .iter()
                .try_for_each(|file| folder.remove(file))?;
        }

        let mut file = folder.open_file(
            CURRENT,
            OFlags::WRONLY | OFlags::APPEND | OFlags::CREATE | OFlags::NOFOLLOW,
        )?;
        folder.context(file.write_all(runs), "write", CURRENT)
    }
}

fn parse(mut words: &[Word]) -> HashMap<FileKey, Known> {
    let mut files: HashMap<FileKey, Known> = HashMap::default();

    while let [file, head, rest @ ..] = words {
        let (previous, marked_length) = split(*head);
        let run = rest.split_at_checked(marked_length as usize & LONGEST_RUN);
        let Some((run, rest)) = run.filter(|_| marked_length >> 16 == MARK) else {
            words = &words[1..];
            continue;
        };

        // A file that was restored or made anew has lost what came after its previous update.
        let known = files.entry(FileKey(*file)).or_insert(Known {
            since: previous,
            samples: Vec::new(),
        });
        known.since = known.since.min(previous);
        known
            .samples
            .truncate(known.samples.partition_point(|(time, _)| *time <= previous));
        known.samples.extend(run.iter().copied().map(split));
        words = rest;
    }
    files
}

fn join(low: u32, high: u32) -> Word {
    (u64::from(high) << 32 | u64::from(low)).to_le_bytes()
}

fn split(word: Word) -> (u32, u32) {
    let number = u64::from_le_bytes(word);
    (number as u32, (number >> 32) as u32)
}

fn fingerprint(values: &[Cow<'_, str>]) -> u32 {
    let hash = StableHash::new().with_row(values).value();
    (hash >> 32 ^ hash) as u32
}

fn version_1_key(check: &CheckResult<'_>) -> Word {
    let names = StableHash::new()
        .with(check.record.host.as_bytes())
        .with(b"\t")
        .with(check.service.as_bytes());
    names
        .with(&check.record.time.seconds().to_le_bytes())
        .value()
        .to_le_bytes()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_run_is_found_behind_any_debris(debris in prop::collection::vec(prop_oneof![Just([0; 8]), any::<u32>().prop_map(|time| join(time, 7))], 0..9)) {
            let file = FileKey([1; 8]);
            let run = [file.0, join(100, MARK << 16 | 2), join(160, 5), join(220, 6)];

            let known = parse(&[&debris[..], &run, &run[..3]].concat());

            prop_assert_eq!(&known[&file].samples, &[(160, 5), (220, 6)]);
        }
    }
}
