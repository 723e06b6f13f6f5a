//! Asks a Livestatus server one query at a time, each on a connection of its own.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::net::sockopt::{Timeout, set_socket_timeout};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType, connect, socket_with};
use serde::de::DeserializeOwned;

use super::LivestatusFault;
use super::protocol::{HEADER_LENGTH, ReplyHeader};
use crate::base::net;
use crate::config::LivestatusAddress;

/// For connecting and for each read, and then for a whole reply.
const TIMEOUT: Duration = Duration::from_secs(5);
const USUAL_PORT: u16 = 6557;
const READ_SIZE: usize = 64 << 10;

pub fn ask<Row: DeserializeOwned>(
    address: &LivestatusAddress,
    query: &str,
) -> Result<Vec<Row>, LivestatusFault> {
    match address {
        LivestatusAddress::Unix(path) => exchange(connect_locally(path)?, query),
        LivestatusAddress::Tcp(address) => {
            exchange(net::connect(address, USUAL_PORT, TIMEOUT)?, query)
        }
    }
}

/// The time limits are set first: once a hung core's queue is full, connecting waits too.
fn connect_locally(path: &Path) -> io::Result<UnixStream> {
    let flags = SocketFlags::CLOEXEC;
    let socket = socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
    set_socket_timeout(&socket, Timeout::Send, Some(TIMEOUT))?;
    set_socket_timeout(&socket, Timeout::Recv, Some(TIMEOUT))?;

    connect(&socket, &SocketAddrUnix::new(path)?)?;
    Ok(socket.into())
}

fn exchange<Row: DeserializeOwned>(
    mut stream: impl Read + Write,
    query: &str,
) -> Result<Vec<Row>, LivestatusFault> {
    stream.write_all(query.as_bytes())?;

    let mut header = [0; HEADER_LENGTH];
    stream.read_exact(&mut header)?;
    let header = ReplyHeader::parse(&header)?;

    let body = read_body(stream, header.length)?;
    Ok(header.rows(&body)?)
}

fn read_body(mut stream: impl Read, length: usize) -> io::Result<Vec<u8>> {
    let deadline = Instant::now() + TIMEOUT;
    let mut buffer = vec![0; READ_SIZE];
    let mut body = Vec::new();

    while body.len() < length {
        if Instant::now() > deadline {
            return Err(ErrorKind::TimedOut.into());
        }

        let wanted = READ_SIZE.min(length - body.len());
        match stream.read(&mut buffer[..wanted]) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(count) => body.extend(&buffer[..count]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(body)
}
