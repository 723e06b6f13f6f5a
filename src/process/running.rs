//! The other processes on this machine, as /proc shows them.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use crate::base::text;

/// A process as it was when it was looked at.
#[derive(Debug, Clone)]
pub struct RunningProcess {
    pub id: u32,
    pub parent: u32,
    /// The effective one.
    pub user: u32,
    /// The file name of its program or script, cut to 15 bytes.
    pub name: String,
    pub arguments: Vec<String>,
}

/// All but this one, and those that have ended and wait for their parent.
pub fn others() -> Vec<RunningProcess> {
    other_ids().filter_map(RunningProcess::with_id).collect()
}

/// Those of [`others`] that have this name. The daemon asks every few seconds, and a name takes the
/// kernel far less time than a status and a command line.
pub fn named(name: &str) -> Vec<RunningProcess> {
    let mut processes = Vec::new();

    for id in other_ids() {
        let its_name = fs::read(format!("/proc/{id}/comm")).unwrap_or_default();
        if its_name.strip_suffix(b"\n") == Some(name.as_bytes()) {
            processes.extend(RunningProcess::with_id(id));
        }
    }
    processes
}

fn other_ids() -> impl Iterator<Item = u32> {
    let own_id = std::process::id();
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();

    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    ids.filter(move |id| *id != own_id)
}

impl RunningProcess {
    /// `None` if it has ended.
    pub fn with_id(id: u32) -> Option<Self> {
        let status = fs::read(format!("/proc/{id}/status")).ok()?;
        let status = text::decode(&status);
        let field = |key: &str| status.lines().find_map(|line| line.strip_prefix(key));
        if field("State:\t")?.starts_with(['Z', 'X']) {
            return None;
        }

        let command_line = fs::read(format!("/proc/{id}/cmdline")).ok()?;
        let command_line = text::decode(&command_line);
        Some(Self {
            id,
            parent: field("PPid:\t")?.parse().ok()?,
            user: field("Uid:\t")?.split('\t').nth(1)?.parse().ok()?,
            name: field("Name:\t")?.into(),
            arguments: command_line
                .split_terminator('\0')
                .map(String::from)
                .collect(),
        })
    }

    pub fn is_running(&self) -> bool {
        Self::with_id(self.id).is_some_and(|now| now.name == self.name)
    }

    /// Sends SIGTERM, unless it has ended.
    pub fn terminate(&self) -> Result<(), Errno> {
        // Its id may be another process's by now.
        if !self.is_running() {
            return Ok(());
        }
        let Some(id) = Pid::from_raw(self.id as i32) else {
            return Ok(());
        };

        match kill_process(id, Signal::TERM) {
            Err(Errno::SRCH) => Ok(()),
            result => result,
        }
    }

    /// Where among its arguments a program or script with this file name stands.
    pub fn position_of(&self, program: &str) -> Option<usize> {
        let is_program = |argument: &String| Path::new(argument).ends_with(program);
        self.arguments.iter().position(is_program)
    }

    /// See [`flag_value`].
    pub fn flag(&self, short: Option<char>, long: &str) -> Option<&str> {
        flag_value(&self.arguments, short, long)
    }

    /// Only root and its own user are told.
    pub fn working_folder(&self) -> Option<PathBuf> {
        fs::read_link(format!("/proc/{}/cwd", self.id)).ok()
    }

    /// Where a path leads for it.
    pub fn resolve(&self, path: &str) -> PathBuf {
        self.working_folder().unwrap_or("/".into()).join(path)
    }

    /// The program's own file. For a script that is its interpreter.
    pub fn program(&self) -> Option<PathBuf> {
        fs::read_link(format!("/proc/{}/exe", self.id)).ok()
    }

    /// Only root and its own user are told.
    pub fn has_open(&self, path: &Path) -> bool {
        let Ok(real) = path.canonicalize() else {
            return false;
        };
        let Ok(handles) = fs::read_dir(format!("/proc/{}/fd", self.id)) else {
            return false;
        };

        handles
            .flatten()
            .any(|handle| handle.path().read_link().is_ok_and(|open| open == real))
    }
}

/// The value of a flag, given as `-f x`, `-fx`, `-df x`, `--config x` or `--config=x`.
pub fn flag_value<'a>(arguments: &'a [String], short: Option<char>, long: &str) -> Option<&'a str> {
    let mut arguments = arguments.iter().map(String::as_str);

    while let Some(argument) = arguments.next() {
        let rest = match argument.strip_prefix("--") {
            Some(name) => name
                .strip_prefix(long)
                .filter(|rest| rest.is_empty() || rest.starts_with('=')),
            None if argument.starts_with('-') => {
                short.and_then(|letter| Some(argument.split_once(letter)?.1))
            }
            None => None,
        };

        match rest {
            Some("") => return arguments.next().filter(|value| !value.starts_with('-')),
            Some(value) => return Some(value.trim_start_matches('=')),
            None => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_is_found_in_each_spelling() {
        for (line, value) in [
            ("npcd -d -f a.cfg", Some("a.cfg")),
            ("npcd -df a.cfg", Some("a.cfg")),
            ("npcd -fa.cfg", Some("a.cfg")),
            ("npcd --config a.cfg", Some("a.cfg")),
            ("npcd --config=a.cfg", Some("a.cfg")),
            ("npcd --config --daemon", None),
            ("npcd --configure=a.cfg of", None),
        ] {
            let arguments: Vec<String> = line.split(' ').map(String::from).collect();

            assert_eq!(flag_value(&arguments, Some('f'), "config"), value, "{line}");
        }
    }
}
