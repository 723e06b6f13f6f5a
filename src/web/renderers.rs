//! A bounded pool of processes that run librrd's graph and xport calls, one call each at a time.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use rustix::process::{Resource, Rlimit};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::base::threads::lock;
use crate::query::engine::{InProcess, Librrd, LibrrdError};
use crate::rrd::librrd::{Exported, Graph, RrdError};

/// A process is replaced after this many calls, as librrd leaks a little with each.
const CALLS_PER_PROCESS: u32 = 2000;
const MOST_MEMORY: u64 = 2 << 30;

#[derive(Serialize, Deserialize)]
enum Call {
    Graph(Vec<String>),
    Export(Vec<String>),
}

/// A line of JSON with the result, and the length of the bytes that follow it.
type Reply<T> = Result<(T, usize), String>;

pub struct Renderers {
    /// One token for each call that may run.
    tokens: (Sender<()>, Receiver<()>),
    idle: Mutex<Vec<Process>>,
}

/// The pool, for one request with its time limit.
pub struct TimedPool<'a> {
    pool: &'a Renderers,
    deadline: Instant,
}

struct Process {
    child: Child,
    socket: BufReader<UnixStream>,
    calls: u32,
}

impl Renderers {
    pub fn new(size: usize) -> Self {
        let tokens = crossbeam_channel::bounded(size);
        while tokens.0.try_send(()).is_ok() {}
        Self {
            tokens,
            idle: Mutex::default(),
        }
    }

    pub fn until(&self, deadline: Instant) -> TimedPool<'_> {
        TimedPool {
            pool: self,
            deadline,
        }
    }
}

impl TimedPool<'_> {
    pub fn time_left(&self) -> Result<Duration, LibrrdError> {
        self.deadline
            .checked_duration_since(Instant::now())
            .filter(|left| !left.is_zero())
            .ok_or(LibrrdError::TimedOut)
    }

    fn call<T: DeserializeOwned>(&self, call: &Call) -> Result<(T, Vec<u8>), LibrrdError> {
        self.pool
            .tokens
            .1
            .recv_deadline(self.deadline)
            .map_err(|_| LibrrdError::TimedOut)?;
        let result = self.call_with_token(call);
        let _ = self.pool.tokens.0.try_send(());
        result
    }

    fn call_with_token<T: DeserializeOwned>(
        &self,
        call: &Call,
    ) -> Result<(T, Vec<u8>), LibrrdError> {
        let time_left = self.time_left()?;
        let idle = std::iter::from_fn(|| lock(&self.pool.idle).pop()).find_map(Process::if_alive);
        let mut process = idle
            .map_or_else(Process::start, Ok)
            .map_err(LibrrdError::Crashed)?;
        let reply = process
            .exchange(call, time_left)
            .map_err(|error| match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut => LibrrdError::TimedOut,
                _ => LibrrdError::Crashed(error),
            })?;
        process.calls += 1;
        if process.calls < CALLS_PER_PROCESS {
            lock(&self.pool.idle).push(process);
        }
        Ok(reply.map_err(RrdError)?)
    }
}

impl Librrd for TimedPool<'_> {
    fn graph(&self, arguments: &[String]) -> Result<Graph, LibrrdError> {
        self.call(&Call::Graph(arguments.into()))
            .map(|(graph, image)| Graph { image, ..graph })
    }

    fn export(&self, arguments: &[String]) -> Result<Exported, LibrrdError> {
        let (exported, bytes) = self.call(&Call::Export(arguments.into()))?;
        Ok(Exported {
            values: bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(f64::from_ne_bytes)
                .collect(),
            ..exported
        })
    }
}

impl Process {
    /// The link in /proc still leads to this program after a package upgrade has replaced it.
    fn start() -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut command = Command::new("/proc/self/exe");
        command
            .arg0("perfspool")
            .arg("render-worker")
            .env_remove("RRDCACHED_ADDRESS")
            .stdout(Stdio::null());
        Ok(Self {
            child: command.stdin(OwnedFd::from(theirs)).spawn()?,
            socket: BufReader::new(ours),
            calls: 0,
        })
    }

    fn if_alive(mut self) -> Option<Self> {
        matches!(self.child.try_wait(), Ok(None)).then_some(self)
    }

    fn exchange<T: DeserializeOwned>(
        &mut self,
        call: &Call,
        time_left: Duration,
    ) -> io::Result<Result<(T, Vec<u8>), String>> {
        let socket = self.socket.get_mut();
        socket.set_read_timeout(Some(time_left))?;
        socket.set_write_timeout(Some(time_left))?;
        socket.write_all((serde_json::to_string(call)? + "\n").as_bytes())?;
        let mut line = String::new();
        if self.socket.read_line(&mut line)? == 0 {
            return Err(io::Error::other(self.child.wait()?.to_string()));
        }
        let (result, length) = match serde_json::from_str::<Reply<T>>(&line)? {
            Ok(reply) => reply,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let mut bytes = vec![0; length];
        self.socket
            .read_exact(&mut bytes)
            .map(|()| Ok((result, bytes)))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The other side: answers calls on stdin, which is a socket, until the server closes it.
pub fn run_worker() -> io::Result<()> {
    // A lower limit that is already in force is just as good.
    let _ = rustix::process::setrlimit(
        Resource::Data,
        Rlimit {
            current: Some(MOST_MEMORY),
            maximum: Some(MOST_MEMORY),
        },
    );
    let socket = UnixStream::from(std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned()?);
    for line in BufReader::new(&socket).lines() {
        match serde_json::from_str(&line?)? {
            Call::Graph(arguments) => send(&socket, InProcess.graph(&arguments), |graph| {
                graph.image.clone()
            })?,
            Call::Export(arguments) => send(&socket, InProcess.export(&arguments), |rows| {
                rows.values
                    .iter()
                    .flat_map(|value| value.to_ne_bytes())
                    .collect()
            })?,
        }
    }
    Ok(())
}

fn send<T: Serialize>(
    mut socket: &UnixStream,
    result: Result<T, LibrrdError>,
    bytes: impl Fn(&T) -> Vec<u8>,
) -> io::Result<()> {
    let bytes = result.as_ref().map(bytes).unwrap_or_default();
    let reply: Reply<T> = result
        .map(|result| (result, bytes.len()))
        .map_err(|error| error.to_string());
    socket.write_all(&[serde_json::to_string(&reply)?.as_bytes(), b"\n", &bytes].concat())
}
