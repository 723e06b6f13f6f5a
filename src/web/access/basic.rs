//! The name and password that a client sends for Basic authentication.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::{HeaderMap, header};

use crate::base::text;

/// In bytes. It bounds the work of hashing.
const LONGEST_PASSWORD: usize = 254;

/// What a client claims. None of it has been checked.
pub struct Credentials {
    pub user: String,
    /// As it was sent, since a hash is of bytes in whatever encoding.
    pub password: Vec<u8>,
}

impl Credentials {
    /// Reads the `Authorization` header. One that is malformed counts as absent.
    pub fn from_headers(headers: &HeaderMap) -> Option<Self> {
        let authorization = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
        let (scheme, encoded) = authorization.split_once(' ')?;
        if !scheme.eq_ignore_ascii_case("basic") {
            return None;
        }

        let decoded = BASE64_STANDARD.decode(encoded.trim()).ok()?;
        let colon = memchr::memchr(b':', &decoded)?;
        let user = &decoded[..colon];
        let password = &decoded[colon + 1..];
        if password.len() > LONGEST_PASSWORD {
            return None;
        }

        Some(Self {
            user: text::decode(user).into_owned(),
            password: password.to_vec(),
        })
    }
}
