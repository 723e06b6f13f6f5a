//! Runs one of the system's programs to its end.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Command, ExitStatus, Stdio};

use rustix::fs::{MemfdFlags, memfd_create};

use crate::base::text;

#[derive(Debug, thiserror::Error)]
pub enum ProgramError {
    #[error("cannot run `{command}`: {source}")]
    NotRun { command: String, source: io::Error },
    #[error("`{command}` has failed ({status}): {output}")]
    Failed {
        command: String,
        status: ExitStatus,
        output: String,
    },
}

/// The first word is the program. Returns all that it has printed.
pub fn run(words: &[impl AsRef<OsStr>]) -> Result<String, ProgramError> {
    let spelled: Vec<_> = words
        .iter()
        .map(|word| word.as_ref().to_string_lossy())
        .collect();
    let command = spelled.join(" ");

    match status_and_output(words) {
        Ok((status, output)) if status.success() => Ok(output),
        Ok((status, output)) => Err(ProgramError::Failed {
            command,
            status,
            output: output.trim().replace('\n', " "),
        }),
        Err(source) => Err(ProgramError::NotRun { command, source }),
    }
}

fn status_and_output(words: &[impl AsRef<OsStr>]) -> io::Result<(ExitStatus, String)> {
    let (program, arguments) = words.split_first().ok_or(io::ErrorKind::InvalidInput)?;

    // A daemon that an init script starts may keep its output open, so a pipe would never end.
    let mut file = File::from(memfd_create("output", MemfdFlags::CLOEXEC)?);
    let status = Command::new(program)
        .args(arguments)
        .stdin(Stdio::null())
        .stdout(file.try_clone()?)
        .stderr(file.try_clone()?)
        .status()?;

    let mut output = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut output)?;
    Ok((status, text::decode(&output).into_owned()))
}
