//! The web front end, which answers PNP4Nagios's URLs.
//!
//! # The main types
//!
//! - [`Site`] is what all requests share: the settings, the guard, the HTML templates and
//!   the pool of processes that draw.
//! - [`Request`](request::Request) is one request: its parameters, its user's rights and its time
//!   limit.
//! - A route is a plain function from a `Request` to an [`Answer`](response::Answer), which is a
//!   response or a [`WebError`](error::WebError).
//!
//! # The way of a request
//!
//! 1. `handler` reads the body, and waits until [`Admission`](admission::Admission) gives the
//!    request a turn. Only this step and the last are async; the others run on a blocking thread.
//! 2. `routes` has the [`Guard`](access::Guard) find the user and their rights, makes the `Request`,
//!    and calls the route that `table` has: one of `pages` for people, of `api` for programs, or `image`.
//! 3. The route reads the data folder. It has librrd draw or export, and PHP templates run, in one
//!    of the [`Renderers`], so a crash or a runaway graph costs one request.
//! 4. If the route fails, `explain` puts the error into the form that its client expects.
//! 5. `handler` waits for room if the answer is large, and adds the headers that all answers have.
//!
//! # A new page
//!
//! Put its route into `pages`, with a `Serialize` struct of what it shows, and end it with
//! [`Request::render`](request::Request::render). Put its template into `pages/assets` and list it
//! in `pages/html.rs`. Then give it a path in `table::ROUTES`. `pages/search.rs` is an example.

mod access;
mod admission;
mod api;
mod cookies;
mod error;
mod explain;
mod handler;
mod image;
mod pages;
mod parameters;
mod parts;
mod period;
mod renderers;
mod request;
mod response;
mod routes;
mod site;
mod subject;
mod table;
mod zone;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};

pub use self::renderers::{Renderers, run_worker as run_render_worker};
use self::site::Site;
use self::table::{ROUTES, Route};
use crate::base::error::FileError;
use crate::base::net;
use crate::config::{ConfigError, LogSettings, LogType, Settings, WebSettings};
use crate::process::logging::{self, Audience};
use crate::process::pid_file::{PidFile, PidFileError};
use crate::process::privileges::{self, PrivilegeError};
use crate::process::{detach, systemd};

/// How long the requests that are at work can hold up the exit.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);

/// Why the server cannot start.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    #[error(
        "{0} can be reached from other machines, and nothing asks for a login; \
         set web_htpasswd to an htpasswd file, or web_proxy_login = 1 if a proxy in front does it"
    )]
    Unprotected(SocketAddr),
    #[error(
        "{0}; PNP's PHP files may limit who sees what, so correct them, or set auth_enabled = 0"
    )]
    PnpConfig(String),
    #[error("cannot listen on {0}: {1}; choose another address with --listen")]
    Listen(SocketAddr, io::Error),
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Privileges(#[from] PrivilegeError),
    #[error(transparent)]
    PidFile(#[from] PidFileError),
    #[error(transparent)]
    Page(#[from] minijinja::Error),
    #[error(transparent)]
    System(#[from] io::Error),
}

/// The pattern of each route.
pub fn route_patterns() -> impl Iterator<Item = &'static str> {
    ROUTES.iter().map(|Route(pattern, _)| *pattern)
}

/// Serves until SIGTERM or SIGINT.
pub fn serve(settings: Settings) -> Result<(), ServeError> {
    require_protection(&settings.web)?;

    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let result = runtime.block_on(serve_until_signal(settings));

    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT);
    result
}

/// Fails if other machines would get in without a login, or users would see more than they may.
fn require_protection(web: &WebSettings) -> Result<(), ServeError> {
    if let Some(fault) = &web.pnp_config_fault {
        return Err(ServeError::PnpConfig(fault.clone()));
    }

    let asks_for_login = web.htpasswd.is_some() || web.proxy_login;
    if !asks_for_login && !web.listen.ip().is_loopback() {
        return Err(ServeError::Unprotected(web.listen));
    }
    Ok(())
}

async fn serve_until_signal(settings: Settings) -> Result<(), ServeError> {
    // A low port needs root, so it is opened first. Files are tried as the user who will read them.
    let address = settings.web.listen;
    let listener = net::listen(address).map_err(|error| ServeError::Listen(address, error))?;
    let mut pid_file = open_pid_file_and_drop_root(&settings)?;
    settings.data.require_dir()?;

    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    // SIGHUP would end the server unless it is caught. There is nothing to reload: the password
    // file and the graph templates are read as they are needed.
    let _hangup = signal(SignalKind::hangup())?;

    if detach::is_detached() {
        // The log file is the daemon's, which rotates it.
        let log = LogSettings {
            target: LogType::Syslog,
            ..settings.log.clone()
        };
        logging::configure(&log, Audience::Core)?;
    }
    let site = Arc::new(Site::open(settings)?);

    let address = listener.local_addr()?;
    tracing::info!(%address, "serving http://{address}{}/", site.settings.prefix);
    if let Some(pid_file) = &mut pid_file {
        pid_file.write()?;
    }
    detach::report_ready()?;
    systemd::notify(sd_notify::NotifyState::Ready);

    let handle = move |request, peer| handler::handle(site.clone(), request, peer);
    tokio::select! {
        () = net::serve_http(listener, handle) => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    Ok(())
}

/// Root opens the file only where nobody else could have put a link on the way to it.
fn open_pid_file_and_drop_root(settings: &Settings) -> Result<Option<PidFile>, ServeError> {
    let path = settings.web.pid_file.as_deref();
    let for_root = path.filter(|path| privileges::is_controlled_by_root(path));
    let opened = for_root.map(PidFile::open).transpose()?;

    privileges::drop_if_configured(&settings.account)?;
    match opened {
        Some(pid_file) => Ok(Some(pid_file)),
        None => Ok(path.map(PidFile::open).transpose()?),
    }
}
