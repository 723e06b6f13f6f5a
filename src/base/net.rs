//! TCP clients and HTTP servers, with time limits.

use std::io;
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

const MOST_CONNECTIONS: usize = 512;
/// How long a client may take over its request's headers, and how large they may be.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const LARGEST_HEADER: usize = 64 << 10;
/// Ends a connection whose client has stopped reading.
const LONGEST_CONNECTION: Duration = Duration::from_secs(600);

/// Connects to `host` or `host:port`, with a time limit on that and on each read and write.
pub fn connect(address: &str, default_port: u16, timeout: Duration) -> io::Result<TcpStream> {
    let is_only_port = address
        .strip_prefix(':')
        .is_some_and(|port| port.parse::<u16>().is_ok());
    let address = &if is_only_port {
        format!("localhost{address}")
    } else {
        address.into()
    };

    let with_default_port = |_| (address.trim_matches(['[', ']']), default_port).to_socket_addrs();
    let mut result = Err(io::Error::other("the name has no address"));
    for address in address.to_socket_addrs().or_else(with_default_port)? {
        result = result.or_else(|_| TcpStream::connect_timeout(&address, timeout));
    }
    let stream = result?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(timeout))?;
    stream.set_write_timeout(Some(timeout))?;
    Ok(stream)
}

pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}

/// Answers requests for ever. `axum::serve` would let idle connections pile up without bound.
pub async fn serve_http(listener: TcpListener, router: axum::Router) {
    let slots = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(slot) = slots.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let connection = hyper::server::conn::http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(LARGEST_HEADER)
            .half_close(true)
            .serve_connection(
                TokioIo::new(stream),
                TowerToHyperService::new(router.clone()),
            );
        tokio::spawn(async move {
            let mut connection = std::pin::pin!(connection);
            if tokio::time::timeout(LONGEST_CONNECTION, connection.as_mut())
                .await
                .is_err()
            {
                connection.as_mut().graceful_shutdown();
                let _ = tokio::time::timeout(LONGEST_CONNECTION, connection).await;
            }
            drop(slot);
        });
    }
}
