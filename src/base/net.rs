//! Sockets and HTTP servers, with time limits.

use std::convert::Infallible;
use std::fs::File;
use std::io;
use std::net::{IpAddr, SocketAddr, TcpStream, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::service::service_fn;
use hyper::{StatusCode, header};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

const MOST_CONNECTIONS: usize = 512;
/// How long a client may take over its request's headers.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// How many bytes they may have together.
const LARGEST_HEADER: usize = 64 << 10;
/// Ends a connection whose client has stopped reading.
const LONGEST_CONNECTION: Duration = Duration::from_secs(600);
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// An answer to an HTTP request, with its whole body in memory.
pub type Response = hyper::Response<Bytes>;

/// Connects to `host` or `host:port`, with a time limit on that and on each read and write.
pub fn connect(address: &str, default_port: u16, timeout: Duration) -> io::Result<TcpStream> {
    let addresses = resolve(address, default_port)?;
    let stream = connect_to_any(&addresses, timeout)?;

    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(timeout))?;
    stream.set_write_timeout(Some(timeout))?;
    Ok(stream)
}

/// Looks up `host`, `host:port`, or `:port`, which is on this machine.
fn resolve(address: &str, default_port: u16) -> io::Result<Vec<SocketAddr>> {
    let is_only_port = address
        .strip_prefix(':')
        .is_some_and(|port| port.parse::<u16>().is_ok());
    let address = if is_only_port {
        format!("localhost{address}")
    } else {
        address.to_owned()
    };

    if let Ok(found) = address.to_socket_addrs() {
        return Ok(found.collect());
    }

    // Without a port, the resolver takes an IPv6 address only without its brackets.
    let host = address.trim_matches(['[', ']']);
    let found = (host, default_port).to_socket_addrs()?;
    Ok(found.collect())
}

/// Tries the addresses in turn. If none answers, the error is that of the last.
fn connect_to_any(addresses: &[SocketAddr], timeout: Duration) -> io::Result<TcpStream> {
    let mut last_error = io::Error::other("the name has no address");
    for address in addresses {
        match TcpStream::connect_timeout(address, timeout) {
            Ok(stream) => return Ok(stream),
            Err(error) => last_error = error,
        }
    }
    Err(last_error)
}

/// Whether a Unix socket's address has room for a path.
pub fn fits_an_address(path: &Path) -> bool {
    const LONGEST_SOCKET_PATH: usize = 107;
    path.as_os_str().len() <= LONGEST_SOCKET_PATH
}

/// Calls `open` with a path to a Unix socket that is short enough, however deep its folder lies.
pub fn with_short_path<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    if !fits_an_address(path)
        && let Some(parent) = path.parent()
        && let Some(name) = path.file_name()
    {
        let folder = File::open(parent)?;
        let by_handle = format!("/proc/self/fd/{}", folder.as_raw_fd());
        return open(&Path::new(&by_handle).join(name));
    }
    open(path)
}

/// Opens a port for [`serve_http`]. It must be called within a Tokio runtime.
pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}

/// An answer with neither headers nor a body.
pub fn empty_response(status: StatusCode) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

/// Answers each request with `handle`, which also gets the client's address, for ever. Connections
/// are limited in number and in time, so that idle ones cannot pile up.
pub async fn serve_http<H, F>(listener: TcpListener, handle: H)
where
    H: Fn(hyper::Request<Incoming>, IpAddr) -> F + Clone + Send + 'static,
    F: Future<Output = Response> + Send + 'static,
{
    let slots = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(slot) = slots.clone().acquire_owned().await {
        let Ok((stream, peer)) = listener.accept().await else {
            // Out of file descriptors, most likely. Trying again at once would spin.
            tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
            continue;
        };

        let handle = handle.clone();
        tokio::spawn(async move {
            serve_connection(stream, move |request| handle(request, peer.ip())).await;
            drop(slot);
        });
    }
}

async fn serve_connection<H, F>(stream: tokio::net::TcpStream, handle: H)
where
    H: Fn(hyper::Request<Incoming>) -> F,
    F: Future<Output = Response>,
{
    let _ = stream.set_nodelay(true);

    let service = service_fn(move |request| {
        let response = handle(request);
        async { Ok::<_, Infallible>(with_length(response.await)) }
    });
    let connection = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .max_buf_size(LARGEST_HEADER)
        .half_close(true)
        .serve_connection(TokioIo::new(stream), service);
    let mut connection = std::pin::pin!(connection);

    let ended = tokio::time::timeout(LONGEST_CONNECTION, connection.as_mut()).await;
    if ended.is_err() {
        // A healthy client may be in the middle of a request, which must not be cut off.
        connection.as_mut().graceful_shutdown();
        let _ = tokio::time::timeout(LONGEST_CONNECTION, connection).await;
    }
}

/// hyper would leave the length out of an empty answer to HEAD.
fn with_length(mut response: Response) -> hyper::Response<Full<Bytes>> {
    let length = response.body().len();
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_LENGTH, length.into());
    response.map(Full::new)
}
