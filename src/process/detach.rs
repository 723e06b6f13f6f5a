//! Goes into the background by starting the program again, in a session of its own. The first
//! process returns once the second has started up or failed.
//!
//! The second one's stdout is a pipe to the first. A byte on it means that the daemon is up.

use std::env;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use nix::unistd;

/// The environment variable by which the second process knows itself.
pub const MARK: &str = "PERFSPOOL_DETACHED";

/// Whether this is the second process.
pub fn is_detached() -> bool {
    env::var_os(MARK).is_some()
}

/// In the first process, returns whether the daemon is up. In the second, returns `None`.
pub fn detach() -> io::Result<Option<bool>> {
    if is_detached() {
        unistd::setsid()?;
        return Ok(None);
    }

    let mut child = start_again()?;
    let is_up = wait_until_ready(&mut child);
    if !is_up {
        child.wait()?;
    }
    Ok(Some(is_up))
}

/// Starts the second process, with the name and the arguments of this one.
fn start_again() -> io::Result<Child> {
    let mut arguments = env::args_os();
    let name = arguments.next().unwrap_or_default();

    Command::new(env::current_exe()?)
        .arg0(name)
        .args(arguments)
        .env(MARK, "1")
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()
}

/// `false` if the child closes its pipe without having called [`report_ready`].
fn wait_until_ready(child: &mut Child) -> bool {
    let Some(mut pipe) = child.stdout.take() else {
        return false;
    };
    pipe.read_exact(&mut [0]).is_ok()
}

/// Lets go of the terminal, and lets the first process return.
pub fn report_ready() -> io::Result<()> {
    if !is_detached() {
        return Ok(());
    }

    let null = File::options().write(true).open("/dev/null")?;
    unistd::dup2_stderr(&null)?;
    io::stdout().write_all(b"\n")?;
    unistd::dup2_stdout(&null)?;
    Ok(())
}
