//! Opens or creates an RRD file, and tells what it holds.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::fs::{Advice, FallocateFlags};
use rustix::io::Errno;

use super::checkpoint::Checkpoint;
use super::definition::VALUE_SIZE;
use super::header::{Damage, Header};
use super::state::{Reading, State};
use super::{Definition, SourceKind};
use crate::base::epoch::Epoch;
use crate::base::folder::keep_trying;
use crate::base::{lease, locks};

const PAGE_SIZE: usize = 4096;
/// The NaN that librrd writes on x86.
const UNKNOWN_BYTES: [u8; VALUE_SIZE] = 0xfff8_0000_0000_0000_u64.to_ne_bytes();

/// Why a file could not be opened. The message is meant to follow the file's path.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("is locked by another program")]
    Locked,
    #[error(transparent)]
    Damaged(#[from] Damage),
}

/// What a file is opened for.
#[derive(Clone, Copy)]
pub enum Access {
    /// Only the header is wanted, and no lock.
    Look,
    /// Lock as librrd does, waiting this long for a reader to finish.
    Write(Duration),
}

/// An open file, and a copy of its header. Any lock on the file lasts until this is dropped.
pub struct RrdFile {
    pub(super) file: File,
    pub(super) header: Header,
    pub(super) state: State,
    pub definition: Definition,
}

impl RrdFile {
    /// Reads the header, and checks that an update would stay within the file.
    pub fn open(file: File, access: Access) -> Result<Self, OpenError> {
        if let Access::Write(patience) = access {
            let has_lock = keep_trying(patience, || locks::try_lock_whole(&file))?;
            if !has_lock {
                return Err(OpenError::Locked);
            }
        }

        // Reading ahead would only fill the cache with rows that nobody wants.
        let _ = rustix::fs::fadvise(&file, 0, None, Advice::Random);

        // `rrdtool tune` replaces the file that it has locked. The next attempt finds the new one.
        let status = rustix::fs::fstat(&file).map_err(io::Error::from)?;
        if status.st_nlink == 0 && matches!(access, Access::Write(_)) {
            return Err(OpenError::Locked);
        }

        let file_size = status.st_size as u64;
        let header = read_header(&file, file_size)?;
        let definition = header.definition()?;
        let state = header.state();

        let room_for_rows = file_size - header.size() as u64;
        if room_for_rows < definition.size_before(definition.archives.len()) {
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

    /// Fills an empty file as part of the sync `group`. It then takes samples later than `start`.
    pub fn create(
        file: File,
        definition: Definition,
        start: Epoch,
        group: u64,
    ) -> io::Result<Self> {
        let mut header = Header::new(&definition);
        let state = State::new(&definition, start);
        header.set_state(&state);

        let mut checkpoint = Checkpoint::take(&mut header, &state, group);
        checkpoint.is_new_file = true;
        checkpoint.write(&mut header);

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

    /// The time of the newest sample, or the start of a file that has none.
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

    /// Whether [`Self::prepare`] can update this file. If not, librrd can.
    pub fn is_ordinary(&self) -> bool {
        self.header.is_ordinary() && self.definition.is_ordinary()
    }

    /// Whether the last value of a source was dropped for coming more than a heartbeat after the
    /// one before.
    pub fn missed_heartbeat(&self, index: usize) -> bool {
        let source = &self.definition.sources[index];
        let reading = &self.state.readings[index];

        let was_dropped = reading.sum.is_nan() && !reading.is_last_value_unknown();
        if !was_dropped {
            return false;
        }
        if source.kind == Some(SourceKind::Gauge) && !source.has_limit() {
            return true;
        }

        // A counter's first value is dropped too, and so is a value beyond a limit. So for these
        // the gap must be known.
        match Checkpoint::read(&self.header) {
            Some(saved) => self.state.last_update.abs_diff(saved.time) > source.heartbeat,
            None => false,
        }
    }

    /// Whether no value was ever stored.
    pub fn is_blank(&self) -> io::Result<bool> {
        for archive in 0..self.definition.archives.len() {
            let bytes = self.read_archive(archive)?;
            let (values, _) = bytes.as_chunks::<VALUE_SIZE>();
            if values
                .iter()
                .any(|value| !f64::from_ne_bytes(*value).is_nan())
            {
                return Ok(false);
            }
        }

        let is_blank = |reading: &Reading| reading.is_last_value_unknown() && reading.sum.is_nan();
        Ok(self.state.readings.iter().all(is_blank))
    }

    /// Backs every row with disk space, so that librrd's memory map cannot end in SIGBUS.
    pub fn reserve_space(&self) -> io::Result<()> {
        const BLOCK_SIZE: i64 = 512;

        let status = rustix::fs::fstat(&self.file)?;
        if status.st_blocks * BLOCK_SIZE >= status.st_size {
            return Ok(());
        }

        let size = status.st_size as u64;
        match rustix::fs::fallocate(&self.file, FallocateFlags::empty(), 0, size) {
            Ok(()) | Err(Errno::OPNOTSUPP) => Ok(()),
            Err(errno) => Err(errno.into()),
        }
    }

    /// Lets the disk get on with this file while the next ones are computed.
    pub fn start_writeback(&self) {
        lease::start_writeback(&self.file);
    }

    /// Undoes what [`Self::open`] has told the kernel.
    pub(super) fn expect_whole_read(&self) {
        let _ = rustix::fs::fadvise(&self.file, 0, None, Advice::Sequential);
    }

    /// Where an archive starts in the file. One past the last archive gives the end of the rows.
    pub(super) fn archive_offset(&self, archive: usize) -> u64 {
        self.header.size() as u64 + self.definition.size_before(archive)
    }

    /// All rows of an archive, in the file's order rather than by time.
    pub(super) fn read_archive(&self, archive: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.definition.archive_size(archive) as usize];
        self.file
            .read_exact_at(&mut bytes, self.archive_offset(archive))?;
        Ok(bytes)
    }

    /// Makes every row unknown.
    pub(super) fn clear_rows(&self) -> io::Result<()> {
        const VALUES_PER_PAGE: usize = PAGE_SIZE / VALUE_SIZE;
        static PAGE: [[u8; VALUE_SIZE]; VALUES_PER_PAGE] = [UNKNOWN_BYTES; VALUES_PER_PAGE];

        let mut at = self.archive_offset(0);
        let end = self.archive_offset(self.definition.archives.len());

        // Page by page: after larger writes the kernel caches the file in larger pieces, and each
        // later update then dirties a whole piece.
        while at < end {
            let to_page_end = PAGE_SIZE as u64 - at % PAGE_SIZE as u64;
            let length = to_page_end.min(end - at);
            self.file
                .write_all_at(&PAGE.as_flattened()[..length as usize], at)?;
            at += length;
        }
        Ok(())
    }
}

/// Reads the first page, which tells the header's size, and then any more that it takes.
fn read_header(file: &File, file_size: u64) -> Result<Header, OpenError> {
    let first_length = file_size.min(PAGE_SIZE as u64) as usize;
    let mut bytes = vec![0; first_length];
    file.read_exact_at(&mut bytes, 0)?;

    let mut header = Header::start(bytes)?;
    let header_size = header.size();
    if header_size as u64 > file_size {
        return Err(Damage::CutOff.into());
    }

    header.bytes.resize(header_size, 0);
    if header_size > first_length {
        file.read_exact_at(&mut header.bytes[first_length..], first_length as u64)?;
    }
    Ok(header)
}
