//! Posts points to a receiver.

mod answer;
mod login;
mod tls;

use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use ureq::http::{Response, Uri};
use ureq::{Agent, Body};

pub use self::answer::SendError;
use self::login::ReceiverLogin;
use super::influx::{self, Dialect};
use super::{Point, Protocol, remote_write};
use crate::base::threads::lock;
use crate::config::{ConfigError, Endpoint, ForwardSettings};

/// The HTTP client of one output.
pub struct OutputClient {
    pub protocol: Protocol,
    /// Without its login.
    url: String,
    /// The receiver as the log names it: the URL may hold a password.
    pub receiver: String,
    login: ReceiverLogin,
    agent: Agent,
    timeout: Mutex<Duration>,
    /// Asked for when it first matters.
    dialect: OnceLock<Dialect>,
}

impl OutputClient {
    /// A client for each output that has a URL.
    pub fn configured(settings: &ForwardSettings) -> Result<Vec<Self>, ConfigError> {
        Protocol::configured(settings)
            .map(|(protocol, endpoint)| Self::new(protocol, endpoint, settings))
            .collect()
    }

    fn new(
        protocol: Protocol,
        endpoint: &Endpoint,
        settings: &ForwardSettings,
    ) -> Result<Self, ConfigError> {
        let whole_url = endpoint.url.as_ref().map_or("", |url| &url.0);
        let uri: Uri = whole_url.parse().unwrap_or_default();

        let url_login = login_of(&uri);
        let login = ReceiverLogin::new(protocol, endpoint.auth_file.as_deref(), url_login)?;
        let agent = new_agent(&uri, settings)?;

        let url = match url_login {
            Some(login) => whole_url.replacen(&format!("{login}@"), "", 1),
            None => whole_url.into(),
        };
        let url = match protocol {
            Protocol::RemoteWrite => url,
            Protocol::Influx => influx::with_millisecond_precision(&url),
        };

        Ok(Self {
            protocol,
            url,
            receiver: receiver_name(protocol, &uri),
            login,
            agent,
            timeout: Mutex::new(settings.timeout),
            dialect: OnceLock::new(),
        })
    }

    /// In place of `forward_timeout`.
    pub fn set_timeout(&self, timeout: Duration) {
        *lock(&self.timeout) = timeout;
    }

    /// Posts the points in one request. Without any, it shows whether the receiver takes requests.
    pub fn send(&self, points: &[Point<'_>]) -> Result<(), SendError> {
        let body = match self.protocol {
            Protocol::RemoteWrite => remote_write::encode(points),
            Protocol::Influx => self.encode_for_influx(points)?,
        };

        let response = self.post(body)?;
        self.judge(response)
    }

    fn encode_for_influx(&self, points: &[Point<'_>]) -> Result<Vec<u8>, SendError> {
        if points.is_empty() {
            // This is a comment. An empty body would also be accepted at the URL of another
            // protocol, and so would not show that the URL is wrong.
            return Ok(b"# perfspool\n".into());
        }

        let lines = influx::encode(points, Dialect::InfluxDb);
        if influx::depends_on_dialect(&lines) && self.dialect()? == Dialect::VictoriaMetrics {
            return Ok(influx::encode(points, Dialect::VictoriaMetrics));
        }
        Ok(lines)
    }

    /// Asks the receiver with an empty request, unless it has answered one before.
    fn dialect(&self) -> Result<Dialect, SendError> {
        if let Some(known) = self.dialect.get() {
            return Ok(*known);
        }

        // Only VictoriaMetrics sends this header.
        let response = self.post(Vec::new())?;
        let dialect = if response.headers().contains_key("X-Server-Hostname") {
            Dialect::VictoriaMetrics
        } else {
            Dialect::InfluxDb
        };

        match self.judge(response) {
            Ok(()) | Err(SendError::Refused { .. }) => Ok(*self.dialect.get_or_init(|| dialect)),
            // This answer may be a proxy's, and says nothing about the receiver.
            Err(error) => Err(error),
        }
    }

    /// Fails only if no answer comes.
    fn post(&self, body: Vec<u8>) -> Result<Response<Body>, SendError> {
        let timeout = *lock(&self.timeout);
        let request = self.agent.post(&self.url);
        let mut request = request.config().timeout_global(Some(timeout)).build();

        if let Some(authorization) = self.login.header() {
            request = request.header("Authorization", authorization);
        }
        let request = match self.protocol {
            Protocol::RemoteWrite => request
                .content_type("application/x-protobuf")
                .header("Content-Encoding", "snappy")
                .header("X-Prometheus-Remote-Write-Version", "0.1.0"),
            Protocol::Influx => request.content_type("text/plain; charset=utf-8"),
        };

        request.send(body).map_err(|error| SendError::Unavailable {
            message: format!("cannot reach {}: {}", self.receiver, tls::explain(&error)),
            pause: None,
        })
    }

    fn judge(&self, response: Response<Body>) -> Result<(), SendError> {
        let result = answer::judge(&self.receiver, response);

        // The auth file may hold a newer login by the next try.
        if matches!(result, Err(SendError::Misconfigured { .. })) {
            self.login.read_file_again();
        }
        result
    }
}

/// It leaves every status for [`answer::judge`], follows no redirect, and uses no proxy.
fn new_agent(uri: &Uri, settings: &ForwardSettings) -> Result<Agent, ConfigError> {
    let mut config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .user_agent(concat!("perfspool/", env!("CARGO_PKG_VERSION")));

    if uri.scheme_str() == Some("https") {
        config = config.tls_config(tls::config(settings.ca_file.as_deref())?);
    }
    Ok(config.build().into())
}

/// The `user:password` before the host, still percent-encoded.
fn login_of(uri: &Uri) -> Option<&str> {
    let (login, _host) = uri.authority()?.as_str().rsplit_once('@')?;
    Some(login)
}

/// Such as `influx at localhost:8086`.
fn receiver_name(protocol: Protocol, uri: &Uri) -> String {
    let output = protocol.name();
    let host = uri.host().unwrap_or("");

    match uri.port() {
        Some(port) => format!("{output} at {host}:{port}"),
        None => format!("{output} at {host}"),
    }
}
