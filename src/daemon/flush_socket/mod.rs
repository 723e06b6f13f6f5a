//! The flush socket, by which readers have a host written before they read it.
//!
//! It speaks the part of rrdcached's protocol that reads, so `rrdtool --daemon` works on it. Each
//! connection has a thread, which writes from the log itself. So a reader waits neither for the
//! worker's batch nor for the gate.

mod answer;
mod listener;
mod paths;
mod replies;

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use self::answer::Answerer;
use self::listener::BoundSocket;
pub use self::listener::SocketError;
use self::paths::HostPaths;
use self::replies::SocketReply;
use crate::base::epoch::Epoch;
use crate::base::error::At;
use crate::base::threads::{Wakeup, lock};
use crate::ingest::pipeline::Pipeline;
use crate::rrd::cached::CachedRequest;

/// Each takes a thread and a file handle.
const MOST_CONNECTIONS: usize = 256;
/// As in rrdcached.
const LONGEST_REQUEST: u64 = 8192;
/// After this long without a request, or without taking its reply, a client is dropped.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(600);
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// A socket that is being served. It outlasts a reload, so that no reader finds it missing.
pub struct FlushSocket {
    bound: Arc<BoundSocket>,
    shared: Arc<Served>,
}

/// What the connections share.
struct Served {
    /// That of the running session. `None` once the socket is closed.
    answerer: Mutex<Option<Arc<Answerer>>>,
    connections: AtomicUsize,
}

impl FlushSocket {
    /// Serves a session at `path`. The socket of the `earlier` one goes on if it has that path.
    pub fn serve(
        path: PathBuf,
        earlier: Option<&Arc<Self>>,
        pipeline: Arc<Pipeline>,
        wakeup: Wakeup,
    ) -> Result<Arc<Self>, SocketError> {
        let answerer = Arc::new(Answerer {
            paths: HostPaths::new(&pipeline.settings.data.dir),
            pipeline,
            wakeup,
        });

        if let Some(earlier) = earlier
            && earlier.bound.path == path
            && earlier.is_in_place()
        {
            *lock(&earlier.shared.answerer) = Some(answerer);
            return Ok(earlier.clone());
        }

        let socket = Self {
            bound: Arc::new(BoundSocket::bind(path)?),
            shared: Arc::new(Served {
                answerer: Mutex::new(Some(answerer)),
                connections: AtomicUsize::new(0),
            }),
        };
        socket.start_accepting()?;

        let path = socket.bound.path.display();
        tracing::info!(%path, "readers can flush at unix:{path}");
        Ok(Arc::new(socket))
    }

    /// Whether its file has been neither removed nor replaced.
    pub fn is_in_place(&self) -> bool {
        self.bound.is_in_place()
    }

    fn start_accepting(&self) -> Result<(), SocketError> {
        let bound = self.bound.clone();
        let shared = self.shared.clone();

        let accept = move || {
            while lock(&shared.answerer).is_some() {
                match bound.listener.accept() {
                    Ok((stream, _)) => shared.clone().admit(stream),
                    Err(_) => thread::sleep(PAUSE_AFTER_FAILED_ACCEPT),
                }
            }
        };

        let spawned = thread::Builder::new().name("flush".into()).spawn(accept);
        spawned.at("serve", &self.bound.path)?;
        Ok(())
    }
}

impl Drop for FlushSocket {
    fn drop(&mut self) {
        *lock(&self.shared.answerer) = None;
        self.bound.close();
    }
}

impl Served {
    fn admit(self: Arc<Self>, mut stream: UnixStream) {
        let counted = CountedConnection::new(self);
        if counted.0.connections.load(Ordering::Relaxed) > MOST_CONNECTIONS {
            let refusal = format!("more than the limit of {MOST_CONNECTIONS} connections are open");
            let _ = SocketReply::Refused(refusal).write_to(&mut stream);
            return;
        }

        // A client that goes away is no fault of ours, and one that gets no thread sees an end.
        let converse = move || {
            let _ = counted.0.converse(&stream);
        };
        let _ = thread::Builder::new().name("reader".into()).spawn(converse);
    }

    fn converse(&self, stream: &UnixStream) -> io::Result<()> {
        stream.set_read_timeout(Some(CLIENT_TIMEOUT))?;
        stream.set_write_timeout(Some(CLIENT_TIMEOUT))?;
        let mut requests = BufReader::new(stream);
        let mut replies = BufWriter::new(stream);

        loop {
            let mut line = Vec::new();
            let mut limited = requests.by_ref().take(LONGEST_REQUEST);
            if limited.read_until(b'\n', &mut line)? == 0 {
                return Ok(());
            }

            let reply = self.reply_to(&line);
            reply.write_to(&mut replies)?;
            replies.flush()?;
            if reply.ends_connection() {
                return Ok(());
            }
        }
    }

    fn reply_to(&self, line: &[u8]) -> SocketReply {
        if line.len() as u64 == LONGEST_REQUEST && !line.ends_with(b"\n") {
            let refusal =
                format!("-1 the line is longer than the limit of {LONGEST_REQUEST} bytes\n");
            return SocketReply::Closing(refusal.into_bytes());
        }

        // Held for one request only, so that an idle client does not keep an ended session alive.
        let Some(answerer) = lock(&self.answerer).clone() else {
            return SocketReply::Closing(Vec::new());
        };
        match CachedRequest::parse(line, Epoch::now()) {
            Ok(request) => answerer.answer(request),
            Err(error) => SocketReply::Refused(error.to_string()),
        }
    }
}

/// Counts as a connection until it is dropped.
struct CountedConnection(Arc<Served>);

impl CountedConnection {
    fn new(served: Arc<Served>) -> Self {
        served.connections.fetch_add(1, Ordering::Relaxed);
        Self(served)
    }
}

impl Drop for CountedConnection {
    fn drop(&mut self) {
        self.0.connections.fetch_sub(1, Ordering::Relaxed);
    }
}
