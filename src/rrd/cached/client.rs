//! A connection to rrdcached.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use super::{CachedReply, DEFAULT_PORT, LONGEST_LINE, escape};
use crate::base::epoch::Epoch;
use crate::base::net;
use crate::base::warnings::warn_once;

const TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_REPLY_LINE: u64 = 1 << 16;

/// A fault of rrdcached or of its set-up, rather than of one sample.
#[derive(Debug, thiserror::Error)]
pub enum CachedError {
    #[error("cannot talk to rrdcached at {address}: {source}; start it, or change RRD_DAEMON_OPTS")]
    Unreachable { address: String, source: io::Error },
    #[error("rrdcached at {0} does not answer in time")]
    Silent(String),
    #[error(
        "rrdcached at {address} refuses {command}: {answer}; \
         with -B its base folder -b must hold RRDPATH, \
         and -P must allow UPDATE, FLUSH and FORGET"
    )]
    Refused {
        address: String,
        command: &'static str,
        answer: String,
    },
}

/// Why rrdcached did not take a sample.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    /// `last_update` counts the samples that rrdcached has not written yet.
    Late { last_update: Epoch },
    /// In rrdcached's own words.
    Other(String),
}

/// A Unix or TCP socket.
trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

/// A connection to rrdcached.
pub struct CachedClient {
    address: String,
    stream: BufReader<Box<dyn Stream>>,
    /// Whether rrdcached allows `BATCH`. `None` until it has been asked.
    may_batch: Option<bool>,
}

impl CachedClient {
    /// `address` is `unix:/path`, `/path`, `host`, `host:port` or `[ipv6]:port`.
    pub fn connect(address: &str) -> Result<Self, CachedError> {
        Self::connect_within(address, TIMEOUT)
    }

    /// Like [`Self::connect`]. `timeout` also holds for each reply.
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

    /// For our own daemon's socket. Without a `timeout`, a reply may take as long as it likes.
    pub fn connect_to_own(socket: &Path, timeout: Option<Duration>) -> io::Result<Self> {
        let stream = net::with_short_path(socket, |path| UnixStream::connect(path))?;
        stream.set_read_timeout(timeout)?;
        stream.set_write_timeout(timeout)?;

        Ok(Self {
            address: socket.display().to_string(),
            stream: BufReader::new(Box::new(stream)),
            may_batch: None,
        })
    }

    /// Has our own daemon write what waits for a host. Returns why lines are left, if any are.
    pub fn flush_host(&mut self, host: &str) -> io::Result<Option<String>> {
        self.ask_own(&format!("FLUSHHOST {}\n", escape(host)))
    }

    /// The same for one host or for all, and it has the files synced.
    pub fn sync_hosts(&mut self, host: Option<&str>) -> io::Result<Option<String>> {
        match host {
            Some(host) => self.ask_own(&format!("SYNCHOST {}\n", escape(host))),
            None => self.ask_own("FLUSHALL\n"),
        }
    }

    fn ask_own(&mut self, request: &str) -> io::Result<Option<String>> {
        match self.ask(request) {
            Ok(CachedReply::Accepted(lines)) => Ok(lines.into_iter().next()),
            Ok(CachedReply::Refused(answer)) => Err(io::Error::other(answer)),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                Err(io::Error::new(io::ErrorKind::TimedOut, "no answer in time"))
            }
            Err(error) => Err(error),
        }
    }

    /// Whether each of these samples fits on a line.
    pub fn can_send(path: &Path, samples: &[String]) -> bool {
        let room = LONGEST_LINE.saturating_sub(escape(path).len());
        samples.iter().all(|sample| sample.len() < room)
    }

    /// Queues samples, each spelled `time:value:...`. Returns a refusal for each one not taken.
    pub fn update(&mut self, path: &Path, samples: &[String]) -> Result<Vec<Refusal>, CachedError> {
        // One sample to a line, because a late one costs the rest of its line.
        let path = escape(path);
        let commands: Vec<String> = samples
            .iter()
            .map(|sample| format!("UPDATE {path} {sample}\n"))
            .collect();

        let complaints = self
            .send_all(&commands)
            .map_err(|error| self.connection_error(error))?;

        if let Some(denial) = complaints.iter().find(|text| denies_all_files(text)) {
            return Err(self.refused("UPDATE", denial));
        }
        Ok(complaints.iter().map(|text| read_refusal(text)).collect())
    }

    /// Has the queued updates of a file written.
    pub fn flush(&mut self, path: &Path) -> Result<(), CachedError> {
        self.command("FLUSH", path)
    }

    /// Drops what rrdcached remembers of a file, its last time included.
    ///
    /// A refusal is only logged. A file that was made anew then refuses old samples, and those are
    /// kept as rejects.
    pub fn forget(&mut self, path: &Path) -> Result<(), CachedError> {
        match self.command("FORGET", path) {
            Err(error @ CachedError::Refused { .. }) => {
                warn_once!(address = %self.address, path = %path.display(), %error, "{error}");
                Ok(())
            }
            result => result,
        }
    }

    /// Checks that rrdcached answers.
    pub fn ping(&mut self) -> Result<(), CachedError> {
        match self.ask("PING\n") {
            // A refusal is an answer too, and -P need not allow PING.
            Ok(CachedReply::Accepted(_) | CachedReply::Refused(_)) => Ok(()),
            Err(error) => Err(self.connection_error(error)),
        }
    }

    /// Tries each command that perfspool needs, on a file in `folder` that does not exist.
    pub fn probe(&mut self, folder: &Path) -> Result<(), CachedError> {
        let path = folder.join(".probe.rrd");

        // The sample is refused for want of a file. Only a denial matters, and that is an error.
        let _expected_refusals = self.update(&path, &["1:U".into()])?;
        self.flush(&path)?;
        self.command("FORGET", &path)
    }

    /// Sends a command about one file. A file that rrdcached does not know is no fault.
    fn command(&mut self, command: &'static str, path: &Path) -> Result<(), CachedError> {
        let request = format!("{command} {}\n", escape(path));

        match self.ask(&request) {
            Ok(CachedReply::Accepted(_)) => Ok(()),
            Ok(CachedReply::Refused(answer)) if answer.contains("No such file") => Ok(()),
            Ok(CachedReply::Refused(answer)) => Err(self.refused(command, &answer)),
            Err(error) => Err(self.connection_error(error)),
        }
    }

    /// Returns the complaint about each command that failed.
    fn send_all(&mut self, commands: &[String]) -> io::Result<Vec<String>> {
        if self.may_batch.is_none() {
            self.may_batch = Some(self.try_empty_batch()?);
        }

        if self.may_batch == Some(true) {
            self.send_batch(commands)
        } else {
            self.send_one_by_one(commands)
        }
    }

    /// Whether rrdcached allows `BATCH`.
    fn try_empty_batch(&mut self) -> io::Result<bool> {
        if let CachedReply::Refused(_) = self.ask("BATCH\n")? {
            return Ok(false);
        }

        let closing = self.ask(".\n")?;
        Ok(matches!(closing, CachedReply::Accepted(_)))
    }

    fn send_batch(&mut self, commands: &[String]) -> io::Result<Vec<String>> {
        // The first reply is to `BATCH`, and only says to go ahead. The second is to the dot.
        let request = format!("BATCH\n{}.\n", commands.concat());
        if let CachedReply::Refused(answer) = self.ask(&request)? {
            return Err(io::Error::other(answer));
        }
        let lines = match self.read_reply()? {
            CachedReply::Accepted(lines) => lines,
            CachedReply::Refused(answer) => return Err(io::Error::other(answer)),
        };

        Ok(lines
            .iter()
            .map(|line| without_number(line).into())
            .collect())
    }

    fn send_one_by_one(&mut self, commands: &[String]) -> io::Result<Vec<String>> {
        let mut complaints = Vec::new();
        for command in commands {
            if let CachedReply::Refused(complaint) = self.ask(command)? {
                complaints.push(complaint);
            }
        }
        Ok(complaints)
    }

    fn ask(&mut self, request: &str) -> io::Result<CachedReply> {
        self.stream.get_mut().write_all(request.as_bytes())?;
        self.read_reply()
    }

    fn read_reply(&mut self) -> io::Result<CachedReply> {
        let status = self.read_line()?;
        let (count, text) = status.split_once(' ').unwrap_or((&status, ""));

        let Ok(count) = count.parse::<i64>() else {
            let message = format!("unexpected reply {status:?}");
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        };
        if count < 0 {
            return Ok(CachedReply::Refused(text.into()));
        }

        let mut lines = Vec::new();
        for _ in 0..count {
            lines.push(self.read_line()?);
        }
        Ok(CachedReply::Accepted(lines))
    }

    fn read_line(&mut self) -> io::Result<String> {
        let mut line = Vec::new();
        let mut limited = self.stream.by_ref().take(LONGEST_REPLY_LINE);
        limited.read_until(b'\n', &mut line)?;

        let Some(line) = line.strip_suffix(b"\n") else {
            let message = "the connection was closed";
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, message));
        };
        Ok(String::from_utf8_lossy(line).into_owned())
    }

    fn refused(&self, command: &'static str, answer: &str) -> CachedError {
        CachedError::Refused {
            address: self.address.clone(),
            command,
            answer: answer.trim_end_matches('.').into(),
        }
    }

    fn connection_error(&self, source: io::Error) -> CachedError {
        let address = self.address.clone();

        match source.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => CachedError::Silent(address),
            _ => CachedError::Unreachable { address, source },
        }
    }
}

fn open(address: &str, timeout: Duration) -> io::Result<Box<dyn Stream>> {
    let Some(path) = socket_path(address) else {
        let stream = net::connect(address, DEFAULT_PORT, timeout)?;
        return Ok(Box::new(stream));
    };

    let stream = UnixStream::connect(path)?;
    stream.set_read_timeout(Some(timeout))?;
    stream.set_write_timeout(Some(timeout))?;
    Ok(Box::new(stream))
}

/// `None` for an address on the network.
pub fn socket_path(address: &str) -> Option<&str> {
    if address.starts_with('/') {
        return Some(address);
    }
    address.strip_prefix("unix:")
}

/// The complaint in a line of the reply to a batch, which starts with the command's number.
fn without_number(line: &str) -> &str {
    match line.split_once(' ') {
        Some((_number, complaint)) => complaint,
        None => line,
    }
}

/// "Cannot read/write" is about one file. A bare denial is about -B or -P, and so about all.
fn denies_all_files(complaint: &str) -> bool {
    complaint.contains("Permission denied") && !complaint.starts_with("Cannot read")
}

fn read_refusal(complaint: &str) -> Refusal {
    match last_update_in(complaint) {
        Some(last_update) => Refusal::Late { last_update },
        None => Refusal::Other(complaint.into()),
    }
}

/// The time, without any fraction, that a complaint about a late sample names.
fn last_update_in(complaint: &str) -> Option<Epoch> {
    let (_, rest) = complaint.split_once("when last update time is ")?;
    let seconds = rest.split(['.', ' ']).next()?;
    seconds.parse().ok()
}
