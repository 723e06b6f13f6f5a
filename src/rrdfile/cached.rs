//! A client for rrdcached's line protocol.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

const DEFAULT_PORT: u16 = 42217;
const TIMEOUT: Duration = Duration::from_secs(10);
/// rrdcached cuts a longer line in its journal, or drops the connection.
const LONGEST_LINE: usize = 4000;

#[derive(Debug, thiserror::Error)]
#[error("cannot talk to rrdcached at {address}: {source}; start it, or change RRD_DAEMON_OPTS")]
pub struct Unreachable {
    address: String,
    source: io::Error,
}

/// Why rrdcached did not take an update.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    Stale { last_update: i64 },
    Other(String),
}

trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

pub struct Client {
    address: String,
    stream: BufReader<Box<dyn Stream>>,
}

impl Client {
    /// `address` is `unix:/path`, `/path`, `host`, `host:port` or `[ipv6]:port`.
    pub fn connect(address: &str) -> Result<Self, Unreachable> {
        let stream = open(address).map_err(|source| Unreachable { address: address.into(), source })?;
        Ok(Self { address: address.into(), stream: BufReader::new(stream) })
    }

    /// Whether each of these samples fits on a line.
    pub fn can_send(path: &Path, samples: &[String]) -> bool {
        let room = LONGEST_LINE.saturating_sub(escape(path).len());
        samples.iter().all(|sample| sample.len() < room)
    }

    /// Sends a BATCH with one sample to a line, because a stale one costs the rest of its line.
    pub fn update(&mut self, path: &Path, samples: &[String]) -> Result<Vec<Refusal>, Unreachable> {
        let path = escape(path);
        let mut batch = String::from("BATCH\n");
        samples.iter().for_each(|sample| batch.extend(["UPDATE ", &path, " ", sample, "\n"]));
        self.talk(|client| {
            client.ask(&(batch + ".\n"))?.map_err(io::Error::other)?;
            let errors = client.read_reply()?.map_err(io::Error::other)?;
            Ok(errors.iter().map(|line| read_refusal(line)).collect())
        })
    }

    /// Has the queued updates of a file written. A file that it does not know has none.
    pub fn flush(&mut self, path: &Path) -> Result<(), Unreachable> {
        self.talk(|client| client.ask(&format!("FLUSH {}\n", escape(path))).map(drop))
    }

    /// Drops what rrdcached remembers of a file, its last time included.
    pub fn forget(&mut self, path: &Path) -> Result<(), Unreachable> {
        self.talk(|client| client.ask(&format!("FORGET {}\n", escape(path))).map(drop))
    }

    pub fn ping(&mut self) -> Result<(), Unreachable> {
        self.talk(|client| client.ask("PING\n").map(drop))
    }

    fn talk<T>(&mut self, exchange: impl FnOnce(&mut Self) -> io::Result<T>) -> Result<T, Unreachable> {
        exchange(self).map_err(|source| Unreachable { address: self.address.clone(), source })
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
            count => (0..count).map(|_| self.read_line()).collect::<io::Result<_>>().map(Ok),
        }
    }

    fn read_line(&mut self) -> io::Result<String> {
        let mut line = Vec::new();
        self.stream.by_ref().take(1 << 16).read_until(b'\n', &mut line)?;
        match line.pop() {
            Some(b'\n') => Ok(String::from_utf8_lossy(&line).into_owned()),
            _ => Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the connection was closed")),
        }
    }
}

fn open(address: &str) -> io::Result<Box<dyn Stream>> {
    if let Some(path) = address.strip_prefix("unix:").or(address.starts_with('/').then_some(address)) {
        let stream = UnixStream::connect(path)?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_write_timeout(Some(TIMEOUT))?;
        return Ok(Box::new(stream));
    }
    Ok(Box::new(crate::net::connect(address, DEFAULT_PORT, TIMEOUT)?))
}

fn escape(path: &Path) -> String {
    path.to_string_lossy().replace('\\', "\\\\").replace(' ', "\\ ").replace('\n', "?")
}

fn unexpected(line: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("unexpected reply {line:?}"))
}

fn read_refusal(line: &str) -> Refusal {
    let message = line.split_once(' ').map_or(line, |(_number, message)| message);
    let last_update = (message.split_once("when last update time is "))
        .and_then(|(_, rest)| rest.split(['.', ' ']).next()?.parse().ok());
    last_update.map_or_else(|| Refusal::Other(message.into()), |last_update| Refusal::Stale { last_update })
}
