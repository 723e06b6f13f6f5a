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

/// How long a file is watched after its last growth.
const LIFETIME: Duration = Duration::from_secs(600);
const MOST_WATCHED: usize = 64;
const MOST_AT_ONCE: u64 = 16 << 20;
/// After this many quiet seconds, a last line counts as whole without its newline.
const QUIET_SECONDS: i64 = 60;

struct Watched {
    spool: PathBuf,
    name: OsString,
    file: File,
    read_until: u64,
    since: Instant,
}

/// They outlive the inboxes, which a reload or an outage replaces.
static WATCHED: Mutex<Vec<Watched>> = Mutex::new(Vec::new());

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

pub fn is_watching() -> bool {
    !lock(&WATCHED).is_empty()
}

/// Puts the additions into the spool as new files.
pub fn collect(spool: &Folder) -> Result<(), FileError> {
    let mut all = lock(&WATCHED);
    for watched in all
        .iter_mut()
        .filter(|watched| watched.spool == spool.path())
    {
        let (lines, end) = spool.context(watched.additions(), "read", &watched.name)?;
        if end <= watched.read_until {
            continue;
        }

        let name = names::with_suffix(
            &watched.name.to_string_lossy(),
            &format!("from{}", watched.read_until),
        );
        spool.write_whole(&name, &lines)?;
        let path = spool.path().join(&watched.name);
        warn_once!(
            "{} was written to after it had been stored; the additions are stored too",
            path.display()
        );
        watched.read_until = end;
        watched.since = Instant::now();
    }

    all.retain(|watched| watched.since.elapsed() < LIFETIME);
    Ok(())
}

impl Watched {
    /// The whole lines that end after `read_until`, and where they end.
    fn additions(&mut self) -> io::Result<(Vec<u8>, u64)> {
        let status = self.file.metadata()?;
        // While it has a name, its claim is read again if it grows.
        if status.nlink() > 0 || status.len() <= self.read_until {
            return Ok((Vec::new(), 0));
        }

        let mut end = self
            .file
            .seek(SeekFrom::Start(self.read_until.saturating_sub(1 << 20)))?;
        let mut source = BufReader::new(self.file.by_ref().take(MOST_AT_ONCE));
        let is_quiet = Epoch::from_seconds(status.mtime()).age() >= QUIET_SECONDS;
        let mut lines = Vec::new();
        loop {
            let mut line = Vec::new();
            let length = source.read_until(b'\n', &mut line)? as u64;
            let is_whole = line.ends_with(b"\n") || (is_quiet && end + length == status.len());
            if length == 0 || !is_whole {
                return Ok((lines, end));
            }

            end += length;
            if end > self.read_until {
                lines.extend(line);
            }
        }
    }
}
