//! File leases and writeback, which have no safe wrapper.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use nix::libc;
use rustix::fs::{NFS_SUPER_MAGIC, fstatfs};

/// Starts writing a file's dirty pages without waiting. The sync that follows reports any error.
pub fn start_writeback(file: &File) {
    // SAFETY: the call takes only integers, and the descriptor is open.
    unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
}

/// Who else has a file open, as far as a lease can tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Openers {
    /// Nobody has.
    None,
    /// Somebody has.
    Some,
    /// Leases need the file's owner, and a local file system.
    Unknown,
}

/// Whether anyone has `file`, which is open for reading, open for writing.
pub fn writers(file: &File) -> Openers {
    let writers = lease(file, libc::F_RDLCK);
    lease(file, libc::F_UNLCK);
    writers
}

/// Whether anyone else has `file` open. If not, nobody can open it until it is closed.
pub fn hold_alone(file: &File) -> Openers {
    lease(file, libc::F_WRLCK)
}

/// Sets or gives up a lease. The kernel refuses one while the file is open in a way that would
/// break it.
fn lease(file: &File, kind: c_int) -> Openers {
    const F_SETSIG: c_int = 10;

    // SAFETY: both commands take an integer, and the descriptor is open. The signal for a broken
    // lease is set to one that is ignored by default, as SIGIO would end the process.
    let is_granted = unsafe {
        libc::fcntl(file.as_raw_fd(), F_SETSIG, libc::SIGURG) == 0
            && libc::fcntl(file.as_raw_fd(), libc::F_SETLEASE, kind) == 0
    };
    if is_granted {
        return Openers::None;
    }

    // NFS answers like a busy file whenever the client holds no delegation.
    let is_busy = io::Error::last_os_error().kind() == io::ErrorKind::WouldBlock;
    if is_busy && is_local(file) {
        Openers::Some
    } else {
        Openers::Unknown
    }
}

fn is_local(file: &File) -> bool {
    fstatfs(file).is_ok_and(|disk| disk.f_type != NFS_SUPER_MAGIC)
}
