//! Has the newest samples written before they are read, whether our daemon or rrdcached holds them.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::base::names::HostFolder;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::config::FlushPlaces;
use crate::pending::{self, PendingKind};
use crate::rrd::cached::{CachedClient, CachedError};

/// How long a reader waits for one host.
const TIMEOUT: Duration = Duration::from_secs(10);

/// Flushes each host once for one request or command. Its clones share what it has done.
///
/// It never fails a read: what is on disk still shows, and [`Self::notice`] says what is missing.
#[derive(Clone)]
pub struct Flusher(Arc<FlusherParts>);

struct FlusherParts {
    places: FlushPlaces,
    state: Mutex<Flushed>,
}

#[derive(Default)]
struct Flushed {
    client: Option<CachedClient>,
    hosts: BTreeSet<HostFolder>,
    /// Whether there is no use in asking again: all is flushed, or the daemon does not answer.
    is_finished: bool,
    notice: Option<String>,
}

impl Flusher {
    pub fn new(places: FlushPlaces) -> Self {
        let state = Mutex::default();
        Self(Arc::new(FlusherParts { places, state }))
    }

    /// For those who see the result: that samples are missing from it. It names no host or file.
    pub fn notice(&self) -> Option<String> {
        lock(&self.0.state).notice.clone()
    }

    /// Has our daemon write what waits for a host.
    pub fn host(&self, host: &HostFolder) {
        let mut state = lock(&self.0.state);
        if state.is_finished || !state.hosts.insert(host.clone()) {
            return;
        }

        let client = match state.client.take() {
            Some(client) => Ok(client),
            None => CachedClient::connect_to_own(&self.0.places.socket, Some(TIMEOUT)),
        };
        let answer = client.and_then(|client| state.client.insert(client).flush_host(host));
        self.note(answer, &mut state);
    }

    /// The same for all hosts, which is quicker than one by one, and takes as long as it takes.
    pub fn all_hosts(&self) {
        let mut state = lock(&self.0.state);

        let client = CachedClient::connect_to_own(&self.0.places.socket, None);
        let answer = client.and_then(|mut client| client.sync_hosts(None));
        self.note(answer, &mut state);
        state.is_finished = true;
    }

    /// Has all that waits for these RRD files written.
    pub fn files<'p>(&self, files: impl IntoIterator<Item = &'p PathBuf>) {
        let files: Vec<&PathBuf> = files.into_iter().collect();

        for file in &files {
            if let Some(folder) = file.parent().and_then(Path::file_name) {
                self.host(&HostFolder::listed(&folder.to_string_lossy()));
            }
        }
        if let Some(address) = &self.0.places.rrdcached {
            flush_rrdcached(address, files);
        }
    }

    fn note(&self, answer: io::Result<Option<String>>, state: &mut Flushed) {
        match answer {
            Ok(None) => {}
            Ok(Some(cause)) => {
                warn_once!(reason = cause, "data is waiting, and is not shown: {cause}");
                state.notice =
                    Some("Newer data is waiting, as it cannot be stored for now.".into());
            }
            Err(error) => {
                state.is_finished = true;
                self.note_silence(&error, state);
            }
        }
    }

    /// Without a `write_delay` there is no socket, and nothing is missing.
    fn note_silence(&self, error: &io::Error, state: &mut Flushed) {
        let FlushPlaces { socket, log, .. } = &self.0.places;
        let delayed = pending::backlog(log, &[PendingKind::Delayed]).unwrap_or_default();
        if delayed.files == 0 {
            return;
        }

        let remedy = match error.kind() {
            io::ErrorKind::PermissionDenied => "add this user to the socket's group",
            io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => {
                "start the daemon, or run `perfspool flush`"
            }
            _ => "see the daemon's log",
        };
        let path = socket.display();
        warn_once!(
            %path,
            %error,
            "data is waiting in the write log, and may be missing here: cannot flush at {path}: \
             {error}; {remedy}"
        );

        state.notice = Some("Data is waiting to be written, and may be missing here.".into());
    }
}

/// Has rrdcached write what it holds for these files. If it is down, what is on disk still shows.
pub fn flush_rrdcached<'p>(address: &str, files: impl IntoIterator<Item = &'p PathBuf>) {
    let files: BTreeSet<PathBuf> = files
        .into_iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();

    let flushed = CachedClient::connect(address).and_then(|client| flush_each(client, &files));
    if let Err(error) = flushed {
        warn_once!(%address, %error, "{error}; the newest samples may be missing");
    }
}

fn flush_each(mut client: CachedClient, files: &BTreeSet<PathBuf>) -> Result<(), CachedError> {
    for path in files {
        client.flush(path)?;
    }
    Ok(())
}
