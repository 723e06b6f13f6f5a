//! What the disk alone needs for a backlog, which no program can go below.

use std::fs::File;
use std::num::NonZeroU64;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use rustix::fs::{Advice, fadvise};

use crate::{milliseconds, sync};

const PAGE_SIZE: u64 = 4096;
/// A process may not be allowed many more open files.
const FILES_AT_ONCE: usize = 600;

/// The seconds that it takes to read the pages of an hour's backlog, as far as they are not in
/// memory, and to sync them once they are written again. Nothing else is timed.
pub fn seconds_for_an_hour(paths: &[PathBuf]) -> f64 {
    let offsets = offsets_of_an_hour();
    let mut reading = 0.0;

    for some_paths in paths.chunks(FILES_AT_ONCE) {
        let mut files = Vec::new();
        for path in some_paths {
            files.push(File::options().read(true).write(true).open(path).unwrap());
        }
        let pages = || {
            files
                .iter()
                .flat_map(|file| offsets.iter().map(move |at| (file, *at)))
        };

        let mut bytes = Vec::new();
        reading += milliseconds(|| {
            for (file, offset) in pages() {
                fadvise(file, offset, NonZeroU64::new(PAGE_SIZE), Advice::WillNeed).unwrap();
            }
            for (file, offset) in pages() {
                let mut byte = [0];
                file.read_exact_at(&mut byte, offset).unwrap();
                bytes.push(byte);
            }
        });

        for ((file, offset), byte) in pages().zip(bytes) {
            file.write_all_at(&byte, offset).unwrap();
        }
    }

    (reading + milliseconds(sync)) / 1e3
}

/// The header's page, and one in the middle of each default archive that gets a row within an hour.
fn offsets_of_an_hour() -> Vec<u64> {
    let archives = include_str!("../../etc/rra.cfg").lines();

    let mut offsets = vec![0];
    let mut start = PAGE_SIZE;
    for archive in archives.filter(|line| line.starts_with("RRA:")) {
        let fields: Vec<&str> = archive.split(':').collect();
        let minutes: u64 = fields[3].parse().unwrap();
        let rows: u64 = fields[4].parse().unwrap();
        let size = rows * size_of::<f64>() as u64;

        if minutes <= 60 {
            offsets.push((start + size / 2) / PAGE_SIZE * PAGE_SIZE);
        }
        start += size;
    }
    offsets
}
