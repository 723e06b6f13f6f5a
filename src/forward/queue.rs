//! The lines that wait for one output, in files of at most one request each.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Protocol;
use super::counts::{self, Counts};
use crate::base::backlog::Backlog;
use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::{Folder, Unsynced, size_on_disk};
use crate::base::text::count;
use crate::base::warnings::{Throttle, warn_throttled};
use crate::config::{DataSettings, ForwardSettings};

/// Lines to be forwarded, in an order that keeps each series in time order.
#[derive(Default)]
pub struct Outgoing {
    bytes: Vec<u8>,
    /// Each line's length, and how many samples it has.
    lines: Vec<(usize, usize)>,
}

impl Outgoing {
    pub fn add(&mut self, line: &[u8], samples: usize) {
        self.bytes.extend_from_slice(line);
        self.lines.push((line.len(), samples));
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
    fn size_on_disk(&self) -> u64 {
        size_on_disk(self.bytes)
    }

    fn parse(name: String) -> Option<Self> {
        let mut numbers = name.split('-').map(|number| number.parse().ok());
        Some(Self {
            micros: numbers.next()??,
            bytes: numbers.next()??,
            lines: numbers.next()??,
            name,
        })
    }
}

pub struct Queue {
    pub name: &'static str,
    pub path: PathBuf,
    max_size: u64,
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
            size_at_most: AtomicU64::new(u64::MAX / 2),
            counts: counts::of(protocol),
            log: Throttle::default(),
        }
    }

    /// The folder and its segments, oldest first. `None` before anything was queued.
    pub fn open(&self) -> Result<Option<(Folder, Vec<Segment>)>, FileError> {
        let Some(folder) = if_present(Folder::open(&self.path))? else {
            return Ok(None);
        };
        let segments = folder
            .files()?
            .into_iter()
            .filter_map(Segment::parse)
            .collect();
        Ok(Some((folder, segments)))
    }

    pub fn backlog(&self) -> Result<Backlog, FileError> {
        let segments = self
            .open()?
            .map(|(_, segments)| segments)
            .unwrap_or_default();
        let mut backlog = Backlog::default();
        segments.iter().for_each(|segment| {
            backlog.add(
                segment.bytes,
                Epoch::from_seconds((segment.micros / 1_000_000) as i64),
            )
        });
        Ok(backlog)
    }

    pub fn is_full(&self) -> Result<bool, FileError> {
        if self.size_at_most.load(Ordering::Relaxed) > self.max_size {
            let segments = self
                .open()?
                .map(|(_, segments)| segments)
                .unwrap_or_default();
            self.size_at_most.store(
                segments.iter().map(Segment::size_on_disk).sum(),
                Ordering::Relaxed,
            );
        }
        Ok(self.size_at_most.load(Ordering::Relaxed) > self.max_size)
    }

    pub fn append(&self, outgoing: &Outgoing, unsynced: &Unsynced) -> Result<(), FileError> {
        static LAST_MICROS: AtomicU64 = AtomicU64::new(0);
        let folder = Folder::make(&self.path)?;
        unsynced.note(&folder)?;
        let (mut start, mut length, mut lines, mut samples) = (0, 0, 0, 0);
        for (index, line) in outgoing.lines.iter().enumerate() {
            (length, lines, samples) = (length + line.0, lines + 1, samples + line.1);
            if outgoing
                .lines
                .get(index + 1)
                .is_none_or(|next| samples + next.1 > self.batch_size)
            {
                // Names keep rising when the clock is set back.
                let micros = clock::microseconds().max(LAST_MICROS.load(Ordering::Relaxed) + 1);
                LAST_MICROS.store(micros, Ordering::Relaxed);
                folder.write_whole(
                    &format!("{micros:017}-{length}-{lines}"),
                    &outgoing.bytes[start..start + length],
                )?;
                self.size_at_most
                    .fetch_add(size_on_disk(length as u64), Ordering::Relaxed);
                (start, length, lines, samples) = (start + length, 0, 0, 0);
            }
        }
        Ok(())
    }

    /// Drops the oldest segments of a full queue, with some room to spare.
    pub fn trim(&self) -> Result<(), FileError> {
        let Some((folder, segments)) = self.is_full()?.then(|| self.open()).transpose()?.flatten()
        else {
            return Ok(());
        };
        let (mut size, mut dropped): (u64, u64) =
            (segments.iter().map(Segment::size_on_disk).sum(), 0);
        for segment in &segments {
            if size > self.max_size / 20 * 19 {
                folder.remove(&segment.name)?;
                (size, dropped) = (size - segment.size_on_disk(), dropped + segment.lines);
            }
        }
        self.size_at_most.store(size, Ordering::Relaxed);
        if dropped > 0 {
            self.counts.dropped.fetch_add(dropped, Ordering::Relaxed);
            warn_throttled!(
                self.log,
                "the queue for {} has reached forward_max_size: dropped its oldest {}, \
                 which `perfspool backfill` can send from the RRD files",
                self.name,
                count(dropped, "line")
            );
        }
        Ok(())
    }
}
