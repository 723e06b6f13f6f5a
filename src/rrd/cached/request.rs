//! The requests that our daemon takes: those of rrdcached's readers, and two of our own.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use crate::base::epoch::Epoch;

const DAY: i64 = 86400;

/// One request.
#[derive(Debug, PartialEq, Eq)]
pub enum CachedRequest {
    Ping,
    Quit,
    Help,
    Flush(PathBuf),
    FlushAll,
    /// `rrdtool tune` sends it, after a flush.
    Forget(PathBuf),
    Fetch(FetchRequest),
    Last(PathBuf),
    /// With the number of an archive.
    First(PathBuf, i32),
    Info(PathBuf),
    Dump(PathBuf),
    /// Ours: has a host's lines written.
    FlushHost(String),
    /// Ours: has them written and synced.
    SyncHost(String),
}

/// The rows of one file.
#[derive(Debug, PartialEq, Eq)]
pub struct FetchRequest {
    pub path: PathBuf,
    /// Such as `AVERAGE`.
    pub function: String,
    pub start: Epoch,
    pub end: Epoch,
    /// The data sources that are wanted. Empty for all.
    pub columns: Vec<String>,
}

/// Why a line is no request.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadRequest {
    #[error("Unknown command: {0}")]
    Unknown(String),
    #[error(
        "this is perfspool's flush_socket, which serves readers and takes no {0}; \
         give samples to perfspool as spool lines, and unset RRD_DAEMON_OPTS for PNP's scripts"
    )]
    Writes(String),
    #[error("{0} lacks an argument")]
    Incomplete(String),
    #[error("{0:?} is not a whole number")]
    NoNumber(String),
}

impl CachedRequest {
    /// Reads a line, with or without its end. Times that are not above 0 count from `now`.
    pub fn parse(line: &[u8], now: Epoch) -> Result<Self, BadRequest> {
        let mut fields = split(line).into_iter();
        let command = text(fields.next().unwrap_or_default()).to_ascii_uppercase();
        let mut required = || {
            fields
                .next()
                .ok_or_else(|| BadRequest::Incomplete(command.clone()))
        };

        Ok(match command.as_str() {
            "PING" => Self::Ping,
            "QUIT" => Self::Quit,
            "HELP" => Self::Help,
            "FLUSHALL" => Self::FlushAll,
            "FLUSH" => Self::Flush(path(required()?)),
            "FORGET" => Self::Forget(path(required()?)),
            "LAST" => Self::Last(path(required()?)),
            "FIRST" => Self::First(path(required()?), number(required()?)?),
            "INFO" => Self::Info(path(required()?)),
            "DUMP" => Self::Dump(path(required()?)),
            "FLUSHHOST" => Self::FlushHost(text(required()?)),
            "SYNCHOST" => Self::SyncHost(text(required()?)),
            "FETCH" => Self::Fetch(FetchRequest {
                path: path(required()?),
                function: text(required()?),
                start: time(fields.next(), now)?.unwrap_or(now - DAY),
                end: time(fields.next(), now)?.unwrap_or(now),
                columns: fields.map(text).collect(),
            }),
            "UPDATE" | "UPDATEV" | "BATCH" | "CREATE" | "TUNE" => {
                return Err(BadRequest::Writes(command));
            }
            _ => return Err(BadRequest::Unknown(command)),
        })
    }
}

/// Fields end at a space, and a backslash takes the next byte as it is.
fn split(line: &[u8]) -> Vec<Vec<u8>> {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    let line = line.strip_suffix(b"\r").unwrap_or(line);

    let mut fields = Vec::new();
    let mut field = Vec::new();
    let mut bytes = line.iter();
    while let Some(&byte) = bytes.next() {
        match byte {
            b'\\' => field.extend(bytes.next()),
            b' ' => fields.push(std::mem::take(&mut field)),
            _ => field.push(byte),
        }
    }
    fields.push(field);

    fields.retain(|field| !field.is_empty());
    fields
}

fn text(field: Vec<u8>) -> String {
    String::from_utf8_lossy(&field).into_owned()
}

fn path(field: Vec<u8>) -> PathBuf {
    OsString::from_vec(field).into()
}

fn number<T: std::str::FromStr>(field: Vec<u8>) -> Result<T, BadRequest> {
    let text = text(field);
    text.parse().map_err(|_| BadRequest::NoNumber(text))
}

fn time(field: Option<Vec<u8>>, now: Epoch) -> Result<Option<Epoch>, BadRequest> {
    let Some(field) = field else {
        return Ok(None);
    };

    let seconds: i64 = number(field)?;
    if seconds > 0 {
        Ok(Some(Epoch::from_seconds(seconds)))
    } else {
        Ok(Some(now + seconds))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::rrd::cached::escape;

    const NOW: Epoch = Epoch::from_seconds(1_760_000_000);

    #[test]
    fn a_fetch_may_have_relative_times_and_name_columns() {
        let wanted = FetchRequest {
            path: "/a b.rrd".into(),
            function: "MAX".into(),
            start: NOW - 60,
            end: NOW,
            columns: vec!["2".into()],
        };

        let found = CachedRequest::parse(b"fetch /a\\ b.rrd MAX -60 0 2\r\n", NOW);

        assert_eq!(found, Ok(CachedRequest::Fetch(wanted)));
    }

    proptest! {
        #[test]
        fn any_path_comes_through(path in "[^\r\n]{1,40}") {
            let line = format!("flush {}\n", escape(&path));

            let found = CachedRequest::parse(line.as_bytes(), NOW);

            prop_assert_eq!(found, Ok(CachedRequest::Flush(path.into())));
        }

        #[test]
        fn whatever_follows_a_fetch_gives_one_or_says_why_not(rest: Vec<u8>) {
            let line = [b"FETCH ", &rest[..]].concat();

            let found = CachedRequest::parse(&line, NOW);

            prop_assert!(matches!(
                found,
                Ok(CachedRequest::Fetch(_)) | Err(BadRequest::Incomplete(_) | BadRequest::NoNumber(_))
            ));
        }
    }
}
