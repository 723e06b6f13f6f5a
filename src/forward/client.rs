//! Posts points to a receiver, and sorts its answers by the protocols' retry rules.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ureq::http::{HeaderValue, Response, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::influx::Dialect;
use super::{Point, influx, remote_write};
use crate::base::text;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::config::{ConfigError, Endpoint, ForwardSettings};

const LONGEST_PAUSE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    RemoteWrite,
    Influx,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::RemoteWrite => "remote_write",
            Self::Influx => "influx",
        }
    }

    /// The outputs that have a URL.
    pub fn configured(settings: &ForwardSettings) -> impl Iterator<Item = (Self, &Endpoint)> {
        [
            (Self::RemoteWrite, &settings.remote_write),
            (Self::Influx, &settings.influx),
        ]
        .into_iter()
        .filter(|(_, endpoint)| endpoint.url.is_some())
    }
}

#[derive(Debug, thiserror::Error)]
pub enum SendError {
    /// Worth another try, no sooner than `pause` if the receiver said so.
    #[error("{message}")]
    Unavailable {
        message: String,
        pause: Option<Duration>,
    },
    /// The login, the URL or the receiver's set-up is wrong. The points will do once it is mended.
    #[error("{message}")]
    Misconfigured { message: String },
    /// Final for some of the points. The others may still be accepted.
    #[error("{message}")]
    Refused { message: String },
}

pub struct OutputClient {
    pub protocol: Protocol,
    url: String,
    /// The receiver as the log names it: the URL may hold a password.
    pub receiver: String,
    auth_file: Option<PathBuf>,
    authorization: Mutex<Option<HeaderValue>>,
    agent: ureq::Agent,
    timeout: Mutex<Duration>,
    /// Asked for when it first matters.
    dialect: OnceLock<Dialect>,
}

impl OutputClient {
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
        let url = endpoint.url.as_ref().map_or("", |url| &url.0);
        let uri: Uri = url.parse().unwrap_or_default();
        let login = uri
            .authority()
            .and_then(|authority| authority.as_str().rsplit_once('@'))
            .map(|(login, _)| login);
        let url = &login.map_or(url.into(), |login| {
            url.replacen(&format!("{login}@"), "", 1)
        });
        let from_file = endpoint
            .auth_file
            .as_deref()
            .map(|path| authorization(protocol, path))
            .transpose()?;

        let port = uri
            .port()
            .map(|port| format!(":{port}"))
            .unwrap_or_default();
        let mut config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .user_agent(concat!("perfspool/", env!("CARGO_PKG_VERSION")));
        if uri.scheme_str() == Some("https") {
            config = config.tls_config(tls(settings.ca_file.as_deref())?);
        }
        Ok(Self {
            protocol,
            url: if protocol == Protocol::Influx {
                in_milliseconds(url)
            } else {
                url.into()
            },
            receiver: format!("{} at {}{port}", protocol.name(), uri.host().unwrap_or("")),
            auth_file: endpoint.auth_file.clone(),
            authorization: Mutex::new(from_file.or_else(|| basic_login(login?))),
            agent: config.build().into(),
            timeout: Mutex::new(settings.timeout),
            dialect: OnceLock::new(),
        })
    }

    /// In place of forward_timeout.
    pub fn set_timeout(&self, timeout: Duration) {
        *lock(&self.timeout) = timeout;
    }

    pub fn send(&self, points: &[Point<'_>]) -> Result<(), SendError> {
        let body = match self.protocol {
            Protocol::Influx => self.line_protocol(points)?,
            Protocol::RemoteWrite => remote_write::encode(points),
        };
        self.judge(self.post(body)?)
    }

    fn line_protocol(&self, points: &[Point<'_>]) -> Result<Vec<u8>, SendError> {
        if points.is_empty() {
            // A comment. An empty body would also pass on the path of another protocol.
            return Ok(b"# perfspool\n".into());
        }
        let lines = influx::encode(points, Dialect::InfluxDb);
        if influx::depends_on_dialect(&lines) && self.dialect()? == Dialect::VictoriaMetrics {
            return Ok(influx::encode(points, Dialect::VictoriaMetrics));
        }
        Ok(lines)
    }

    fn dialect(&self) -> Result<Dialect, SendError> {
        if let Some(known) = self.dialect.get() {
            return Ok(*known);
        }

        // Only VictoriaMetrics sends this header. An outage's answer may be a proxy's, and says nothing.
        let response = self.post(Vec::new())?;
        let dialect = if response.headers().contains_key("X-Server-Hostname") {
            Dialect::VictoriaMetrics
        } else {
            Dialect::InfluxDb
        };
        match self.judge(response) {
            Ok(()) | Err(SendError::Refused { .. }) => Ok(*self.dialect.get_or_init(|| dialect)),
            Err(outage) => Err(outage),
        }
    }

    fn post(&self, body: Vec<u8>) -> Result<Response<ureq::Body>, SendError> {
        let mut request = self
            .agent
            .post(&self.url)
            .config()
            .timeout_global(Some(*lock(&self.timeout)))
            .build();
        if let Some(authorization) = lock(&self.authorization).clone() {
            request = request.header("Authorization", authorization);
        }
        let result = match self.protocol {
            Protocol::Influx => request.content_type("text/plain; charset=utf-8").send(body),
            Protocol::RemoteWrite => request
                .content_type("application/x-protobuf")
                .header("Content-Encoding", "snappy")
                .header("X-Prometheus-Remote-Write-Version", "0.1.0")
                .send(body),
        };
        result.map_err(|error| SendError::Unavailable {
            message: format!("cannot reach {}: {}", self.receiver, explain(&error)),
            pause: None,
        })
    }

    fn judge(&self, mut response: Response<ureq::Body>) -> Result<(), SendError> {
        let status = response.status();
        let body = response
            .body_mut()
            .with_config()
            .limit(1 << 20)
            .lossy_utf8(true)
            .read_to_string()
            .unwrap_or_default();
        let message = format!(
            "{} answers {status}: {}",
            self.receiver,
            body.trim().chars().take(200).collect::<String>()
        );
        match status.as_u16() {
            200..300 => Ok(()),
            400 | 409 | 413 | 422 => Err(SendError::Refused { message }),
            // Prometheus before 2.50.
            500 if body.contains("too old sample") => Err(SendError::Refused { message }),
            code @ 300..500 if code != 408 && code != 429 => {
                self.read_auth_file_again();
                Err(SendError::Misconfigured { message })
            }
            _ => {
                let seconds = response
                    .headers()
                    .get("Retry-After")
                    .and_then(|value| value.to_str().ok()?.parse().ok());
                Err(SendError::Unavailable {
                    message,
                    pause: seconds.map(|seconds| Duration::from_secs(seconds).min(LONGEST_PAUSE)),
                })
            }
        }
    }

    /// A file that is unreadable for now leaves the old login in use.
    fn read_auth_file_again(&self) {
        match self
            .auth_file
            .as_deref()
            .map(|path| authorization(self.protocol, path))
            .transpose()
        {
            Ok(Some(value)) => *lock(&self.authorization) = Some(value),
            Ok(None) => {}
            Err(error) => warn_once!("{error}"),
        }
    }
}

fn explain(error: &ureq::Error) -> String {
    let text = error.to_string();
    if text.contains("CaUsedAsEndEntity") {
        return "its certificate is marked as a CA's; make it anew with `openssl req -x509 -addext basicConstraints=CA:FALSE`".into();
    }
    text
}

fn in_milliseconds(url: &str) -> String {
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    let kept = query
        .split('&')
        .filter(|pair| !pair.is_empty() && !pair.starts_with("precision="));
    format!(
        "{path}?{}",
        kept.chain(["precision=ms"]).collect::<Vec<_>>().join("&")
    )
}

/// For the `user:password` of a URL.
fn basic_login(encoded: &str) -> Option<HeaderValue> {
    let mut login: Vec<u8> = percent_encoding::percent_decode_str(encoded).collect();
    if !encoded.contains(':') {
        login.push(b':');
    }
    format!("Basic {}", BASE64_STANDARD.encode(login))
        .try_into()
        .ok()
}

/// The file's first line is `user:password`, a token, or the header's whole value.
fn authorization(protocol: Protocol, path: &Path) -> Result<HeaderValue, ConfigError> {
    let text = text::read(path)?;
    let line = text.lines().next().unwrap_or("").trim();
    let value = match protocol {
        _ if ["Basic ", "Bearer ", "Token "]
            .iter()
            .any(|scheme| line.starts_with(scheme)) =>
        {
            line.into()
        }
        _ if line.contains(':') => format!("Basic {}", BASE64_STANDARD.encode(line)),
        Protocol::RemoteWrite => format!("Bearer {line}"),
        Protocol::Influx => format!("Token {line}"),
    };
    HeaderValue::try_from(value)
        .ok()
        .filter(|_| !line.is_empty())
        .ok_or_else(|| ConfigError::Invalid {
            place: format!("{}:1", path.display()),
            complaint: "expected `user:password` or a token".into(),
        })
}

/// Trusts the certificates in `ca_file`, or else the system's.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds in seconds and without CMake"
)]
fn tls(ca_file: Option<&Path>) -> Result<TlsConfig, ConfigError> {
    let found = match ca_file {
        Some(path) => rustls_native_certs::load_certs_from_paths(Some(path), None),
        None => rustls_native_certs::load_native_certs(),
    };
    if found.certs.is_empty() {
        let cause = found
            .errors
            .first()
            .map(|error| format!(" ({error})"))
            .unwrap_or_default();
        let complaint = format!(
            "found no certificate to trust{cause}; name a PEM file, or install ca-certificates"
        );
        return Err(ConfigError::Invalid {
            place: "forward_ca_file".into(),
            complaint,
        });
    }
    let roots: Vec<_> = found
        .certs
        .iter()
        .map(|der| Certificate::from_der(der).to_owned())
        .collect();
    Ok(TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(&roots))
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .build())
}
