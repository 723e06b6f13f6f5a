//! What runs in a render worker.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::{mem, thread};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustix::time::{ClockId, clock_gettime};
use serde::Serialize;
use signal_hook::consts::SIGXCPU;
use signal_hook::{flag, low_level};

use super::protocol::{self, Call, JobRights, Rendered, ReplyLine};
use crate::graph::{PhpJob, PhpOutput};
use crate::query::engine::{InProcess, Librrd, LibrrdError};
use crate::rights::Rights;
use crate::rrd::librrd::{Exported, Graph};

const MOST_MEMORY: u64 = 2 << 30;
/// The interpreter stops a script sooner, and can say where, unless one of its steps is endless.
const MOST_TEMPLATE_SECONDS: u64 = 5;

/// Answers calls on stdin, which is a socket, until the server closes it.
pub fn run_worker() -> io::Result<()> {
    limit_memory();
    let always = Arc::new(AtomicBool::new(true));
    flag::register_conditional_shutdown(SIGXCPU, protocol::OUT_OF_TIME, always)?;

    let stdin = io::stdin().as_fd().try_clone_to_owned()?;
    let socket = UnixStream::from(stdin);
    exit_on_hang_up(socket.try_clone()?)?;

    let mut kept_rights = Rights::default();
    for line in BufReader::new(&socket).lines() {
        match serde_json::from_str(&line?)? {
            Call::Graph(arguments) => {
                send(&socket, InProcess.graph(&arguments).map(split_off_image))?
            }
            Call::Chart(job) => send(&socket, job.draw_here().map(split_off_image))?,
            Call::Export(arguments) => send(&socket, export(&arguments))?,
            Call::Php(job, sent) => {
                let rights = unpack(sent, &mut kept_rights);
                send(&socket, Ok(run_template(&job, &rights)))?;
            }
        }
    }
    Ok(())
}

/// If the server is killed during an endless drawing, nothing else would end this process.
fn exit_on_hang_up(socket: UnixStream) -> io::Result<()> {
    thread::Builder::new().spawn(move || {
        // A hang-up is reported whatever is asked for.
        let mut watched = [PollFd::new(&socket, PollFlags::empty())];

        // A signal ends the wait with an error.
        while poll(&mut watched, None).is_err() {}
        low_level::exit(0);
    })?;
    Ok(())
}

fn limit_memory() {
    let limit = Rlimit {
        current: Some(MOST_MEMORY),
        maximum: Some(MOST_MEMORY),
    };

    // A lower limit that is already in force is just as good.
    let _ = setrlimit(Resource::Data, limit);
}

fn split_off_image(mut summary: Graph) -> Rendered<Graph> {
    let bytes = mem::take(&mut summary.image);
    Rendered { summary, bytes }
}

fn export(arguments: &[String]) -> Result<Rendered<Exported>, LibrrdError> {
    let summary = InProcess.export(arguments)?;
    let bytes = protocol::encode_values(&summary.values);
    Ok(Rendered { summary, bytes })
}

fn unpack(sent: JobRights, kept: &mut Rights) -> Rights {
    match sent {
        JobRights::Once(rights) => return rights,
        JobRights::ToKeep(rights) => *kept = rights,
        JobRights::Kept => {}
    }
    kept.clone()
}

/// A template's failure is a result like any other.
fn run_template(job: &PhpJob, rights: &Rights) -> Rendered<Result<PhpOutput, String>> {
    let usual = getrlimit(Resource::Cpu);
    let used = clock_gettime(ClockId::ProcessCPUTime).tv_sec.unsigned_abs();
    let limit = Rlimit {
        current: Some(used + MOST_TEMPLATE_SECONDS),
        ..usual
    };

    // Passing the limit raises SIGXCPU. If it cannot be set, a lower one is in force.
    let _ = setrlimit(Resource::Cpu, limit);
    let summary = job.run_here(rights);
    let _ = setrlimit(Resource::Cpu, usual);

    let bytes = Vec::new();
    Rendered { summary, bytes }
}

fn send<T: Serialize>(
    mut socket: &UnixStream,
    result: Result<Rendered<T>, LibrrdError>,
) -> io::Result<()> {
    let (line, bytes) = match result {
        Ok(Rendered { summary, bytes }) => {
            let length = bytes.len();
            (ReplyLine::Done { summary, length }, bytes)
        }
        Err(error) => (ReplyLine::Refused(error.to_string()), Vec::new()),
    };

    let mut reply = serde_json::to_vec(&line)?;
    reply.push(b'\n');
    reply.extend(bytes);
    socket.write_all(&reply)
}
