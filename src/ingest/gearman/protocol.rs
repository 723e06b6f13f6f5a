//! The worker's side of Gearman's binary protocol.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::base::net;

/// gearmand's own.
pub const DEFAULT_PORT: u16 = 4730;
const TIMEOUT: Duration = Duration::from_secs(5);
const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// The rest of a larger packet is skipped: its line would be rejected for its length anyway.
const LARGEST_PACKET: u64 = 12 << 20;
/// A grab stops asking for more once it holds this many bytes.
const MOST_HELD: usize = 32 << 20;
/// How many jobs are asked for before the answers are read.
const GRABS_IN_FLIGHT: usize = 128;
const READ_BUFFER_SIZE: usize = 64 << 10;
/// How many bytes of an unexpected packet an error shows.
const LONGEST_QUOTE: usize = 200;

const REQUEST_MAGIC: [u8; 4] = *b"\0REQ";
const RESPONSE_MAGIC: [u8; 4] = *b"\0RES";

// The kinds of packets.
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

/// A job that the server keeps for us until it is completed, or the connection ends.
pub struct Job {
    /// The server's name for it.
    handle: Vec<u8>,
    pub payload: Vec<u8>,
}

/// A packet from the server.
struct GearmanPacket {
    kind: u32,
    data: Vec<u8>,
}

impl GearmanPacket {
    /// The job that it assigns, if it does.
    fn job(&self) -> Option<Job> {
        if self.kind != JOB_ASSIGN {
            return None;
        }

        let mut arguments = self.data.splitn(3, |&byte| byte == 0);
        let handle = arguments.next()?;
        let _queue = arguments.next()?;
        let payload = arguments.next()?;

        Some(Job {
            handle: handle.to_vec(),
            payload: payload.to_vec(),
        })
    }

    /// Whether it can come at any time, and is no answer that we wait for.
    fn is_ignored(&self) -> bool {
        let is_wakeup = self.kind == NOOP;
        // A completion is refused when the server has forgotten the job, which harms nothing.
        let is_refused_completion = self.kind == ERROR && self.data.starts_with(b"JOB_NOT_FOUND");

        is_wakeup || is_refused_completion
    }

    fn unexpected(&self) -> io::Error {
        let start = &self.data[..self.data.len().min(LONGEST_QUOTE)];
        let text = String::from_utf8_lossy(start).replace('\0', " ");

        let message = format!("unexpected packet of type {}: {text}", self.kind);
        io::Error::new(ErrorKind::InvalidData, message)
    }
}

/// A worker's connection to gearmand.
pub struct Connection(BufReader<TcpStream>);

impl Connection {
    /// Connects, and offers to work on `queue`.
    pub fn open(server: &str, queue: &str) -> io::Result<Self> {
        let stream = net::connect(server, DEFAULT_PORT, TIMEOUT)?;
        let mut connection = Self(BufReader::with_capacity(READ_BUFFER_SIZE, stream));

        let mut greeting = request(SET_CLIENT_ID, b"perfspool");
        greeting.extend(request(CAN_DO, queue.as_bytes()));
        connection.send(&greeting)?;
        Ok(connection)
    }

    /// Adds up to `count` jobs to `jobs`. After an error, it has those that came before.
    pub fn grab(&mut self, count: usize, jobs: &mut Vec<Job>) -> io::Result<()> {
        let mut is_queue_empty = false;
        let mut bytes_held = 0;

        while !is_queue_empty && jobs.len() < count && bytes_held < MOST_HELD {
            let asked = (count - jobs.len()).min(GRABS_IN_FLIGHT);
            self.send(&request(GRAB_JOB, b"").repeat(asked))?;

            // Each request gets its answer, also after the queue has run empty.
            for _ in 0..asked {
                let answer = self.receive()?;
                if answer.kind == NO_JOB {
                    is_queue_empty = true;
                } else if let Some(job) = answer.job() {
                    jobs.push(job);
                } else {
                    return Err(answer.unexpected());
                }
                bytes_held += answer.data.len();
            }
        }
        Ok(())
    }

    /// Tells the server that it may forget the jobs.
    pub fn complete(&mut self, jobs: &[Job]) -> io::Result<()> {
        let mut requests = Vec::new();
        for job in jobs {
            // The handle, and after its zero an empty result.
            let arguments = [job.handle.as_slice(), b"\0"].concat();
            requests.extend(request(WORK_COMPLETE, &arguments));
        }

        self.send(&requests)
    }

    /// Waits until the server says that it has a job.
    pub fn sleep(&mut self, at_most: Duration, must_stop: &dyn Fn() -> bool) -> io::Result<()> {
        self.send(&request(PRE_SLEEP, b""))?;
        self.set_read_timeout(STOP_CHECK_INTERVAL)?;

        let started = Instant::now();
        while started.elapsed() < at_most && !must_stop() {
            // The packet stays in the buffer, where `receive` passes over it.
            let Err(error) = self.0.fill_buf() else {
                break;
            };
            if !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) {
                return Err(error);
            }
        }

        self.set_read_timeout(TIMEOUT)
    }

    /// Waits until the server has worked through all that was sent.
    pub fn echo(&mut self) -> io::Result<()> {
        self.send(&request(ECHO_REQUEST, b"."))?;

        let answer = self.receive()?;
        if answer.kind != ECHO_REPLY {
            return Err(answer.unexpected());
        }
        Ok(())
    }

    fn set_read_timeout(&self, timeout: Duration) -> io::Result<()> {
        self.0.get_ref().set_read_timeout(Some(timeout))
    }

    fn send(&mut self, packets: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(packets)
    }

    /// The answer to the oldest request that has none yet.
    fn receive(&mut self) -> io::Result<GearmanPacket> {
        loop {
            let packet = self.read_packet()?;
            if !packet.is_ignored() {
                return Ok(packet);
            }
        }
    }

    fn read_packet(&mut self) -> io::Result<GearmanPacket> {
        let mut header = [[0; 4]; 3];
        match self.0.read_exact(header.as_flattened_mut()) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(closed()),
            read => read?,
        }

        let [magic, kind, size] = header;
        if magic != RESPONSE_MAGIC {
            let message = "it does not speak Gearman's protocol";
            return Err(io::Error::new(ErrorKind::InvalidData, message));
        }

        Ok(GearmanPacket {
            kind: u32::from_be_bytes(kind),
            data: self.read_data(u32::from_be_bytes(size).into())?,
        })
    }

    /// Reads `size` bytes, and keeps at most [`LARGEST_PACKET`] of them.
    fn read_data(&mut self, size: u64) -> io::Result<Vec<u8>> {
        let mut data = Vec::new();
        let mut start = self.0.by_ref().take(size.min(LARGEST_PACKET));
        let kept = start.read_to_end(&mut data)? as u64;

        let mut rest = self.0.by_ref().take(size - kept);
        let skipped = io::copy(&mut rest, &mut io::sink())?;

        if kept + skipped < size {
            return Err(closed());
        }
        Ok(data)
    }
}

/// A packet for the server.
fn request(kind: u32, data: &[u8]) -> Vec<u8> {
    let size = data.len() as u32;
    let header = [REQUEST_MAGIC, kind.to_be_bytes(), size.to_be_bytes()];

    [header.as_flattened(), data].concat()
}

fn closed() -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, "the connection was closed")
}
