//! Reads and writes the files in the write log's folder.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::fs::OFlags;

use super::format::{self, DoneMarks, FIRST_LINE_ROOM, PendingKind, PendingName};
use super::index::{Extent, LogIndex};
use crate::base::backlog::Backlog;
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::{Folder, size_on_disk};
use crate::base::{clock, failpoint, names};

const READ_ONLY: OFlags = OFlags::RDONLY.union(OFlags::NOFOLLOW);

/// The files of the log, oldest first.
fn list(folder: &Folder) -> Result<Vec<PendingName>, FileError> {
    let mut names = Vec::new();
    folder.list(|name, kind| {
        if kind.is_file() {
            names.extend(name.to_str().and_then(PendingName::parse));
        }
    })?;

    names.sort_unstable();
    Ok(names)
}

/// The files of some kinds in the log at `path`. It is for those who only look at the log.
pub fn backlog(path: &Path, kinds: &[PendingKind]) -> Result<Backlog, FileError> {
    let mut backlog = Backlog::default();
    let Some(folder) = if_present(Folder::open(path))? else {
        return Ok(backlog);
    };

    for name in list(&folder)? {
        if kinds.contains(&name.kind)
            && let Some(stamp) = folder.stamp(name.to_string())?
        {
            let made = Epoch::from_seconds(name.made().as_secs() as i64);
            backlog.add(size_on_disk(stamp.size), made);
        }
    }
    Ok(backlog)
}

/// Brings the index up to date. `true` if it has taken in files that it did not know.
pub fn follow(folder: &Folder, index: &mut LogIndex) -> Result<bool, FileError> {
    let mut present = list(folder)?;

    // A crash has come between the deletion of the last lines and that of their marks.
    if present.iter().all(|name| name.kind == PendingKind::Done) {
        for name in present.drain(..) {
            let _ = folder.remove(name.to_string());
        }
    }
    if index.is_current(&present) {
        return Ok(false);
    }

    index.follow(&present, &read_marks(folder, &present)?);
    for name in present {
        if !index.knows(name) {
            load_table(folder, name, index)?;
        }
    }
    Ok(true)
}

/// Marks that cannot be read only cause a replay.
fn read_marks(folder: &Folder, present: &[PendingName]) -> Result<DoneMarks, FileError> {
    let mut marks = DoneMarks::default();
    for name in present {
        if name.kind == PendingKind::Done
            && let Some((bytes, _)) = if_present(folder.read(name.to_string()))?
            && let Ok(found) = DoneMarks::parse(&bytes)
        {
            marks.merge(&found);
        }
    }
    Ok(marks)
}

fn load_table(folder: &Folder, name: PendingName, index: &mut LogIndex) -> Result<(), FileError> {
    let file_name = name.to_string();
    let Some(file) = if_present(folder.open_file(&file_name, READ_ONLY))? else {
        return Ok(());
    };
    let head = folder.context(read_head(file), "read", &file_name)?;

    let garbled = match format::parse_table(&head) {
        Ok(rows) => {
            index.add_file(name, &rows, true);
            return Ok(());
        }
        Err(garbled) => garbled,
    };

    if let Some(aside) = if_present(folder.move_aside(&file_name, "damaged"))? {
        let path = folder.path().join(file_name);
        tracing::error!(
            path = %path.display(),
            "{} {garbled}; it is kept as {aside}, and `perfspool ingest` can read its lines",
            path.display()
        );
    }
    Ok(())
}

/// The start of a file, up to the end of its table if it has one.
fn read_head(mut file: File) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(FIRST_LINE_ROOM);
    let mut start = Read::by_ref(&mut file).take(FIRST_LINE_ROOM as u64);
    start.read_to_end(&mut head)?;

    if let Ok(end) = format::table_end(&head) {
        let missing = end.saturating_sub(head.len());
        file.take(missing as u64).read_to_end(&mut head)?;
    }
    Ok(head)
}

/// Adds an extent's bytes to `lines`, as far as the file has them. `false` if they have changed.
pub fn read_extent(
    folder: &Folder,
    name: PendingName,
    extent: &Extent,
    lines: &mut Vec<u8>,
) -> Result<bool, FileError> {
    let name = name.to_string();
    let file = folder.open_file(&name, READ_ONLY | OFlags::NOATIME)?;

    let start = lines.len();
    lines.resize(start + extent.length as usize, 0);
    let mut filled = 0;
    while filled < extent.length as usize {
        let offset = u64::from(extent.offset) + filled as u64;
        let read = file.read_at(&mut lines[start + filled..], offset);
        match folder.context(read, "read", &name)? {
            0 => break,
            length => filled += length,
        }
    }

    lines.truncate(start + filled);
    Ok(format::checksum(&lines[start..]) == extent.checksum)
}

/// A name that sorts behind the file with the number `newest`, even if the clock was set back.
pub fn next_name(kind: PendingKind, newest: u64) -> PendingName {
    // Two processes that count on from the same file must not come to the same number.
    const MOST_JITTER_NANOS: u64 = 1_000_000;

    let now = clock::since_1970().as_nanos() as u64;
    let number = if now > newest {
        now
    } else {
        newest.saturating_add(fastrand::u64(1..MOST_JITTER_NANOS))
    };
    PendingName { number, kind }
}

/// Adds a file, which is safe once the folder is synced. A line that is cut off would read as
/// another value, so the file has a hidden name until all of it is on disk.
pub fn write_whole(folder: &Folder, name: PendingName, parts: &[&[u8]]) -> Result<(), FileError> {
    let name = name.to_string();
    let draft = names::helper_file(&name, "new");
    let mut file = folder.create(&draft)?;

    let written = parts.iter().try_for_each(|part| file.write_all(part));
    let synced = written.and_then(|()| file.sync_data());
    if synced.is_err() {
        // It may be what fills the disk, and the failed write is the error to report.
        let _ = folder.remove(&draft);
    }
    folder.context(synced, "write", &draft)?;
    failpoint::reach("log-drafted");

    let renamed = folder.rename(&draft, &name);
    if renamed.is_err() {
        let _ = folder.remove(&draft);
    }
    renamed
}
