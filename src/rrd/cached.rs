//! A client for rrdcached's line protocol.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use crate::base::epoch::Epoch;
use crate::base::warnings::warn_once;

const DEFAULT_PORT: u16 = 42217;
const TIMEOUT: Duration = Duration::from_secs(10);
/// rrdcached cuts a longer line in its journal, or drops the connection.
const LONGEST_LINE: usize = 4000;

#[derive(Debug, thiserror::Error)]
pub enum CachedError {
    #[error("cannot talk to rrdcached at {address}: {source}; start it, or change RRD_DAEMON_OPTS")]
    Unreachable { address: String, source: io::Error },
    #[error("rrdcached at {0} does not answer in time")]
    Silent(String),
    #[error(
        "rrdcached at {address} refuses {command}: {answer}; with -B its base folder -b must hold RRDPATH, \
         and -P must allow UPDATE, FLUSH and FORGET"
    )]
    Refused {
        address: String,
        command: &'static str,
        answer: String,
    },
}

/// Why rrdcached did not take an update.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    Late { last_update: Epoch },
    Other(String),
}

trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

pub struct CachedClient {
    address: String,
    stream: BufReader<Box<dyn Stream>>,
    may_batch: Option<bool>,
}

impl CachedClient {
    /// `address` is `unix:/path`, `/path`, `host`, `host:port` or `[ipv6]:port`.
    pub fn connect(address: &str) -> Result<Self, CachedError> {
        Self::connect_within(address, TIMEOUT)
    }

    /// `timeout` also holds for each answer.
    pub fn connect_within(address: &str, timeout: Duration) -> Result<Self, CachedError> {
        let stream = open(address, timeout).map_err(|source| CachedError::Unreachable {
            address: address.into(),
            source,
        })?;
        Ok(Self {
            address: address.into(),
            stream: BufReader::new(stream),
            may_batch: None,
        })
    }

    /// Whether each of these samples fits on a line.
    pub fn can_send(path: &Path, samples: &[String]) -> bool {
        let room = LONGEST_LINE.saturating_sub(escape(path).len());
        samples.iter().all(|sample| sample.len() < room)
    }

    /// Sends one sample to a line, because a stale one costs the rest of its line.
    pub fn update(&mut self, path: &Path, samples: &[String]) -> Result<Vec<Refusal>, CachedError> {
        let path = escape(path);
        let updates: Vec<String> = samples
            .iter()
            .map(|sample| format!("UPDATE {path} {sample}\n"))
            .collect();
        let complaints = self.talk(|client| client.send_all(&updates))?;

        // "Cannot read/write" is about one file. A bare denial is about -B or -P, and so about all.
        let is_denial =
            |text: &&String| text.contains("Permission denied") && !text.starts_with("Cannot read");
        if let Some(denial) = complaints.iter().find(is_denial) {
            return Err(self.refused("UPDATE", denial));
        }
        Ok(complaints.iter().map(|text| read_refusal(text)).collect())
    }

    /// Returns the complaints. Without leave to use BATCH, each command waits for its answer.
    fn send_all(&mut self, commands: &[String]) -> io::Result<Vec<String>> {
        if self.may_batch.is_none() {
            self.may_batch = Some(self.ask("BATCH\n")?.is_ok() && self.ask(".\n")?.is_ok());
        }

        if self.may_batch == Some(false) {
            return commands
                .iter()
                .filter_map(|command| self.ask(command).map(Result::err).transpose())
                .collect();
        }
        self.ask(&format!("BATCH\n{}.\n", commands.concat()))?
            .map_err(io::Error::other)?;
        let numbered = self.read_reply()?.map_err(io::Error::other)?;
        Ok(numbered
            .iter()
            .map(|line| {
                line.split_once(' ')
                    .map_or(line.as_str(), |(_, text)| text)
                    .into()
            })
            .collect())
    }

    /// Tries each command that perfspool needs, on a file in `folder` that does not exist.
    pub fn probe(&mut self, folder: &Path) -> Result<(), CachedError> {
        let path = folder.join(".probe.rrd");
        self.update(&path, &["1:U".into()])?;
        self.flush(&path)?;
        self.command("FORGET", &path)
    }

    /// Has the queued updates of a file written.
    pub fn flush(&mut self, path: &Path) -> Result<(), CachedError> {
        self.command("FLUSH", path)
    }

    /// Drops what rrdcached remembers of a file, its last time included. If it will not, a file
    /// that was made anew refuses old samples, and those are kept as rejects.
    pub fn forget(&mut self, path: &Path) -> Result<(), CachedError> {
        match self.command("FORGET", path) {
            Err(refusal @ CachedError::Refused { .. }) => warn_once!("{refusal}"),
            result => result?,
        }
        Ok(())
    }

    /// A file that it does not know is no fault.
    fn command(&mut self, command: &'static str, path: &Path) -> Result<(), CachedError> {
        match self.talk(|client| client.ask(&format!("{command} {}\n", escape(path))))? {
            Err(answer) if !answer.contains("No such file") => Err(self.refused(command, &answer)),
            _ => Ok(()),
        }
    }

    fn refused(&self, command: &'static str, answer: &str) -> CachedError {
        CachedError::Refused {
            address: self.address.clone(),
            command,
            answer: answer.trim_end_matches('.').into(),
        }
    }

    pub fn ping(&mut self) -> Result<(), CachedError> {
        self.talk(|client| client.ask("PING\n").map(drop))
    }

    fn talk<T>(
        &mut self,
        exchange: impl FnOnce(&mut Self) -> io::Result<T>,
    ) -> Result<T, CachedError> {
        exchange(self).map_err(|source| match source.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                CachedError::Silent(self.address.clone())
            }
            _ => CachedError::Unreachable {
                address: self.address.clone(),
                source,
            },
        })
    }

    fn ask(&mut self, request: &str) -> io::Result<Result<Vec<String>, String>> {
        self.stream.get_mut().write_all(request.as_bytes())?;
        self.read_reply()
    }

    /// Returns the lines that follow the status line, or the text of a negative status.
    fn read_reply(&mut self) -> io::Result<Result<Vec<String>, String>> {
        let status = self.read_line()?;
        let (count, text) = status.split_once(' ').unwrap_or((&status, ""));
        match count.parse::<i64>().map_err(|_| unexpected(&status))? {
            ..0 => Ok(Err(text.into())),
            count => (0..count)
                .map(|_| self.read_line())
                .collect::<io::Result<_>>()
                .map(Ok),
        }
    }

    fn read_line(&mut self) -> io::Result<String> {
        let mut line = Vec::new();
        self.stream
            .by_ref()
            .take(1 << 16)
            .read_until(b'\n', &mut line)?;
        match line.pop() {
            Some(b'\n') => Ok(String::from_utf8_lossy(&line).into_owned()),
            _ => Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "the connection was closed",
            )),
        }
    }
}

fn open(address: &str, timeout: Duration) -> io::Result<Box<dyn Stream>> {
    if let Some(path) = address
        .strip_prefix("unix:")
        .or(address.starts_with('/').then_some(address))
    {
        let stream = UnixStream::connect(path)?;
        stream.set_read_timeout(Some(timeout))?;
        stream.set_write_timeout(Some(timeout))?;
        return Ok(Box::new(stream));
    }
    Ok(Box::new(crate::base::net::connect(
        address,
        DEFAULT_PORT,
        timeout,
    )?))
}

fn escape(path: &Path) -> String {
    path.to_string_lossy()
        .replace('\\', "\\\\")
        .replace(' ', "\\ ")
        .replace('\n', "?")
}

fn unexpected(line: &str) -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        format!("unexpected reply {line:?}"),
    )
}

fn read_refusal(message: &str) -> Refusal {
    let last_update = (message.split_once("when last update time is "))
        .and_then(|(_, rest)| rest.split(['.', ' ']).next()?.parse().ok());
    last_update.map_or_else(
        || Refusal::Other(message.into()),
        |last_update| Refusal::Late { last_update },
    )
}
