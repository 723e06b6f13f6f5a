//! An open, locked RRD file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::fs::{Advice, FallocateFlags};

use super::checkpoint::{self, Checkpoint};
use super::compute::Update;
use super::header::{Damage, Header, State};
use super::{Definition, Samples, SourceKind};
use crate::base::epoch::Epoch;
use crate::base::folder::keep_trying;
use crate::base::names::StableHash;
use crate::base::{failpoint, locks};

const PAGE_SIZE: usize = 4096;
/// The NaN that librrd writes on x86.
const UNKNOWN_BYTES: [u8; 8] = 0xfff8_0000_0000_0000_u64.to_ne_bytes();

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("is locked by another program")]
    Locked,
    #[error(transparent)]
    Damaged(#[from] Damage),
}

#[derive(Clone, Copy)]
pub enum Access {
    /// Only the header is wanted, and no lock.
    Look,
    /// Lock as librrd does, waiting this long for a reader to finish.
    Write(Duration),
}

/// The leading samples that came too late for a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LateSamples {
    pub count: usize,
    pub last_update: Epoch,
    /// The last update before the sync group that wrote the file, where that is known.
    pub group_start: Option<Epoch>,
    /// Whether the samples since `group_start` are exactly those that the file has.
    pub are_repeats: bool,
}

impl LateSamples {
    pub fn until(last_update: Epoch, samples: &Samples<'_>) -> Self {
        Self {
            count: samples.count_until(last_update),
            last_update,
            group_start: None,
            are_repeats: false,
        }
    }
}

pub struct RrdFile {
    pub(super) file: File,
    pub(super) header: Header,
    pub(super) state: State,
    pub definition: Definition,
}

/// An update that is computed, and not yet written.
pub struct PendingUpdate {
    /// The samples that it leaves out.
    pub late: LateSamples,
    /// `None` if the file stays as it is.
    changes: Option<Changes>,
}

/// What an update writes.
struct Changes {
    clears_rows: bool,
    /// Per archive, the bytes of its new rows.
    rows: Vec<Vec<u8>>,
    state: State,
    header: Header,
}

impl RrdFile {
    pub fn open(file: File, access: Access) -> Result<Self, OpenError> {
        if let Access::Write(patience) = access
            && !keep_trying(patience, || locks::try_lock_whole(&file))?
        {
            return Err(OpenError::Locked);
        }
        // Reading ahead would only fill the cache with rows that nobody wants.
        let _ = rustix::fs::fadvise(&file, 0, None, Advice::Random);
        let status = rustix::fs::fstat(&file).map_err(io::Error::from)?;
        // `rrdtool tune` replaces the file that it has locked. The next attempt finds the new one.
        if status.st_nlink == 0 && matches!(access, Access::Write(_)) {
            return Err(OpenError::Locked);
        }

        let size = status.st_size as u64;
        let mut bytes = vec![0; size.min(PAGE_SIZE as u64) as usize];
        file.read_exact_at(&mut bytes, 0)?;
        let mut header = Header::start(bytes)?;
        let (header_size, read) = (header.size(), header.bytes.len());
        if header_size as u64 > size {
            return Err(Damage::CutOff.into());
        }
        header.bytes.resize(header_size, 0);
        if header_size > read {
            file.read_exact_at(&mut header.bytes[read..], read as u64)?;
        }
        let (definition, state) = (header.definition()?, header.state());
        if size - (header_size as u64) < definition.size_before(definition.archives.len()) {
            return Err(Damage::CutOff.into());
        }
        if !state.fits(&definition) {
            return Err(Damage::Broken.into());
        }
        Ok(Self {
            file,
            header,
            state,
            definition,
        })
    }

    /// Fills an empty file, which then takes samples later than `start`.
    pub fn create(
        file: File,
        definition: Definition,
        start: Epoch,
        group: u64,
    ) -> io::Result<Self> {
        let (mut header, state) = (Header::new(&definition), State::new(&definition, start));
        header.set_state(&state);
        Checkpoint::take(&mut header, &state, group, true).write(&mut header);
        let rrd = Self {
            file,
            header,
            state,
            definition,
        };
        rrd.file.write_all_at(&rrd.header.bytes, 0)?;
        rrd.clear_rows()?;
        Ok(rrd)
    }

    pub fn last_update(&self) -> Epoch {
        self.state.last_update
    }

    /// What the last update gave for each column.
    pub fn last_values(&self) -> impl Iterator<Item = &str> {
        let sources = self.definition.sources.iter().zip(&self.state.readings);
        sources
            .filter(|(source, _)| source.kind.is_some())
            .map(|(_, reading)| reading.last_value.as_str())
    }

    /// Whether [`Self::prepare`] can do the job. If not, librrd can.
    pub fn is_ordinary(&self) -> bool {
        self.header.is_ordinary() && self.definition.is_ordinary()
    }

    /// Backs every row with disk space, so that librrd's memory map cannot end in SIGBUS.
    pub fn reserve_space(&self) -> io::Result<()> {
        let stat = rustix::fs::fstat(&self.file)?;
        if stat.st_blocks * 512 >= stat.st_size {
            return Ok(());
        }
        match rustix::fs::fallocate(&self.file, FallocateFlags::empty(), 0, stat.st_size as u64) {
            Err(rustix::io::Errno::OPNOTSUPP) => Ok(()),
            reserved => Ok(reserved?),
        }
    }

    /// Computes what the samples that are later than the last update do to the file, without I/O.
    /// `group` names their sync group, which would be replayed as a whole after a crash.
    pub fn prepare(&self, samples: &Samples<'_>, group: u64) -> PendingUpdate {
        let mut late = LateSamples::until(self.state.last_update, samples);
        let saved = Checkpoint::read(&self.header);
        let replayed = match saved {
            Some(saved) if late.count > 0 => self.replay(saved, samples, late.count),
            _ => None,
        };
        late.group_start = saved.map(|saved| saved.time);
        late.are_repeats = replayed.is_some();

        // Repeats are written again, since a power cut can keep the header and lose the rows.
        if late.count == samples.times().len() && !late.are_repeats {
            return PendingUpdate {
                late,
                changes: None,
            };
        }

        let mut header = self.header.clone();
        let mut checkpoint = match saved {
            Some(saved) if late.are_repeats || saved.group == group => {
                Checkpoint { group, ..saved }
            }
            _ => Checkpoint::take(&mut header, &self.state, group, false),
        };

        let mut update =
            replayed.unwrap_or_else(|| Update::new(&self.definition, self.state.clone()));
        for (index, &time) in samples.times().iter().enumerate().skip(late.count) {
            update.apply(time, samples.row(index));
            checkpoint.digest = checkpoint::digest(checkpoint.digest, time, samples.row(index));
        }
        header.set_state(&update.state);
        checkpoint.write(&mut header);

        let changes = Changes {
            // A page of a new file that never reached the disk reads as zeros, which pass for data.
            clears_rows: late.are_repeats && checkpoint.is_new_file,
            rows: update.rows,
            state: update.state,
            header,
        };
        PendingUpdate {
            late,
            changes: Some(changes),
        }
    }

    /// Writes an update that [`Self::prepare`] has computed for this file.
    pub fn commit(&mut self, update: PendingUpdate) -> io::Result<()> {
        let Some(changes) = update.changes else {
            return Ok(());
        };

        if changes.clears_rows {
            self.clear_rows()?;
        }
        self.write_rows(&changes)?;
        failpoint::reach("rows-written");

        // The header goes last: until then a kill leaves the file at its old update.
        let range = changes.header.state_range();
        self.file
            .write_all_at(&changes.header.bytes[range.clone()], range.start as u64)?;
        self.state = changes.state;
        self.header = changes.header;
        Ok(())
    }

    /// Computes the last sync group again, if the first `count` samples hold exactly what it applied.
    fn replay(&self, saved: Checkpoint, samples: &Samples<'_>, count: usize) -> Option<Update<'_>> {
        let rows = (samples.count_until(saved.time)..count)
            .map(|index| (samples.times()[index], samples.row(index)));
        let digest = rows
            .clone()
            .fold(StableHash::new().value(), |sum, (time, row)| {
                checkpoint::digest(sum, time, row)
            });
        let state = saved.saved_state(&self.header);
        if digest != saved.digest || !state.fits(&self.definition) {
            return None;
        }
        let mut update = Update::new(&self.definition, state);
        rows.for_each(|(time, row)| update.apply(time, row));
        // Another program may have updated or tuned the file since.
        let mut header = self.header.clone();
        header.set_state(&update.state);
        (header.bytes == self.header.bytes).then_some(update)
    }

    pub(super) fn archive_offset(&self, archive: usize) -> u64 {
        self.header.size() as u64 + self.definition.size_before(archive)
    }

    fn write_rows(&self, update: &Changes) -> io::Result<()> {
        let row_size = self.definition.row_size();
        for (index, rows) in update
            .rows
            .iter()
            .enumerate()
            .filter(|(_, rows)| !rows.is_empty())
        {
            let (start, size) = (
                self.archive_offset(index),
                self.definition.archives[index].rows * row_size,
            );
            let rows = &rows[rows.len().saturating_sub(size as usize)..];
            let end = (update.state.current_rows[index] + 1) * row_size;
            let (at_archive_end, wrapped) = rows.split_at(rows.len().saturating_sub(end as usize));
            self.file
                .write_all_at(at_archive_end, start + size - at_archive_end.len() as u64)?;
            self.file
                .write_all_at(wrapped, start + end - wrapped.len() as u64)?;
        }
        Ok(())
    }

    /// Page by page: after larger writes the kernel caches the file in larger pieces, and each
    /// later update then dirties a whole piece.
    fn clear_rows(&self) -> io::Result<()> {
        static UNKNOWNS: [[u8; 8]; PAGE_SIZE / 8] = [UNKNOWN_BYTES; PAGE_SIZE / 8];
        let (mut at, end) = (
            self.archive_offset(0),
            self.archive_offset(self.definition.archives.len()),
        );
        while at < end {
            let length = (PAGE_SIZE as u64 - at % PAGE_SIZE as u64).min(end - at);
            self.file
                .write_all_at(&UNKNOWNS.as_flattened()[..length as usize], at)?;
            at += length;
        }
        Ok(())
    }

    /// Lets the disk get on with this file while the next ones are computed.
    pub fn start_writeback(&self) {
        crate::base::lease::start_writeback(&self.file);
    }

    /// Whether the last value of a source was dropped for coming more than a heartbeat after the
    /// one before. A counter's first value is dropped too, so for a counter the gap must be known.
    pub fn missed_heartbeat(&self, source: usize) -> bool {
        let (definition, reading) = (
            &self.definition.sources[source],
            &self.state.readings[source],
        );
        let is_unlimited_gauge = definition.kind == Some(SourceKind::Gauge)
            && definition.min.is_nan()
            && definition.max.is_nan();
        let is_long_gap =
            |saved: Checkpoint| self.state.last_update.abs_diff(saved.time) > definition.heartbeat;
        reading.sum.is_nan()
            && !reading.last_value.starts_with('U')
            && (is_unlimited_gauge || Checkpoint::read(&self.header).is_some_and(is_long_gap))
    }

    /// Whether no value was ever stored.
    pub fn is_blank(&self) -> io::Result<bool> {
        for archive in 0..self.definition.archives.len() {
            if self
                .read_archive(archive)?
                .chunks_exact(8)
                .any(|bytes| !read_value(bytes).is_nan())
            {
                return Ok(false);
            }
        }
        Ok(self
            .state
            .readings
            .iter()
            .all(|reading| reading.last_value.starts_with('U') && reading.sum.is_nan()))
    }

    pub(super) fn read_archive(&self, archive: usize) -> io::Result<Vec<u8>> {
        let mut bytes =
            vec![0; (self.definition.archives[archive].rows * self.definition.row_size()) as usize];
        self.file
            .read_exact_at(&mut bytes, self.archive_offset(archive))
            .map(|()| bytes)
    }
}

fn read_value(bytes: &[u8]) -> f64 {
    bytes
        .first_chunk()
        .map_or(f64::NAN, |bytes| f64::from_ne_bytes(*bytes))
}
