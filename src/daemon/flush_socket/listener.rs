//! The socket's file: who may use it, and when it may be replaced.

use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use rustix::net::Shutdown;

use crate::base::error::{At, FileError, if_present};
use crate::base::folder::Folder;
use crate::base::net;

/// A client reads files as the daemon's user, so only that user and its group may connect.
const MODE: u32 = 0o660;

/// Why the flush socket cannot be opened.
#[derive(Debug, thiserror::Error)]
pub enum SocketError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(
        "another perfspool daemon, or rrdcached, listens on {}; stop it, or change flush_socket",
        .0.display()
    )]
    InUse(PathBuf),
    #[error("flush_socket names {}, which is there and is no socket", .0.display())]
    NoSocket(PathBuf),
}

/// A listening socket with its file.
pub struct BoundSocket {
    pub path: PathBuf,
    pub listener: UnixListener,
    device_and_inode: (u64, u64),
}

impl BoundSocket {
    pub fn bind(path: PathBuf) -> Result<Self, SocketError> {
        if let Some(parent) = path.parent() {
            Folder::make(parent)?;
        }
        remove_if_abandoned(&path)?;

        let bound = net::with_short_path(&path, |path| UnixListener::bind(path));
        let listener = bound.at("listen on", &path)?;
        fs::set_permissions(&path, Permissions::from_mode(MODE)).at("set the mode of", &path)?;
        let status = path.symlink_metadata().at("look at", &path)?;

        Ok(Self {
            path,
            listener,
            device_and_inode: (status.dev(), status.ino()),
        })
    }

    pub fn is_in_place(&self) -> bool {
        let status = self.path.symlink_metadata();
        status.is_ok_and(|status| (status.dev(), status.ino()) == self.device_and_inode)
    }

    /// Ends the wait for the next connection. A file that stays is replaced by the next daemon.
    pub fn close(&self) {
        if self.is_in_place() {
            let _ = fs::remove_file(&self.path);
        }
        let _ = rustix::net::shutdown(&self.listener, Shutdown::Both);
    }
}

/// A daemon that was killed leaves its socket's file.
fn remove_if_abandoned(path: &Path) -> Result<(), SocketError> {
    let Some(status) = if_present(path.symlink_metadata().at("look at", path))? else {
        return Ok(());
    };
    if !status.file_type().is_socket() {
        return Err(SocketError::NoSocket(path.into()));
    }

    match net::with_short_path(path, |path| UnixStream::connect(path)) {
        Ok(_) => Err(SocketError::InUse(path.into())),
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
            Ok(fs::remove_file(path).at("delete", path)?)
        }
        Err(error) => Ok(Err(error).at("use", path)?),
    }
}
