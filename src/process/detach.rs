//! Goes into the background by starting the program again, in a session of its own. The first
//! process returns once the second has started up or failed.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use nix::unistd;

/// The environment variable by which the second process knows itself.
pub const MARK: &str = "PERFSPOOL_DETACHED";

pub fn is_detached() -> bool {
    std::env::var_os(MARK).is_some()
}

/// In the first process, returns whether the daemon is up. In the second, returns `None`.
pub fn detach() -> io::Result<Option<bool>> {
    if is_detached() {
        unistd::setsid()?;
        return Ok(None);
    }
    let mut arguments = std::env::args_os();
    let mut command = Command::new(std::env::current_exe()?);
    command
        .arg0(arguments.next().unwrap_or_default())
        .args(arguments)
        .env(MARK, "1");
    let mut child = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()?;
    let is_up = child
        .stdout
        .take()
        .is_some_and(|mut pipe| pipe.read_exact(&mut [0]).is_ok());
    if !is_up {
        child.wait()?;
    }
    Ok(Some(is_up))
}

/// Lets go of the terminal, and lets the first process return.
pub fn report_ready() -> io::Result<()> {
    if is_detached() {
        let null = File::options().write(true).open("/dev/null")?;
        unistd::dup2_stderr(&null)?;
        io::stdout().write_all(b"\n")?;
        unistd::dup2_stdout(&null)?;
    }
    Ok(())
}
