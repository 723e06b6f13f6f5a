//! Answers one request: has its host written, and then reads the file.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::paths::{HostPaths, PathError};
use super::replies::SocketReply;
use crate::base::error::{At, FileError};
use crate::base::names::HostFolder;
use crate::base::threads::Wakeup;
use crate::base::warnings::warn_once;
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::pending::Holdup;
use crate::query::flusher;
use crate::rrd::cached::{CachedRequest, FetchRequest};
use crate::rrd::librrd::{self, RrdError, retry_if_locked};
use crate::rrd::{Access, OpenError, RrdFile};

/// Long enough for another reader to let go of a file.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
/// librrd sets aside memory for every row of a range, also beyond those that the file has.
const MOST_FETCHED_VALUES: u64 = 8_000_000;

const COMMANDS: &str = "FLUSH FLUSHALL FETCH LAST FIRST INFO DUMP FORGET PING QUIT";

/// Why a request is refused.
#[derive(Debug, thiserror::Error)]
enum AnswerError {
    #[error(transparent)]
    Path(#[from] PathError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Batch(#[from] BatchError),
    #[error(transparent)]
    Librrd(#[from] RrdError),
    #[error("{} {}", .0.display(), .1)]
    Broken(PathBuf, OpenError),
    #[error("the start must not be after the end")]
    Backwards,
    #[error("the range has more than the limit of {MOST_FETCHED_VALUES} values")]
    TooLong,
    #[error("the file has no data source {0}")]
    NoColumn(String),
}

/// One session's side of the socket.
pub struct Answerer {
    pub pipeline: Arc<Pipeline>,
    pub paths: HostPaths,
    /// That of the worker, which closes the rounds that readers open.
    pub wakeup: Wakeup,
}

impl Answerer {
    pub fn answer(&self, request: CachedRequest) -> SocketReply {
        match self.try_answer(request) {
            Ok(reply) => reply,
            Err(error) => SocketReply::Refused(error.to_string()),
        }
    }

    fn try_answer(&self, request: CachedRequest) -> Result<SocketReply, AnswerError> {
        match request {
            CachedRequest::Ping => Ok(SocketReply::status("PONG")),
            CachedRequest::Quit => Ok(SocketReply::Closing(Vec::new())),
            CachedRequest::Help => Ok(SocketReply::status(COMMANDS)),

            // Nothing is dropped: lines that come meanwhile are for the file as it will be.
            CachedRequest::Flush(path) | CachedRequest::Forget(path) => {
                let holdup = self.write(&self.paths.hosts_of_file(&path)?)?;
                self.pass_on(&path)?;
                Ok(flushed(holdup))
            }
            CachedRequest::FlushHost(name) => {
                let hosts = self.paths.with_aliases(HostFolder::of(&name))?;
                Ok(flushed(self.write(&hosts)?))
            }
            CachedRequest::SyncHost(name) => {
                let hosts = self.paths.with_aliases(HostFolder::of(&name))?;
                Ok(flushed(self.pipeline.flush(Some(&hosts))?))
            }
            CachedRequest::FlushAll => Ok(flushed(self.pipeline.flush(None)?)),

            CachedRequest::Fetch(request) => self.fetch(&request),
            CachedRequest::Last(path) => {
                let (_, rrd) = self.fresh_file(&path)?;
                Ok(SocketReply::status(rrd.last_update()))
            }
            CachedRequest::First(path, archive) => {
                let (path, _) = self.fresh_file(&path)?;
                let first = retry_if_locked(|| librrd::first(&path, archive))?;
                Ok(SocketReply::status(first))
            }
            CachedRequest::Info(path) => {
                let (path, _) = self.fresh_file(&path)?;
                Ok(SocketReply::info(retry_if_locked(|| librrd::info(&path))?))
            }
            CachedRequest::Dump(path) => {
                let (path, _) = self.fresh_file(&path)?;
                Ok(SocketReply::Closing(retry_if_locked(|| {
                    librrd::dump(&path)
                })?))
            }
        }
    }

    fn write(&self, hosts: &[HostFolder]) -> Result<Option<Holdup>, BatchError> {
        let log = &self.pipeline.log;
        let has_work = || hosts.iter().any(|host| log.has_work(host));

        // The index may lack another process's lines, or all after an outage. A write looks anyway.
        if !has_work() {
            log.refresh()?;
        }

        let opens_round = has_work();
        let written = self.pipeline.write_hosts_patiently(hosts, LOCK_PATIENCE);

        if opens_round {
            self.wakeup.wake();
        }
        if let Err(error) = &written {
            warn_once!(%error, "{error}; a reader has asked for lines that wait in the write log");
        }
        written
    }

    /// With rrdcached behind us, the samples have come only as far as that.
    fn pass_on(&self, path: &Path) -> Result<PathBuf, PathError> {
        let path = self.paths.existing(path)?;
        if let Some(address) = &self.pipeline.settings.data.rrdcached {
            flusher::flush_rrdcached(address, [&path]);
        }
        Ok(path)
    }

    /// Opening it shows that it is sound. librrd would crash the daemon on some that are not.
    fn fresh_file(&self, path: &Path) -> Result<(PathBuf, RrdFile), AnswerError> {
        self.write(&self.paths.hosts_of_file(path)?)?;
        let path = self.pass_on(path)?;

        let file = File::open(&path).at("read", &path)?;
        match RrdFile::open(file, Access::Look) {
            Ok(rrd) => Ok((path, rrd)),
            Err(error) => Err(AnswerError::Broken(path, error)),
        }
    }

    fn fetch(&self, request: &FetchRequest) -> Result<SocketReply, AnswerError> {
        let FetchRequest { start, end, .. } = *request;
        if start > end {
            return Err(AnswerError::Backwards);
        }

        let (path, rrd) = self.fresh_file(&request.path)?;
        if rrd.values_fetched(&request.function, start, end) > MOST_FETCHED_VALUES {
            return Err(AnswerError::TooLong);
        }
        let fetched = retry_if_locked(|| librrd::fetch(&path, &request.function, start, end))?;

        let mut columns = Vec::new();
        for name in &request.columns {
            let position = fetched.names.iter().position(|found| found == name);
            columns.push(position.ok_or_else(|| AnswerError::NoColumn(name.clone()))?);
        }
        if columns.is_empty() {
            columns.extend(0..fetched.names.len());
        }
        Ok(SocketReply::Rows(fetched, columns))
    }
}

/// Lines that cannot be stored are no refusal, or one such service would cost its host's graphs.
fn flushed(holdup: Option<Holdup>) -> SocketReply {
    match holdup {
        None => SocketReply::status("Successfully flushed."),
        Some(holdup) => {
            let status = "Flushed, but for lines that cannot be stored.".into();
            SocketReply::Accepted(status, vec![holdup.cause.into()])
        }
    }
}
