//! The worker's side of Gearman's binary protocol.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::base::net;

pub const DEFAULT_PORT: u16 = 4730;
const TIMEOUT: Duration = Duration::from_secs(5);
const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// The rest of a larger packet is skipped: its line would be rejected for its length anyway.
const LARGEST_PACKET: u64 = 12 << 20;
/// A grab stops asking for more once it holds this many bytes.
const MOST_HELD: usize = 32 << 20;
const GRABS_IN_FLIGHT: usize = 128;

const CAN_DO: u32 = 1;
const PRE_SLEEP: u32 = 4;
const NOOP: u32 = 6;
const GRAB_JOB: u32 = 9;
const NO_JOB: u32 = 10;
const JOB_ASSIGN: u32 = 11;
const WORK_COMPLETE: u32 = 13;
const ECHO_REQUEST: u32 = 16;
const ECHO_REPLY: u32 = 17;
const ERROR: u32 = 19;
const SET_CLIENT_ID: u32 = 22;

pub struct Job {
    handle: Vec<u8>,
    pub payload: Vec<u8>,
}

pub struct Connection(BufReader<TcpStream>);

fn packet(kind: u32, data: &[u8]) -> Vec<u8> {
    [
        b"\0REQ",
        &kind.to_be_bytes(),
        &(data.len() as u32).to_be_bytes(),
        data,
    ]
    .concat()
}

impl Connection {
    pub fn open(server: &str, queue: &str) -> io::Result<Self> {
        let mut connection = Self(BufReader::with_capacity(
            1 << 16,
            net::connect(server, DEFAULT_PORT, TIMEOUT)?,
        ));
        connection.send(
            &[
                packet(SET_CLIENT_ID, b"perfspool"),
                packet(CAN_DO, queue.as_bytes()),
            ]
            .concat(),
        )?;
        Ok(connection)
    }

    /// Adds up to `count` jobs to `jobs`. They are held until they are completed.
    pub fn grab(&mut self, count: usize, jobs: &mut Vec<Job>) -> io::Result<()> {
        let (mut is_empty, mut held) = (false, 0);
        while !is_empty && jobs.len() < count && held < MOST_HELD {
            let asked = (count - jobs.len()).min(GRABS_IN_FLIGHT);
            self.send(&packet(GRAB_JOB, b"").repeat(asked))?;
            for _ in 0..asked {
                let (kind, data) = self.receive()?;
                match (
                    kind,
                    &data.splitn(3, |&byte| byte == 0).collect::<Vec<_>>()[..],
                ) {
                    (NO_JOB, _) => is_empty = true,
                    (JOB_ASSIGN, [handle, _queue, payload]) => jobs.push(Job {
                        handle: handle.to_vec(),
                        payload: payload.to_vec(),
                    }),
                    _ => return Err(unexpected(kind, &data)),
                }
                held += data.len();
            }
        }
        Ok(())
    }

    pub fn complete(&mut self, jobs: &[Job]) -> io::Result<()> {
        self.send(
            &jobs
                .iter()
                .flat_map(|job| packet(WORK_COMPLETE, &[&job.handle, &b"\0"[..]].concat()))
                .collect::<Vec<u8>>(),
        )
    }

    /// Waits until the server says that it has a job.
    pub fn sleep(&mut self, at_most: Duration, must_stop: &dyn Fn() -> bool) -> io::Result<()> {
        self.send(&packet(PRE_SLEEP, b""))?;
        self.0
            .get_ref()
            .set_read_timeout(Some(STOP_CHECK_INTERVAL))?;
        let started = Instant::now();
        while started.elapsed() < at_most && !must_stop() {
            match self.0.fill_buf() {
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(error) => return Err(error),
                Ok(_) => break,
            }
        }
        self.0.get_ref().set_read_timeout(Some(TIMEOUT))
    }

    pub fn echo(&mut self) -> io::Result<()> {
        self.send(&packet(ECHO_REQUEST, b"."))?;
        match self.receive()? {
            (ECHO_REPLY, _) => Ok(()),
            (kind, data) => Err(unexpected(kind, &data)),
        }
    }

    fn send(&mut self, packets: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(packets)
    }

    /// The next packet that is not a wake-up call.
    fn receive(&mut self) -> io::Result<(u32, Vec<u8>)> {
        let closed = || io::Error::new(ErrorKind::UnexpectedEof, "the connection was closed");
        loop {
            let mut header = [[0; 4]; 3];
            self.0
                .read_exact(header.as_flattened_mut())
                .map_err(|error| {
                    if error.kind() == ErrorKind::UnexpectedEof {
                        closed()
                    } else {
                        error
                    }
                })?;
            if header[0] != *b"\0RES" {
                return Err(io::Error::new(
                    ErrorKind::InvalidData,
                    "it does not speak Gearman's protocol",
                ));
            }
            let (kind, size) = (
                u32::from_be_bytes(header[1]),
                u64::from(u32::from_be_bytes(header[2])),
            );
            let mut data = Vec::new();
            let kept = self
                .0
                .by_ref()
                .take(size.min(LARGEST_PACKET))
                .read_to_end(&mut data)? as u64;
            if kept + io::copy(&mut self.0.by_ref().take(size - kept), &mut io::sink())? < size {
                return Err(closed());
            }
            // A completion is refused when the server has forgotten the job, which harms nothing.
            if kind != NOOP && !(kind == ERROR && data.starts_with(b"JOB_NOT_FOUND")) {
                return Ok((kind, data));
            }
        }
    }
}

fn unexpected(kind: u32, data: &[u8]) -> io::Error {
    let text = String::from_utf8_lossy(&data[..data.len().min(200)]).replace('\0', " ");
    io::Error::new(
        ErrorKind::InvalidData,
        format!("unexpected packet of type {kind}: {text}"),
    )
}
