//! The error for anything that goes wrong with a file.

use std::io;
use std::path::{Path, PathBuf};

use rustix::io::Errno;

/// A failed operation on a path, with advice where the cause is a common one.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {source}{}", path.display(), advice(source))]
pub struct FileError {
    pub action: &'static str,
    pub path: PathBuf,
    pub source: io::Error,
}

impl FileError {
    pub fn is_missing(&self) -> bool {
        self.source.kind() == io::ErrorKind::NotFound
    }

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

fn advice(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::PermissionDenied => {
            let uid = nix::unistd::geteuid();
            let user = nix::unistd::User::from_uid(uid).ok().flatten();
            let name = user.map_or_else(|| uid.to_string(), |user| user.name);
            format!("; give user {name} access with chown or chmod")
        }
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "; free some space".into(),
        io::ErrorKind::ReadOnlyFilesystem if std::env::var_os("INVOCATION_ID").is_some() => {
            "; if the disk is fine, add the folder to the systemd unit's ReadWritePaths".into()
        }
        _ => String::new(),
    }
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
        Err(error) if error.is_missing() => Ok(None),
        other => other.map(Some),
    }
}
