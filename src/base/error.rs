//! The error for anything that goes wrong with a file.

use std::path::{Path, PathBuf};
use std::{env, io};

use nix::unistd::{self, User};
use rustix::io::Errno;

/// A failed operation on a path, with advice where the cause is a common one.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {source}{}", path.display(), advice(source))]
pub struct FileError {
    /// The words between "cannot" and the path, such as "open the folder".
    pub action: &'static str,
    pub path: PathBuf,
    pub source: io::Error,
}

impl FileError {
    /// Whether the file, or a folder on the way to it, does not exist.
    pub fn is_missing(&self) -> bool {
        self.source.kind() == io::ErrorKind::NotFound
    }

    /// Whether the disk or the quota is used up.
    pub fn is_disk_full(&self) -> bool {
        matches!(
            self.source.kind(),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
        )
    }

    /// Whether the file system takes no such name, which no repair would change.
    pub fn is_about_name(&self) -> bool {
        matches!(
            Errno::from_io_error(&self.source),
            Some(Errno::NAMETOOLONG | Errno::ILSEQ | Errno::INVAL)
        )
    }

    /// Whether the disk or the machine is at fault rather than this one file, so that the right
    /// answer is to keep the input and try again.
    pub fn is_outage(&self) -> bool {
        const OUTAGES: [Errno; 11] = [
            Errno::NOSPC,
            Errno::DQUOT,
            Errno::FBIG,
            Errno::ROFS,
            Errno::IO,
            Errno::STALE,
            Errno::UCLEAN,
            Errno::NOMEM,
            Errno::MFILE,
            Errno::NFILE,
            Errno::NOLCK,
        ];

        Errno::from_io_error(&self.source).is_some_and(|errno| OUTAGES.contains(&errno))
    }
}

/// What to add to the message, with its separator. Empty if there is no common remedy.
fn advice(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::PermissionDenied => {
            format!("; give user {} access with chown or chmod", own_user())
        }
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "; free some space".into(),
        io::ErrorKind::ReadOnlyFilesystem if runs_under_systemd() => {
            "; if the disk is fine, add the folder to the systemd unit's ReadWritePaths".into()
        }
        _ => String::new(),
    }
}

/// The name of the user that the process runs as, or else its number.
fn own_user() -> String {
    let uid = unistd::geteuid();
    match User::from_uid(uid) {
        Ok(Some(user)) => user.name,
        Ok(None) | Err(_) => uid.to_string(),
    }
}

fn runs_under_systemd() -> bool {
    env::var_os("INVOCATION_ID").is_some()
}

/// Adds the action and the path to an I/O result.
pub trait At<T> {
    fn at(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, FileError>;
}

impl<T, E: Into<io::Error>> At<T> for Result<T, E> {
    fn at(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, FileError> {
        self.map_err(|source| FileError {
            action,
            path: path.as_ref().into(),
            source: source.into(),
        })
    }
}

/// Turns "no such file" into `None`.
pub fn if_present<T>(result: Result<T, FileError>) -> Result<Option<T>, FileError> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.is_missing() => Ok(None),
        Err(error) => Err(error),
    }
}
