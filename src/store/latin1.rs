//! PNP named files with the bytes that the core sent, which on old sites were Latin-1.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::text;

/// The same as [`adopt`], for all of a folder's files.
pub fn adopt_all(folder: &Folder) -> Result<(), FileError> {
    let mut names = Vec::new();
    folder.list(|name, _| {
        if name.to_str().is_none() {
            names.push(text::decode(name.as_bytes()).into_owned());
        }
    })?;

    for name in names {
        adopt(folder, &name)?;
    }
    Ok(())
}

/// Gives such a file its UTF-8 name, so that its history continues.
pub fn adopt(folder: &Folder, name: &str) -> Result<(), FileError> {
    if name.is_ascii() || folder.has(name)? {
        return Ok(());
    }

    let (old_name, _, has_no_spelling) = encoding_rs::WINDOWS_1252.encode(name);
    let old_name = OsStr::from_bytes(&old_name);

    // Bytes that are valid UTF-8 too are the name of another host or service.
    let is_latin1_only = !has_no_spelling && old_name.to_str().is_none();
    if !is_latin1_only || !folder.has(old_name)? {
        return Ok(());
    }

    folder.rename(old_name, name)?;

    let path = folder.path().join(name);
    tracing::info!(
        path = %path.display(),
        "{} had a Latin-1 name, and now has a UTF-8 one",
        path.display()
    );
    Ok(())
}
