//! The web front end, which answers PNP4Nagios's URLs.
//!
//! Each request goes to a blocking thread, where a plain function answers it. librrd's
//! drawing runs in worker processes, so a crash or a runaway graph costs one request.

mod access;
mod admission;
mod api;
mod error;
mod image;
mod pages;
mod period;
mod renderers;
mod request;
mod response;
mod routes;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Request, StatusCode};
pub use renderers::run_worker as run_render_worker;
use tokio::signal::unix::{SignalKind, signal};

use self::access::htpasswd::Passwords;
use self::admission::{Admission, Busy};
use self::pages::{html, search};
use self::renderers::Renderers;
use crate::base::error::FileError;
use crate::base::net::{self, Response};
use crate::config::{ConfigError, Settings};
use crate::process::privileges::{self, PrivilegeError};

const LARGEST_BODY: usize = 256 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    #[error(
        "{0} can be reached from other machines, and nothing asks for a login; \
         set web_htpasswd to an htpasswd file, or web_proxy_login = 1 if a proxy in front does it"
    )]
    Unprotected(SocketAddr),
    #[error("cannot listen on {0}: {1}; choose another address with --listen")]
    Listen(SocketAddr, io::Error),
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Privileges(#[from] PrivilegeError),
    #[error(transparent)]
    Page(#[from] minijinja::Error),
    #[error(transparent)]
    System(#[from] io::Error),
}

/// What all requests share.
struct Site {
    settings: Settings,
    passwords: Option<Passwords>,
    renderers: Renderers,
    html: html::Html,
    index: search::SearchIndex,
    admission: Admission,
}

/// Serves until SIGTERM or SIGINT.
pub fn serve(settings: Settings) -> Result<(), ServeError> {
    let web = &settings.web;
    if !web.listen.ip().is_loopback() && web.htpasswd.is_none() && !web.proxy_login {
        return Err(ServeError::Unprotected(web.listen));
    }
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let result = runtime.block_on(async {
        let listener = net::listen(settings.web.listen)
            .map_err(|error| ServeError::Listen(settings.web.listen, error))?;
        privileges::drop_if_configured(&settings.account)?;
        settings.data.require_dir()?;
        let (mut terminate, mut interrupt) = (
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        );
        // The password file and the templates are read as they are needed, so there is nothing to reload.
        let _hangup = signal(SignalKind::hangup())?;
        let site = Site {
            passwords: settings
                .web
                .htpasswd
                .as_deref()
                .map(Passwords::open)
                .transpose()?,
            renderers: Renderers::new(settings.web.workers),
            html: html::Html::new()?,
            index: search::SearchIndex::default(),
            admission: Admission::new(settings.web.workers, settings.web.timeout),
            settings,
        };
        tracing::info!(
            "serving http://{}{}/",
            listener.local_addr()?,
            site.settings.web.prefix
        );
        crate::process::systemd::notify(sd_notify::NotifyState::Ready);
        let site = Arc::new(site);
        tokio::select! {
            () = net::serve_http(listener, move |request| handle(site.clone(), request)) => {}
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        Ok(())
    });
    runtime.shutdown_timeout(Duration::from_secs(2));
    result
}

async fn handle(site: Arc<Site>, request: Request<Incoming>) -> Response {
    let (parts, body) = request.into_parts();
    let announced = parts
        .headers
        .get("content-length")
        .and_then(|length| length.to_str().ok()?.parse::<usize>().ok());
    let too_large = || {
        response::text(
            StatusCode::PAYLOAD_TOO_LARGE,
            "the request's body is larger than 256 KiB\n",
        )
    };
    let mut response = if announced.is_some_and(|length| length > LARGEST_BODY) {
        too_large()
    } else {
        let body = Limited::new(body, LARGEST_BODY).collect();
        match tokio::time::timeout(BODY_TIMEOUT, body).await {
            Err(_) => response::text(
                StatusCode::REQUEST_TIMEOUT,
                "the request's body took too long\n",
            ),
            Ok(Err(_)) => too_large(),
            Ok(Ok(body)) => answer_in_turn(site, parts, body.to_bytes())
                .await
                .unwrap_or_else(|Busy| {
                    let text = "the server is too busy\n";
                    let mut response = response::text(StatusCode::SERVICE_UNAVAILABLE, text);
                    response::set_header(&mut response, header::RETRY_AFTER, "10");
                    response
                }),
        }
    };
    // Framing stays allowed, because Icinga Web and Thruk show the pages in frames.
    for (name, value) in [
        (
            "content-security-policy",
            "default-src 'self'; base-uri 'none'; form-action 'self'",
        ),
        ("x-content-type-options", "nosniff"),
        ("referrer-policy", "same-origin"),
        ("cache-control", "private, no-cache"),
    ] {
        response
            .headers_mut()
            .entry(name)
            .or_insert(HeaderValue::from_static(value));
    }
    response
}

async fn answer_in_turn(site: Arc<Site>, parts: Parts, body: Bytes) -> Result<Response, Busy> {
    let turn = site.admission.enter(routes::is_bulk(&parts)).await?;

    // The work goes on when its client hangs up, so it is the work that holds the turn.
    let for_work = site.clone();
    match tokio::task::spawn_blocking(move || (routes::answer(&for_work, &parts, &body), turn))
        .await
    {
        Ok((response, _turn)) => site.admission.let_out(response).await,
        Err(_) => Ok(response::text(
            StatusCode::INTERNAL_SERVER_ERROR,
            "perfspool has a bug; see its log\n",
        )),
    }
}
