//! The `Authorization` header of an output's requests.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ureq::http::HeaderValue;

use crate::base::text;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::config::ConfigError;
use crate::forward::Protocol;

/// A line of an auth file that starts with one of these is the header's whole value.
const SCHEMES: [&str; 3] = ["Basic ", "Bearer ", "Token "];

/// The login from the output's auth file, or else from its URL, or none.
pub struct ReceiverLogin {
    protocol: Protocol,
    auth_file: Option<PathBuf>,
    header: Mutex<Option<HeaderValue>>,
}

impl ReceiverLogin {
    pub fn new(
        protocol: Protocol,
        auth_file: Option<&Path>,
        url_login: Option<&str>,
    ) -> Result<Self, ConfigError> {
        let header = match auth_file {
            Some(path) => Some(header_from_file(protocol, path)?),
            None => url_login.and_then(header_from_url),
        };

        Ok(Self {
            protocol,
            auth_file: auth_file.map(Path::to_path_buf),
            header: Mutex::new(header),
        })
    }

    pub fn header(&self) -> Option<HeaderValue> {
        lock(&self.header).clone()
    }

    /// A file that is unreadable for now leaves the old login in use.
    pub fn read_file_again(&self) {
        let Some(path) = &self.auth_file else {
            return;
        };

        match header_from_file(self.protocol, path) {
            Ok(header) => *lock(&self.header) = Some(header),
            Err(error) => warn_once!(
                output = self.protocol.name(),
                path = %path.display(),
                %error,
                "{error}"
            ),
        }
    }
}

/// For the `user:password` of a URL, which is percent-encoded and may lack the password.
fn header_from_url(encoded: &str) -> Option<HeaderValue> {
    let mut login: Vec<u8> = percent_encoding::percent_decode_str(encoded).collect();
    if !encoded.contains(':') {
        login.push(b':');
    }
    HeaderValue::try_from(basic(&login)).ok()
}

/// The file's first line is `user:password`, a token, or the header's whole value.
fn header_from_file(protocol: Protocol, path: &Path) -> Result<HeaderValue, ConfigError> {
    let invalid = || ConfigError::Invalid {
        place: format!("{}:1", path.display()),
        complaint: "expected `user:password` or a token".into(),
    };

    let text = text::read(path)?;
    let line = text.lines().next().unwrap_or("").trim();
    if line.is_empty() {
        return Err(invalid());
    }

    let value = if SCHEMES.iter().any(|scheme| line.starts_with(scheme)) {
        line.into()
    } else if line.contains(':') {
        basic(line.as_bytes())
    } else {
        match protocol {
            Protocol::RemoteWrite => format!("Bearer {line}"),
            Protocol::Influx => format!("Token {line}"),
        }
    };
    HeaderValue::try_from(value).map_err(|_| invalid())
}

fn basic(user_and_password: &[u8]) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(user_and_password))
}
