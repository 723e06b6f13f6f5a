//! Has the disk read all that a host's write needs at once, if that is not in memory.
//!
//! It only saves time. So it goes by the names of files, and passes over any that it cannot read.

use std::fs::File;

use foldhash::HashMap;
use rustix::fs::OFlags;

use super::Entry;
use crate::base::epoch::Epoch;
use crate::base::folder::Folder;
use crate::base::names::Stem;
use crate::rrd::{Access, RrdFile, prefetch};

/// With fewer entries than this, finding out would cost more than it saves on average.
const FEWEST_ENTRIES: usize = 32;
/// How many files all workers together keep open for it, of the 1,024 that a process usually gets.
const MOST_OPEN: usize = 256;
/// The header of an RRD file with one data source, or a usual XML file.
const FIRST_PAGE: u64 = 4096;

/// For the entries of one host, whose `folder` it is. So many `workers` may be doing the same.
pub fn for_entries(folder: &Folder, entries: &[Entry<'_>], workers: usize) {
    if entries.len() < FEWEST_ENTRIES {
        return;
    }

    let files = files_of(folder, entries);
    let last_rrd = files.iter().rfind(|(name, _)| name.ends_with(".rrd"));
    let sample = last_rrd.and_then(|(name, _)| open(folder, name));
    if !sample.is_some_and(|file| prefetch::is_cold(&file)) {
        return;
    }

    for some_files in files.chunks(MOST_OPEN.div_ceil(workers)) {
        ask_for_all(folder, some_files);
    }
}

/// The files whose names fit one of the services, each with the time of its newest entry.
fn files_of(folder: &Folder, entries: &[Entry<'_>]) -> Vec<(String, Epoch)> {
    let mut by_service: HashMap<&str, Epoch> = HashMap::default();
    for entry in entries {
        let newest = by_service.entry(&entry.check.service).or_default();
        *newest = entry.check.record.time.max(*newest);
    }

    let mut by_stem: HashMap<Stem, Epoch> = HashMap::default();
    for (service, newest) in by_service {
        by_stem.insert(Stem::of(service), newest);
    }

    let mut files = Vec::new();
    for name in folder.files().unwrap_or_default() {
        let Some(whole) = name.strip_suffix(".rrd").or(name.strip_suffix(".xml")) else {
            continue;
        };

        // A stem ends at the extension, or at one of the underscores.
        let underscores = whole.rmatch_indices('_').map(|(at, _)| at);
        let mut ends = [whole.len()].into_iter().chain(underscores);
        if let Some(newest) = ends.find_map(|end| by_stem.get(&Stem::listed(&whole[..end]))) {
            files.push((name, *newest));
        }
    }
    files
}

/// Only a header tells where the next rows lie, so it takes two rounds.
fn ask_for_all(folder: &Folder, files: &[(String, Epoch)]) {
    let mut rrd_files = Vec::new();
    for (name, newest) in files {
        let Some(file) = open(folder, name) else {
            continue;
        };

        prefetch::ask_for(&file, 0..FIRST_PAGE);
        if name.ends_with(".rrd") {
            rrd_files.push((file, *newest));
        }
    }

    for (file, newest) in rrd_files {
        if let Ok(rrd) = RrdFile::open(file, Access::Look) {
            rrd.prefetch_rows_until(newest);
        }
    }
}

fn open(folder: &Folder, name: &str) -> Option<File> {
    folder
        .open_file(name, OFlags::RDONLY | OFlags::NOATIME)
        .ok()
}
