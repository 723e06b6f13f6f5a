//! Watches files that were only guessed to be whole. Their writer can go on after they are deleted.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::names;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::line::reader::LONGEST_LINE;

/// How long a file is watched after its last growth.
const LIFETIME: Duration = Duration::from_secs(600);
/// Each takes a file handle. Beyond this many, the oldest is given up.
const MOST_WATCHED: usize = 64;
/// The most bytes that one scan reads of a file.
const MOST_AT_ONCE: u64 = 16 << 20;
/// After this many quiet seconds, a last line counts as whole without its newline.
const QUIET_SECONDS: i64 = 60;

/// A file that is kept open, so that it can still be read once it is deleted.
struct Watched {
    spool: PathBuf,
    name: OsString,
    file: File,
    /// The offset up to which it is in the spool, or stored.
    read_until: u64,
    /// When it was taken, or last grew.
    since: Instant,
}

/// The whole lines that were added to a file.
struct Additions {
    lines: Vec<u8>,
    /// The offset at which they end.
    end: u64,
}

/// They outlive the inboxes, which a reload or an outage replaces.
static WATCHED: Mutex<Vec<Watched>> = Mutex::new(Vec::new());

/// Starts to watch a file for what is added after its first `size` bytes.
pub fn watch(spool: &Folder, name: OsString, file: File, size: u64) {
    let mut all = lock(&WATCHED);
    if all.len() == MOST_WATCHED {
        all.remove(0);
    }

    all.push(Watched {
        spool: spool.path().into(),
        name,
        file,
        read_until: size,
        since: Instant::now(),
    });
}

/// Whether any file is watched, in any spool.
pub fn is_watching() -> bool {
    !lock(&WATCHED).is_empty()
}

/// Puts the additions into the spool as new files.
pub fn collect(spool: &Folder) -> Result<(), FileError> {
    let mut all = lock(&WATCHED);
    for watched in all.iter_mut() {
        if watched.spool == spool.path() {
            watched.collect(spool)?;
        }
    }

    all.retain(|watched| watched.since.elapsed() < LIFETIME);
    Ok(())
}

impl Watched {
    fn collect(&mut self, spool: &Folder) -> Result<(), FileError> {
        let Some(additions) = spool.context(self.additions(), "read", &self.name)? else {
            return Ok(());
        };

        let suffix = format!("from{}", self.read_until);
        let name = names::with_suffix(&self.name.to_string_lossy(), &suffix);
        spool.write_whole(&name, &additions.lines)?;

        let path = spool.path().join(&self.name);
        let path = path.display();
        warn_once!(
            %path,
            "{path} was written to after it had been stored; the additions are stored too"
        );

        // Only after the write, so that a failed one is tried again.
        self.read_until = additions.end;
        self.since = Instant::now();
        Ok(())
    }

    /// The whole lines that end after `read_until`, if there are any.
    fn additions(&mut self) -> io::Result<Option<Additions>> {
        let metadata = self.file.metadata()?;
        // While it has a name, its claim is read again if it grows.
        if metadata.nlink() > 0 || metadata.len() <= self.read_until {
            return Ok(None);
        }

        // `read_until` may lie in the middle of a line, whose start is needed too.
        let start = self.read_until.saturating_sub(LONGEST_LINE as u64);
        let mut end = self.file.seek(SeekFrom::Start(start))?;
        let mut input = BufReader::new(self.file.by_ref().take(MOST_AT_ONCE));
        let is_quiet = Epoch::from_seconds(metadata.mtime()).age() >= QUIET_SECONDS;

        let mut lines = Vec::new();
        loop {
            let mut line = Vec::new();
            let length = input.read_until(b'\n', &mut line)? as u64;
            let is_last = end + length == metadata.len();
            let is_whole = line.ends_with(b"\n") || (is_quiet && is_last);
            if length == 0 || !is_whole {
                break;
            }

            end += length;
            if end > self.read_until {
                lines.extend(line);
            }
        }

        if end <= self.read_until {
            return Ok(None);
        }
        Ok(Some(Additions { lines, end }))
    }
}
