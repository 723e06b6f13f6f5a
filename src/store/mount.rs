//! Notices when the data folder's path has come to lead to a bare mount point.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags};

use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::base::threads::lock;

const GONE: &str = "it is no longer the folder that holds the data; mount its disk again, \
                    or restart perfspool to start afresh";

/// What each data folder's path last led to.
///
/// It outlives a reload, which logrotate can ask for at any time.
static KNOWN: Mutex<BTreeMap<PathBuf, Place>> = Mutex::new(BTreeMap::new());

/// It keeps no handle, which would stand in the way of unmounting.
struct Place {
    device_and_inode: (u64, u64),
    mount_point: Option<PathBuf>,
}

impl Place {
    fn is_unmounted(&self) -> bool {
        let mount_point = self.mount_point.as_ref();
        mount_point.is_some_and(|path| !is_mount_point(path))
    }
}

/// The path of the data folder. Samples written beneath a mount would vanish when it returns.
pub struct DataFolder(PathBuf);

impl DataFolder {
    pub fn new(path: &Path) -> Self {
        let folder = Self(path.into());

        // This only takes note of the folder. Whoever needs it asks again.
        let _ = folder.require();
        folder
    }

    /// Fails unless the path leads to the folder that it led to before.
    ///
    /// Another folder will do if it has hosts, as after a restore or a move to a larger disk.
    pub fn require(&self) -> Result<(), FileError> {
        let status = self.0.metadata().at("open the folder", &self.0)?;
        let device_and_inode = (status.dev(), status.ino());
        let mut known = lock(&KNOWN);

        if let Some(before) = known.get(&self.0) {
            if before.device_and_inode == device_and_inode {
                return Ok(());
            }
            if before.is_unmounted() || !self.has_hosts()? {
                return Err(std::io::Error::other(GONE)).at("use", &self.0);
            }

            tracing::info!(
                path = %self.0.display(),
                "{} is now another folder, and is used as it is",
                self.0.display()
            );
        }

        let real_path = self.0.canonicalize().at("open the folder", &self.0)?;
        let mount_point = real_path.ancestors().find(|path| is_mount_point(path));
        let place = Place {
            device_and_inode,
            mount_point: mount_point.map(Into::into),
        };

        known.insert(self.0.clone(), place);
        Ok(())
    }

    fn has_hosts(&self) -> Result<bool, FileError> {
        let mut has_hosts = false;
        Folder::open(&self.0)?.list(|name, kind| {
            let is_hidden = name.as_bytes().starts_with(b".");
            if !kind.is_file() && !is_hidden && name != "lost+found" {
                has_hosts = true;
            }
        })?;
        Ok(has_hosts)
    }
}

/// Before Linux 5.8 nothing is.
fn is_mount_point(path: &Path) -> bool {
    let status = rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty());
    status.is_ok_and(|status| status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}
