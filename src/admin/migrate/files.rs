//! Writes the few files that a move consists of.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

use crate::base::error::{At, FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names;

pub const READABLE: u32 = 0o644;
pub const RUNNABLE: u32 = 0o755;

/// Puts a whole file in place, also in that of a link. One that is there keeps its owner and mode.
pub fn write(path: &Path, text: &str, mode: u32) -> Result<(), FileError> {
    let folder = path.with_file_name("");
    make_folder(&folder)?;

    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let draft = folder.join(names::helper_file(&name, "new"));
    remove(&draft)?;

    let file = create_closed(&draft, text.as_bytes())?;

    let mut permissions = Permissions::from_mode(mode);
    if let Some(old) = path.symlink_metadata().ok().filter(|old| old.is_file()) {
        fchown(&file, Some(old.uid()), Some(old.gid())).at("hand over", &draft)?;
        permissions = old.permissions();
    }
    file.set_permissions(permissions).at("write", &draft)?;
    file.sync_all().at("write", &draft)?;

    fs::rename(&draft, path).at("replace", path)?;
    Folder::open(&folder)?.sync()
}

/// A new file that only we can read. It may hold a password, so it stays so until it has its owner.
pub fn create_closed(path: &Path, bytes: &[u8]) -> Result<File, FileError> {
    let mut options = File::options();
    options.write(true).create_new(true).mode(0o600);

    let mut file = options.open(path).at("create", path)?;
    file.write_all(bytes).at("write", path)?;
    Ok(file)
}

pub fn make_folder(path: &Path) -> Result<(), FileError> {
    let mut builder = DirBuilder::new();
    builder.recursive(true).mode(RUNNABLE);
    builder.create(path).at("create the folder", path)
}

pub fn remove(path: &Path) -> Result<(), FileError> {
    if_present(fs::remove_file(path).at("remove", path))?;
    Ok(())
}
