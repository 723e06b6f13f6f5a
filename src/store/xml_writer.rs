//! Replaces XML files so that a reader never sees half of one, and a crash never leaves none.
//!
//! A file whose layout changes is written as a *draft*, synced, and then renamed. The usual update
//! is cheaper: it overwrites a *twin*, which has the same size and layout, and swaps the two.

use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Mutex;

use compact_str::CompactString;
use rustix::fs::{OFlags, fstat};

use super::{HOST_LOCK_PATIENCE, Outage, SyncGroup};
use crate::base::error::{FileError, if_present};
use crate::base::folder::{Folder, Stamp, Unsynced};
use crate::base::lease::Openers;
use crate::base::names::Stem;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::base::{failpoint, lease, names};
use crate::pnp::identity;
use crate::pnp::xml::{Broken, Document};

/// What a power cut cannot tear.
const PAGE_SIZE: usize = 4096;
/// Padding that lets later, longer check results fit into the twin.
const ROOM_TO_GROW: usize = 128;
const SIZE_STEP: usize = 512;

pub fn draft_name(file: &str) -> CompactString {
    names::helper_file(file, "new")
}

pub fn twin_name(file: &str) -> CompactString {
    names::helper_file(file, "twin")
}

fn parse(bytes: &[u8], stem: &Stem) -> Result<Document<'static>, Broken> {
    let mut document = Document::parse(bytes)?;
    identity::follow_file_name(&mut document, stem);
    Ok(document)
}

fn read_if_sound(
    folder: &Folder,
    file: &str,
    stem: &Stem,
) -> Result<Option<Document<'static>>, FileError> {
    let Some((bytes, _)) = if_present(folder.read(file))? else {
        return Ok(None);
    };
    Ok(parse(&bytes, stem).ok())
}

/// The newest sound version of a service's XML.
pub fn read(folder: &Folder, stem: &Stem) -> Result<Option<Document<'static>>, FileError> {
    let file = stem.xml_file();
    match read_if_sound(folder, &draft_name(&file), stem)? {
        Some(draft) => Ok(Some(draft)),
        None => read_if_sound(folder, &file, stem),
    }
}

/// Like [`read`], but falls back on the twin of a broken file, as the next writer would.
pub fn read_or_twin(folder: &Folder, stem: &Stem) -> Result<Option<Document<'static>>, FileError> {
    let file = stem.xml_file();
    match read(folder, stem)? {
        None if folder.has(&file)? => read_if_sound(folder, &twin_name(&file), stem),
        found => Ok(found),
    }
}

/// A service's XML as [`read_or_clear`] has found it.
pub struct FoundXml {
    pub document: Document<'static>,
    /// The file's stamp if readers see this document. `None` for a draft or a twin.
    pub visible: Option<Stamp>,
}

impl FoundXml {
    fn hidden(document: Document<'static>) -> Self {
        Self {
            document,
            visible: None,
        }
    }
}

/// Like [`read`], but moves a broken file aside, and then falls back on its twin.
pub fn read_or_clear(folder: &Folder, stem: &Stem) -> Result<Option<FoundXml>, FileError> {
    let file = stem.xml_file();

    // A draft that a crash has left is newer than the file, and may name RRD files that exist.
    if let Some((bytes, _)) = if_present(folder.read(draft_name(&file)))? {
        match parse(&bytes, stem) {
            Ok(draft) => return Ok(Some(FoundXml::hidden(draft))),
            Err(_) => folder.remove(draft_name(&file))?,
        }
    }

    let Some((bytes, stamp)) = if_present(folder.read(&file))? else {
        return Ok(None);
    };
    let broken = match parse(&bytes, stem) {
        Ok(document) => {
            let visible = Some(stamp);
            return Ok(Some(FoundXml { document, visible }));
        }
        Err(broken) => broken,
    };

    let aside = folder.move_aside(&file, "damaged")?;
    let path = folder.path().join(&file);
    tracing::warn!(
        path = %path.display(),
        "{} {broken}; it is kept as {aside}, and written afresh",
        path.display()
    );

    let twin = read_if_sound(folder, &twin_name(&file), stem)?;
    Ok(twin.map(FoundXml::hidden))
}

/// Replaces the file that has the stamp `visible` by way of its twin. `None` if that is not safe.
pub fn swap_in(
    folder: &Folder,
    stem: &Stem,
    xml: &mut String,
    visible: Stamp,
    group: &SyncGroup,
) -> Result<Option<Stamp>, FileError> {
    let size = visible.size as usize;
    if !suits_twin(xml.len(), size, group.may_have_written(visible)) {
        return Ok(None);
    }

    let file = stem.xml_file();
    let twin_name = twin_name(&file);
    let Ok(twin) = folder.open_file(&twin_name, OFlags::WRONLY | OFlags::NOFOLLOW) else {
        return Ok(None);
    };

    // The twin was the visible file once: a slow reader or a backup's hard link may still hold it.
    let before = folder.context(fstat(&twin), "write", &twin_name)?;
    if before.st_size as u64 != visible.size
        || before.st_nlink != 1
        || lease::hold_alone(&twin) != Openers::None
    {
        return Ok(None);
    }

    pad(xml, size);
    folder.context(twin.write_all_at(xml.as_bytes(), 0), "write", &twin_name)?;
    let after = folder.context(fstat(&twin), "write", &twin_name)?;

    // The lease would hold up whoever opens the file once it is visible.
    drop(twin);
    failpoint::reach("twin-written");

    if !folder.exchange(&twin_name, &file)? {
        return Ok(None);
    }
    Ok(Some(after.into()))
}

/// Whether XML of this length can go into the twin of a file of this size.
fn suits_twin(length: usize, size: usize, is_file_unsynced: bool) -> bool {
    if length > size {
        return false;
    }
    if size <= PAGE_SIZE {
        return true;
    }

    // A power cut can tear a file of several pages, so then the other copy must be on disk.
    if is_file_unsynced {
        return false;
    }

    // One long check result must not make every later update write that much.
    let is_mostly_padding = length < size / 2;
    !is_mostly_padding
}

/// The size of a new file for XML of this length. It has less padding if that keeps it to a page.
fn padded_size(length: usize) -> usize {
    let size = (length + ROOM_TO_GROW + length / 32).next_multiple_of(SIZE_STEP);
    let fits_a_page = length + ROOM_TO_GROW / 2 <= PAGE_SIZE;

    if fits_a_page {
        size.min(PAGE_SIZE)
    } else {
        size
    }
}

fn pad(xml: &mut String, size: usize) {
    if let Some(missing) = size.checked_sub(xml.len() + 1) {
        xml.push_str(&" ".repeat(missing));
        xml.push('\n');
    }
}

/// An XML file whose draft waits to be renamed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Unpublished {
    folder: PathBuf,
    file: CompactString,
}

/// The drafts of a batch. They are synced together.
#[derive(Default)]
pub struct Drafts(Mutex<Vec<Unpublished>>);

impl Drafts {
    /// Beyond this many, one sync of the file system is quicker than one for each.
    const MOST_SYNCED_SINGLY: usize = 16;

    /// Writes a draft and its twin. Returns the stamp that the file will have once published.
    pub fn add(&self, folder: &Folder, stem: &Stem, xml: String) -> Result<Stamp, FileError> {
        let file = stem.xml_file();
        let stamp = write_draft(folder, &file, xml)?;

        lock(&self.0).push(Unpublished {
            folder: folder.path().into(),
            file,
        });
        Ok(stamp)
    }

    /// Syncs the drafts, and only then renames them: a power cut must not leave an empty file.
    pub fn publish(&self, unsynced: &Unsynced) -> Result<(), Outage> {
        let mut drafts = std::mem::take(&mut *lock(&self.0));
        let is_synced_singly = drafts.len() <= Self::MOST_SYNCED_SINGLY;
        if !is_synced_singly {
            unsynced.sync()?;
        }

        drafts.sort_unstable();
        for drafts in drafts.chunk_by(|a, b| a.folder == b.folder) {
            let Some(folder) = if_present(Folder::open(&drafts[0].folder))? else {
                continue;
            };

            if is_synced_singly {
                for draft in drafts {
                    if_present(sync_draft(&folder, &draft.file))?;
                }
            }

            // A draft that has to stay is found, and published, by the service's next check.
            if !folder.lock(HOST_LOCK_PATIENCE)? {
                continue;
            }
            for draft in drafts {
                put_in_place(&folder, &draft.file)?;
            }
        }
        Ok(())
    }
}

/// Publishes a draft that a writer has left, or has not got to yet. The caller holds the host's
/// lock. One that is not whole stays for that writer.
pub fn publish_if_sound(folder: &Folder, stem: &Stem) -> Result<(), FileError> {
    let file = stem.xml_file();
    if read_if_sound(folder, &draft_name(&file), stem)?.is_none() {
        return Ok(());
    }

    if_present(sync_draft(folder, &file))?;
    folder.rename(draft_name(&file), file)
}

fn write_draft(folder: &Folder, file: &str, mut xml: String) -> Result<Stamp, FileError> {
    let size = padded_size(xml.len());
    pad(&mut xml, size);

    let draft = folder.write(draft_name(file), xml.as_bytes())?;
    failpoint::reach("draft-written");
    folder.write(twin_name(file), xml.as_bytes())?;

    let status = folder.context(fstat(draft), "write", file)?;
    Ok(status.into())
}

fn sync_draft(folder: &Folder, file: &str) -> Result<(), FileError> {
    for name in [draft_name(file), twin_name(file)] {
        let handle = folder.open_file(&name, OFlags::RDONLY)?;
        folder.context(handle.sync_data(), "sync", name)?;
    }
    Ok(())
}

/// The draft is gone if another process has published it meanwhile.
fn put_in_place(folder: &Folder, file: &str) -> Result<(), FileError> {
    match if_present(folder.rename(draft_name(file), file)) {
        Err(error) if error.is_outage() => return Err(error),
        Err(error) => warn_once!(path = %error.path.display(), "{error}"),
        Ok(_) => failpoint::reach("published"),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_file_suits_the_twin_for_a_slightly_longer_check_result() {
        for length in 1000..20_000 {
            let size = padded_size(length);
            assert!(suits_twin(length + 64, size, false), "{length} in {size}");
        }
    }

    #[test]
    fn padding_does_not_take_a_file_to_a_second_page() {
        assert_eq!(padded_size(4000), PAGE_SIZE);
    }

    #[test]
    fn only_a_file_of_one_page_is_swapped_twice_between_syncs() {
        assert!(suits_twin(4000, PAGE_SIZE, true));
        assert!(!suits_twin(4000, PAGE_SIZE + SIZE_STEP, true));
    }

    #[test]
    fn a_large_file_that_has_shrunk_is_written_afresh() {
        assert!(!suits_twin(1000, 2 * PAGE_SIZE, false));
    }
}
