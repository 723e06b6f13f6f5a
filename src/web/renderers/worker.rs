//! What runs in a render worker.

use std::io::{self, BufRead, BufReader, Write};
use std::mem;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use rustix::process::{Resource, Rlimit};
use serde::Serialize;

use super::protocol::{self, Call, Rendered, ReplyLine};
use crate::graph::{PhpJob, PhpOutput, PhpRunner};
use crate::query::engine::{InProcess, Librrd, LibrrdError};
use crate::rrd::librrd::{Exported, Graph};

const MOST_MEMORY: u64 = 2 << 30;

/// Answers calls on stdin, which is a socket, until the server closes it.
pub fn run_worker() -> io::Result<()> {
    limit_memory();

    let stdin = io::stdin().as_fd().try_clone_to_owned()?;
    let socket = UnixStream::from(stdin);

    for line in BufReader::new(&socket).lines() {
        match serde_json::from_str(&line?)? {
            Call::Graph(arguments) => send(&socket, draw(&arguments))?,
            Call::Export(arguments) => send(&socket, export(&arguments))?,
            Call::Php(job) => send(&socket, Ok(run_template(*job)))?,
        }
    }
    Ok(())
}

fn limit_memory() {
    let limit = Rlimit {
        current: Some(MOST_MEMORY),
        maximum: Some(MOST_MEMORY),
    };

    // A lower limit that is already in force is just as good.
    let _ = rustix::process::setrlimit(Resource::Data, limit);
}

fn draw(arguments: &[String]) -> Result<Rendered<Graph>, LibrrdError> {
    let mut summary = InProcess.graph(arguments)?;
    let bytes = mem::take(&mut summary.image);
    Ok(Rendered { summary, bytes })
}

fn export(arguments: &[String]) -> Result<Rendered<Exported>, LibrrdError> {
    let summary = InProcess.export(arguments)?;
    let bytes = protocol::encode_values(&summary.values);
    Ok(Rendered { summary, bytes })
}

/// A template's failure is a result like any other.
fn run_template(job: PhpJob) -> Rendered<Result<PhpOutput, String>> {
    Rendered {
        summary: InProcess.run_php(job),
        bytes: Vec::new(),
    }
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
