//! PNP named files with the bytes that the core sent, which on old sites were Latin-1.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::base::error::FileError;
use crate::base::folder::Folder;

/// Gives such a file its UTF-8 name, so that its history continues.
pub fn adopt(folder: &Folder, name: &str) -> Result<(), FileError> {
    if name.is_ascii() || folder.has(name)? {
        return Ok(());
    }
    let (old_name, _, has_no_spelling) = encoding_rs::WINDOWS_1252.encode(name);
    let old_name = OsStr::from_bytes(&old_name);
    if !has_no_spelling && old_name.to_str().is_none() && folder.has(old_name)? {
        folder.rename(old_name, name)?;
        tracing::info!(
            "{} had a Latin-1 name, and now has a UTF-8 one",
            folder.path().join(name).display()
        );
    }
    Ok(())
}
