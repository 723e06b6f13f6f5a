//! What a new file takes over from the one whose place it takes.

use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::time::{SystemTime, UNIX_EPOCH};

const PERMISSION_BITS: u32 = 0o777;
const SET_GROUP_BIT: u32 = 0o2000;
const GROUP_WRITES: u32 = 0o020;

/// A file's owner, mode and time.
#[derive(Debug, Clone, Copy)]
pub struct Model {
    uid: u32,
    gid: u32,
    mode: u32,
    pub(super) modified: SystemTime,
}

impl From<Metadata> for Model {
    fn from(metadata: Metadata) -> Self {
        let mut kept_bits = PERMISSION_BITS;
        if metadata.is_dir() {
            kept_bits |= SET_GROUP_BIT;
        }

        Self {
            uid: metadata.uid(),
            gid: metadata.gid(),
            mode: metadata.mode() & kept_bits,
            modified: metadata.modified().unwrap_or(UNIX_EPOCH),
        }
    }
}

impl Model {
    /// Gives the owner and the mode to a file that we have just made.
    pub(super) fn apply(&self, file: &File) -> io::Result<()> {
        let made = file.metadata()?;

        if made.mode() & (PERMISSION_BITS | SET_GROUP_BIT) != self.mode {
            file.set_permissions(Permissions::from_mode(self.mode))?;
        }
        if made.uid() == self.uid && made.gid() == self.gid {
            return Ok(());
        }

        // Only root can give a file away, or to a group that it is not in. The old owner must be
        // able to write all the same, since it may be the daemon.
        let Err(refusal) = fchown(file, Some(self.uid), Some(self.gid)) else {
            return Ok(());
        };
        let is_own = made.uid() == self.uid;
        let is_shared = self.mode & GROUP_WRITES != 0;
        if is_own || (is_shared && fchown(file, None, Some(self.gid)).is_ok()) {
            return Ok(());
        }
        Err(refusal)
    }
}
