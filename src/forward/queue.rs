//! The lines that wait for one output, in files of at most one request each.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Protocol;
use super::counts::{self, Counts};
use crate::base::backlog::Backlog;
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::{Folder, Unsynced, size_on_disk};
use crate::base::warnings::{Throttle, warn_throttled};
use crate::base::{clock, text};
use crate::config::{DataSettings, ForwardSettings};

/// The size of a queue that has not been listed yet: above any limit, with room to be added to.
const UNKNOWN_SIZE: u64 = u64::MAX / 2;

/// Lines to be forwarded, in an order that keeps each series in time order.
#[derive(Default)]
pub struct Outgoing {
    /// All the lines, one after the other.
    bytes: Vec<u8>,
    lines: Vec<OutgoingLine>,
}

struct OutgoingLine {
    /// In bytes.
    length: usize,
    samples: usize,
}

impl Outgoing {
    /// Adds a line that has this many samples.
    pub fn add(&mut self, line: &[u8], samples: usize) {
        self.bytes.extend_from_slice(line);
        self.lines.push(OutgoingLine {
            length: line.len(),
            samples,
        });
    }

    pub fn extend(&mut self, other: Self) {
        self.bytes.extend(other.bytes);
        self.lines.extend(other.lines);
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }
}

/// A file of the queue: `<microseconds since the epoch>-<bytes>-<lines>`.
pub struct Segment {
    pub name: String,
    micros: u64,
    pub bytes: u64,
    lines: u64,
}

impl Segment {
    /// The name of a segment that is written at this moment.
    fn new_name(bytes: usize, lines: usize) -> String {
        static LAST_MICROS: AtomicU64 = AtomicU64::new(0);

        // Names keep rising when the clock is set back.
        let micros = clock::microseconds().max(LAST_MICROS.load(Ordering::Relaxed) + 1);
        LAST_MICROS.store(micros, Ordering::Relaxed);

        format!("{micros:017}-{bytes}-{lines}")
    }

    fn parse(name: String) -> Option<Self> {
        let mut parts = name.split('-');
        let micros = parts.next()?.parse().ok()?;
        let bytes = parts.next()?.parse().ok()?;
        let lines = parts.next()?.parse().ok()?;

        Some(Self {
            name,
            micros,
            bytes,
            lines,
        })
    }

    fn written(&self) -> Epoch {
        Epoch::from_seconds((self.micros / 1_000_000) as i64)
    }

    fn size_on_disk(&self) -> u64 {
        size_on_disk(self.bytes)
    }
}

/// A queue's folder, and what it held when it was opened.
pub struct OpenQueue {
    pub folder: Folder,
    /// Oldest first.
    pub segments: Vec<Segment>,
}

/// One output's folder of segments. Other processes may add to it and send from it too.
pub struct Queue {
    /// The output's name.
    pub name: &'static str,
    pub path: PathBuf,
    /// In bytes on disk.
    max_size: u64,
    /// The most samples in a segment, unless a single line has more.
    batch_size: usize,
    /// No less than what the queue takes on disk, so that it is listed only near its limit.
    size_at_most: AtomicU64,
    pub counts: &'static Counts,
    log: Throttle,
}

impl Queue {
    pub fn new(protocol: Protocol, settings: &ForwardSettings, data: &DataSettings) -> Self {
        Self {
            name: protocol.name(),
            path: data.internal_dir().join("forward").join(protocol.name()),
            max_size: settings.max_size,
            batch_size: settings.batch_size,
            size_at_most: AtomicU64::new(UNKNOWN_SIZE),
            counts: counts::of(protocol),
            log: Throttle::default(),
        }
    }

    /// `None` before anything was queued.
    pub fn open(&self) -> Result<Option<OpenQueue>, FileError> {
        let Some(folder) = if_present(Folder::open(&self.path))? else {
            return Ok(None);
        };

        let names = folder.files()?;
        let segments = names.into_iter().filter_map(Segment::parse).collect();
        Ok(Some(OpenQueue { folder, segments }))
    }

    fn segments(&self) -> Result<Vec<Segment>, FileError> {
        match self.open()? {
            Some(queue) => Ok(queue.segments),
            None => Ok(Vec::new()),
        }
    }

    /// How much waits, and since when.
    pub fn backlog(&self) -> Result<Backlog, FileError> {
        let mut backlog = Backlog::default();
        for segment in self.segments()? {
            backlog.add(segment.bytes, segment.written());
        }
        Ok(backlog)
    }

    /// Whether it takes more than `forward_max_size` on disk.
    pub fn is_full(&self) -> Result<bool, FileError> {
        // Sending does not lower `size_at_most`, so only a listing can tell.
        if self.may_be_full() {
            let size = total_size_on_disk(&self.segments()?);
            self.size_at_most.store(size, Ordering::Relaxed);
        }
        Ok(self.may_be_full())
    }

    fn may_be_full(&self) -> bool {
        self.size_at_most.load(Ordering::Relaxed) > self.max_size
    }

    /// Writes the lines as new segments. The caller syncs `unsynced`.
    pub fn append(&self, outgoing: &Outgoing, unsynced: &Unsynced) -> Result<(), FileError> {
        let folder = Folder::make(&self.path)?;
        unsynced.note(&folder)?;

        let mut lines = outgoing.lines.as_slice();
        let mut bytes = outgoing.bytes.as_slice();
        while !lines.is_empty() {
            let samples = lines.iter().map(|line| line.samples as u64);
            let count = count_within(samples, self.batch_size as u64);
            let length: usize = lines[..count].iter().map(|line| line.length).sum();

            folder.write_whole(&Segment::new_name(length, count), &bytes[..length])?;
            let size = size_on_disk(length as u64);
            self.size_at_most.fetch_add(size, Ordering::Relaxed);

            lines = &lines[count..];
            bytes = &bytes[length..];
        }
        Ok(())
    }

    /// Drops the oldest segments of a full queue, until a twentieth of its room is free.
    pub fn trim(&self) -> Result<(), FileError> {
        if !self.is_full()? {
            return Ok(());
        }
        let Some(OpenQueue { folder, segments }) = self.open()? else {
            return Ok(());
        };

        let wanted_size = self.max_size / 20 * 19;
        let mut size = total_size_on_disk(&segments);
        let mut dropped_lines = 0;
        for segment in &segments {
            if size <= wanted_size {
                break;
            }
            folder.remove(&segment.name)?;
            size -= segment.size_on_disk();
            dropped_lines += segment.lines;
        }
        self.size_at_most.store(size, Ordering::Relaxed);

        if dropped_lines > 0 {
            self.report_dropped(dropped_lines);
        }
        Ok(())
    }

    fn report_dropped(&self, lines: u64) {
        self.counts.dropped.fetch_add(lines, Ordering::Relaxed);
        warn_throttled!(
            self.log,
            output = self.name,
            count = lines,
            "the queue for {} has reached forward_max_size: dropped its oldest {}, \
             which `perfspool backfill` can send from the RRD files",
            self.name,
            text::count(lines, "line")
        );
    }
}

/// How many of the first items have `sizes` that stay within `limit` together. The very first
/// always counts, or one that is too large alone would block the queue.
pub fn count_within(sizes: impl Iterator<Item = u64>, limit: u64) -> usize {
    let mut count = 0;
    let mut total = 0;

    for size in sizes {
        total += size;
        if total > limit {
            return count.max(1);
        }
        count += 1;
    }
    count
}

fn total_size_on_disk(segments: &[Segment]) -> u64 {
    segments.iter().map(Segment::size_on_disk).sum()
}
