//! Replaces XML files so that a reader never sees half of one, and a crash never leaves none.
//!
//! A file whose layout changes is written as a draft, synced, and then renamed. The usual update
//! is cheaper: it overwrites a twin, which has the same size and layout, and swaps the two.

use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Mutex;

use compact_str::CompactString;
use rustix::fs::OFlags;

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

const PAGE_SIZE: u64 = 4096;

fn draft_name(file: &str) -> CompactString {
    names::helper_file(file, "new")
}

fn twin_name(file: &str) -> CompactString {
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
    Ok(if_present(folder.read(file))?.and_then(|(bytes, _)| parse(&bytes, stem).ok()))
}

/// The newest sound version of a service's XML.
pub fn read(folder: &Folder, stem: &Stem) -> Result<Option<Document<'static>>, FileError> {
    let file = stem.xml_file();
    match read_if_sound(folder, &draft_name(&file), stem)? {
        Some(draft) => Ok(Some(draft)),
        None => read_if_sound(folder, &file, stem),
    }
}

/// A service's XML as [`read_or_clear`] has found it.
pub struct FoundXml {
    pub document: Document<'static>,
    /// The file's stamp if readers see this document. `None` for a draft or a twin.
    pub visible: Option<Stamp>,
}

/// Like [`read`], but moves a broken file aside, and then falls back on its twin.
pub fn read_or_clear(folder: &Folder, stem: &Stem) -> Result<Option<FoundXml>, FileError> {
    let file = stem.xml_file();
    if let Some((bytes, _)) = if_present(folder.read(draft_name(&file)))? {
        match parse(&bytes, stem) {
            Ok(draft) => {
                return Ok(Some(FoundXml {
                    document: draft,
                    visible: None,
                }));
            }
            Err(_) => folder.remove(draft_name(&file))?,
        }
    }
    let Some((bytes, stamp)) = if_present(folder.read(&file))? else {
        return Ok(None);
    };
    match parse(&bytes, stem) {
        Ok(document) => Ok(Some(FoundXml {
            document,
            visible: Some(stamp),
        })),
        Err(broken) => {
            let aside = folder.move_aside(&file, "damaged")?;
            tracing::warn!(
                "{} {broken}; it is kept as {aside}, and written afresh",
                folder.path().join(&file).display()
            );
            Ok(
                read_if_sound(folder, &twin_name(&file), stem)?.map(|twin| FoundXml {
                    document: twin,
                    visible: None,
                }),
            )
        }
    }
}

/// Replaces the file that has the stamp `visible` by way of its twin. `None` if that is not safe.
pub fn swap_in(
    folder: &Folder,
    stem: &Stem,
    xml: &mut String,
    visible: Stamp,
    group: SyncGroup,
) -> Result<Option<Stamp>, FileError> {
    // A power cut can tear a file of several pages, so then the other copy must be on disk.
    let is_at_risk = visible.size > PAGE_SIZE && visible.modified >= group.0;
    let is_mostly_padding = visible.size > PAGE_SIZE && (xml.len() as u64) < visible.size / 2;
    if is_at_risk || is_mostly_padding || xml.len() as u64 > visible.size {
        return Ok(None);
    }
    let file = stem.xml_file();
    let twin_name = twin_name(&file);
    let Ok(twin) = folder.open_file(&twin_name, OFlags::WRONLY | OFlags::NOFOLLOW) else {
        return Ok(None);
    };
    let status = || folder.context(rustix::fs::fstat(&twin), "write", &twin_name);
    let before = status()?;
    // The twin was the visible file once: a slow reader or a backup's hard link may still hold it.
    if before.st_size as u64 != visible.size
        || before.st_nlink != 1
        || lease::hold_alone(&twin) != Openers::None
    {
        return Ok(None);
    }
    pad(xml, visible.size as usize);
    folder.context(twin.write_all_at(xml.as_bytes(), 0), "write", &twin_name)?;
    let stamp = status()?.into();
    drop(twin);
    failpoint::reach("twin-written");
    Ok(folder.exchange(&twin_name, &file)?.then_some(stamp))
}

fn pad(xml: &mut String, size: usize) {
    if let Some(missing) = size.checked_sub(xml.len() + 1) {
        xml.push_str(&" ".repeat(missing));
        xml.push('\n');
    }
}

/// The drafts of a batch, by folder and file. They are synced together.
#[derive(Default)]
pub struct Drafts(Mutex<Vec<(PathBuf, CompactString)>>);

impl Drafts {
    /// Beyond this many, one sync of the file system is quicker than one for each.
    const MOST_SYNCED_SINGLY: usize = 16;

    pub fn add(&self, folder: &Folder, stem: &Stem, mut xml: String) -> Result<Stamp, FileError> {
        const ROOM_TO_GROW: usize = 128;
        let size = (xml.len() + ROOM_TO_GROW + xml.len() / 32).next_multiple_of(512);
        let fits_a_page = xml.len() + ROOM_TO_GROW / 2 <= PAGE_SIZE as usize;
        pad(
            &mut xml,
            if fits_a_page {
                size.min(PAGE_SIZE as usize)
            } else {
                size
            },
        );
        let file = stem.xml_file();
        let draft = folder.write(draft_name(&file), xml.as_bytes())?;
        failpoint::reach("draft-written");
        folder.write(twin_name(&file), xml.as_bytes())?;
        lock(&self.0).push((folder.path().into(), file.clone()));
        Ok(folder
            .context(rustix::fs::fstat(draft), "write", file)?
            .into())
    }

    pub fn publish(&self, unsynced: &Unsynced) -> Result<(), Outage> {
        let mut drafts = std::mem::take(&mut *lock(&self.0));
        let is_synced_singly = drafts.len() <= Self::MOST_SYNCED_SINGLY;
        if !is_synced_singly {
            unsynced.sync()?;
        }
        drafts.sort_unstable();
        for drafts in drafts.chunk_by(|a, b| a.0 == b.0) {
            let Some(folder) = if_present(Folder::open(&drafts[0].0))? else {
                continue;
            };
            for (_, file) in drafts.iter().filter(|_| is_synced_singly) {
                if_present(sync_draft(&folder, file))?;
            }
            // A draft that has to stay is found, and published, by the service's next check.
            if folder.lock(HOST_LOCK_PATIENCE)? {
                drafts
                    .iter()
                    .try_for_each(|(_, file)| put_in_place(&folder, file))?;
            }
        }
        Ok(())
    }
}

/// For a caller that holds the host's lock throughout.
pub fn replace_now(folder: &Folder, stem: &Stem, xml: String) -> Result<(), FileError> {
    let file = stem.xml_file();
    Drafts::default().add(folder, stem, xml)?;
    sync_draft(folder, &file)?;
    folder.rename(draft_name(&file), file)?;
    folder.sync()
}

fn sync_draft(folder: &Folder, file: &str) -> Result<(), FileError> {
    let sync = |name| {
        folder.context(
            folder.open_file(&name, OFlags::RDONLY)?.sync_data(),
            "sync",
            name,
        )
    };
    [draft_name(file), twin_name(file)]
        .into_iter()
        .try_for_each(sync)
}

fn put_in_place(folder: &Folder, file: &str) -> Result<(), FileError> {
    match if_present(folder.rename(draft_name(file), file)) {
        Err(error) if error.is_outage() => return Err(error),
        Err(error) => warn_once!("{error}"),
        Ok(_) => failpoint::reach("published"),
    }
    Ok(())
}
