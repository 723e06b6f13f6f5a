//! A bounded pool of processes that run librrd's graph and xport calls and PHP templates, one
//! call each at a time.
//!
//! `process` is the server's end of such a process, `worker` is what runs in it, and `protocol` is
//! what passes between them.

mod process;
mod protocol;
mod worker;

use std::io::{self, ErrorKind};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use serde::de::DeserializeOwned;

use self::process::Process;
use self::protocol::{Call, Rendered};
pub use self::worker::run_worker;
use crate::base::threads::lock;
use crate::graph::{ChartJob, PhpJob, PhpOutput, PhpRunner};
use crate::query::engine::{Librrd, LibrrdError};
use crate::rights::Rights;
use crate::rrd::librrd::{Exported, Graph, RrdError};

/// So many processes are kept beyond the pool's size, for viewers in other time zones.
const SPARE_PROCESSES: usize = 4;

/// The pool. It starts its processes as they are needed.
pub struct Renderers {
    /// One token for each call that may start now.
    free_tokens: Receiver<()>,
    token_return: Sender<()>,
    /// The one that was used last comes last.
    idle: Mutex<Vec<Process>>,
    most_idle: usize,
}

impl Renderers {
    /// A pool in which `size` calls can run at once.
    pub fn new(size: usize) -> Self {
        let (token_return, free_tokens) = crossbeam_channel::bounded(size);
        for _ in 0..size {
            let _ = token_return.try_send(());
        }

        Self {
            free_tokens,
            token_return,
            idle: Mutex::default(),
            most_idle: size + SPARE_PROCESSES,
        }
    }

    /// The pool, for calls that must all have ended by `deadline`.
    pub fn until(&self, deadline: Instant) -> TimedPool<'_> {
        TimedPool {
            pool: self,
            deadline,
            zone: None,
        }
    }

    /// An idle process in this time zone, or else a new one.
    fn take_process(&self, zone: Option<&str>) -> io::Result<Process> {
        loop {
            let Some(mut process) = self.take_idle(zone) else {
                return Process::start(zone);
            };

            // One that was killed while it was idle must not cost a request.
            if process.is_alive() {
                return Ok(process);
            }
        }
    }

    fn take_idle(&self, zone: Option<&str>) -> Option<Process> {
        let mut idle = lock(&self.idle);
        let position = idle
            .iter()
            .rposition(|process| process.zone.as_deref() == zone)?;
        Some(idle.remove(position))
    }

    fn put_back(&self, process: Process) {
        if process.is_worn_out() {
            return;
        }

        let mut idle = lock(&self.idle);
        idle.push(process);
        if idle.len() > self.most_idle {
            idle.remove(0);
        }
    }
}

/// The pool, for one request with its time limit.
pub struct TimedPool<'a> {
    pool: &'a Renderers,
    pub deadline: Instant,
    zone: Option<String>,
}

impl TimedPool<'_> {
    /// For graphs in the time zone with this name, and not in the server's.
    pub fn in_zone(self, zone: Option<&str>) -> Self {
        let zone = zone.map(String::from);
        Self { zone, ..self }
    }

    /// Fails once the time is up, so it is never zero.
    pub fn time_left(&self) -> Result<Duration, LibrrdError> {
        let time_left = self.deadline.saturating_duration_since(Instant::now());
        if time_left.is_zero() {
            return Err(LibrrdError::TimedOut);
        }
        Ok(time_left)
    }

    /// A chart has been made for the server's zone.
    pub fn chart(&self, job: ChartJob) -> Result<Graph, LibrrdError> {
        self.pool.until(self.deadline).draw(Call::Chart(job))
    }

    fn draw(&self, call: Call) -> Result<Graph, LibrrdError> {
        let rendered = self.call(|_| call)?;
        Ok(Graph {
            image: rendered.bytes,
            ..rendered.summary
        })
    }

    /// `make_call` gets the process that is to take the call.
    fn call<T: DeserializeOwned>(
        &self,
        make_call: impl FnOnce(&mut Process) -> Call,
    ) -> Result<Rendered<T>, LibrrdError> {
        if self.pool.free_tokens.recv_deadline(self.deadline).is_err() {
            return Err(LibrrdError::TimedOut);
        }

        let result = self.call_with_token(make_call);
        let _ = self.pool.token_return.try_send(());
        result
    }

    fn call_with_token<T: DeserializeOwned>(
        &self,
        make_call: impl FnOnce(&mut Process) -> Call,
    ) -> Result<Rendered<T>, LibrrdError> {
        let time_left = self.time_left()?;
        let mut process = self
            .pool
            .take_process(self.zone.as_deref())
            .map_err(LibrrdError::Crashed)?;
        let call = make_call(&mut process);

        // A failure drops the process, which kills it. Its late reply would go to the next call.
        let reply = process
            .exchange(&call, time_left)
            .map_err(failed_exchange)?;
        self.pool.put_back(process);

        Ok(reply.map_err(RrdError)?)
    }
}

fn failed_exchange(error: io::Error) -> LibrrdError {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => LibrrdError::TimedOut,
        _ => LibrrdError::Crashed(error),
    }
}

impl PhpRunner for TimedPool<'_> {
    fn run_php(&self, job: PhpJob, rights: &Rights) -> Result<PhpOutput, String> {
        let file = job.file.clone();

        match self.call(|process| Call::Php(job.into(), process.pack(rights))) {
            Ok(rendered) => rendered.summary,
            Err(LibrrdError::Crashed(cause)) => Err(format!("{}: {cause}", file.display())),
            Err(error) => Err(format!("{}: {error}", file.display())),
        }
    }
}

impl Librrd for TimedPool<'_> {
    fn graph(&self, arguments: &[String]) -> Result<Graph, LibrrdError> {
        self.draw(Call::Graph(arguments.into()))
    }

    fn export(&self, arguments: &[String]) -> Result<Exported, LibrrdError> {
        let rendered = self.call(|_| Call::Export(arguments.into()))?;
        Ok(Exported {
            values: protocol::decode_values(&rendered.bytes),
            ..rendered.summary
        })
    }
}
