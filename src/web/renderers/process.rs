//! The server's end of one render worker.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::protocol::{Call, JobRights, OUT_OF_TIME, Rendered, ReplyLine};
use crate::rights::Rights;

/// A process is replaced after this many calls, as librrd leaks a little with each.
const CALLS_PER_PROCESS: u32 = 2000;

/// What a call has made, or the message with which librrd refused it.
pub type Reply<T> = Result<Rendered<T>, String>;

/// A running worker, which is killed when this is dropped.
pub struct Process {
    child: Child,
    socket: BufReader<UnixStream>,
    calls: u32,
    /// The name of its time zone, unless that is the server's.
    pub zone: Option<String>,
    /// What the worker holds for [`JobRights::Kept`].
    kept_rights: Option<Rights>,
}

impl Process {
    /// librrd draws its axis in the zone of its process.
    pub fn start(zone: Option<&str>) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;

        // The link in /proc still leads to this program after a package upgrade has replaced it.
        let child = Command::new("/proc/self/exe")
            .arg0("perfspool")
            .arg("render-worker")
            .env_remove("RRDCACHED_ADDRESS")
            .envs(zone.map(|name| ("TZ", name)))
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .spawn()?;

        Ok(Self {
            child,
            socket: BufReader::new(ours),
            calls: 0,
            zone: zone.map(String::from),
            kept_rights: None,
        })
    }

    pub fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Whether it has had all the calls that one process gets.
    pub fn is_worn_out(&self) -> bool {
        self.calls >= CALLS_PER_PROCESS
    }

    /// For the next call, which must then be sent.
    pub fn pack(&mut self, rights: &Rights) -> JobRights {
        if rights.is_small() {
            return JobRights::Once(rights.clone());
        }
        if self
            .kept_rights
            .as_ref()
            .is_some_and(|kept| kept.is_same(rights))
        {
            return JobRights::Kept;
        }

        self.kept_rights = Some(rights.clone());
        JobRights::ToKeep(rights.clone())
    }

    /// Sends a call and waits for its reply. After an error the process is of no further use.
    pub fn exchange<T: DeserializeOwned>(
        &mut self,
        call: &Call,
        time_left: Duration,
    ) -> io::Result<Reply<T>> {
        self.calls += 1;

        let socket = self.socket.get_mut();
        socket.set_read_timeout(Some(time_left))?;
        socket.set_write_timeout(Some(time_left))?;

        let line = serde_json::to_string(call)? + "\n";
        socket.write_all(line.as_bytes())?;

        self.read_reply()
    }

    fn read_reply<T: DeserializeOwned>(&mut self) -> io::Result<Reply<T>> {
        let mut line = String::new();
        if self.socket.read_line(&mut line)? == 0 {
            let exit_status = self.child.wait()?;
            if exit_status.code() == Some(OUT_OF_TIME) {
                return Err(io::Error::other("it runs too long within one function"));
            }
            return Err(io::Error::other(exit_status.to_string()));
        }

        match serde_json::from_str(&line)? {
            ReplyLine::Done { summary, length } => {
                let mut bytes = vec![0; length];
                self.socket.read_exact(&mut bytes)?;
                Ok(Ok(Rendered { summary, bytes }))
            }
            ReplyLine::Refused(message) => Ok(Err(message)),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
