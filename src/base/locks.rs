//! Locks that belong to an open file rather than to the process, so that they also separate
//! threads. They exclude the classic `fcntl` locks that librrd takes.

use std::fs::File;
use std::io;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

/// Locks all of `file` for writing, until it is closed. `false` if somebody else holds a lock.
pub fn try_lock_whole(file: &File) -> io::Result<bool> {
    // A length of 0 reaches to the end, however far the file grows.
    let whole_file = region(libc::F_WRLCK, 0, 0);

    match fcntl(file, FcntlArg::F_OFD_SETLK(&whole_file)) {
        Ok(_) => Ok(true),
        Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
        Err(errno) => Err(errno.into()),
    }
}

/// Takes a shared lock on one byte, until `file` is closed. The file may be a folder.
pub fn share_byte(file: &File, offset: i64) -> io::Result<()> {
    let byte = region(libc::F_RDLCK, offset, 1);
    fcntl(file, FcntlArg::F_OFD_SETLK(&byte))?;
    Ok(())
}

/// Whether somebody else holds a lock on a byte. `false` if that cannot be found out.
pub fn is_byte_locked(file: &File, offset: i64) -> bool {
    let mut holder = region(libc::F_WRLCK, offset, 1);
    if fcntl(file, FcntlArg::F_OFD_GETLK(&mut holder)).is_err() {
        return false;
    }

    holder.l_type != libc::F_UNLCK as libc::c_short
}

fn region(kind: libc::c_int, start: i64, length: i64) -> libc::flock {
    libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: start,
        l_len: length,
        l_pid: 0,
    }
}
