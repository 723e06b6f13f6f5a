//! Asks the kernel for the pages that an update is going to write.
//!
//! A write to part of a page that is not in memory waits until the page is read. An update has
//! about ten such pages, which a disk delivers much faster together than one by one.

use std::fs::File;
use std::io::IoSliceMut;
use std::num::NonZeroU64;
use std::ops::Range;

use rustix::fs::{Advice, fadvise};
use rustix::io::{Errno, ReadWriteFlags, preadv2};

use super::RrdFile;
use crate::base::epoch::Epoch;

/// Whether reading the start of a file would wait for the disk. `false` if that cannot be told.
pub fn is_cold(file: &File) -> bool {
    let _ = fadvise(file, 0, None, Advice::Random);

    let mut byte = [0];
    let read = preadv2(
        file,
        &mut [IoSliceMut::new(&mut byte)],
        0,
        ReadWriteFlags::NOWAIT,
    );
    read == Err(Errno::AGAIN)
}

/// Has part of a file read, without waiting for it. A refusal costs only time.
pub fn ask_for(file: &File, bytes: Range<u64>) {
    if let Some(length) = NonZeroU64::new(bytes.end - bytes.start) {
        let _ = fadvise(file, bytes.start, Some(length), Advice::WillNeed);
    }
}

impl RrdFile {
    /// Asks for the rows that samples up to `time` will overwrite.
    pub fn prefetch_rows_until(&self, time: Epoch) {
        for bytes in self.rows_until(time) {
            ask_for(&self.file, bytes);
        }
    }

    /// Where those rows lie: for each archive, up to its end, and on from its start.
    pub(super) fn rows_until(&self, time: Epoch) -> Vec<Range<u64>> {
        let row_size = self.definition.row_size();
        let mut ranges = Vec::new();

        for (number, archive) in self.definition.archives.iter().enumerate() {
            let row_seconds = self
                .definition
                .step
                .saturating_mul(archive.steps as i64)
                .max(1);
            let new_rows =
                time.seconds() / row_seconds - self.last_update().seconds() / row_seconds;
            let new_rows = (new_rows.max(0) as u64).min(archive.rows);

            let start = self.archive_offset(number);
            let first = self.state.current_rows[number] + 1;
            let before_end = new_rows.min(archive.rows - first);
            ranges.push(start + first * row_size..start + (first + before_end) * row_size);
            ranges.push(start..start + (new_rows - before_end) * row_size);
        }
        ranges
    }
}
