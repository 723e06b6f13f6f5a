//! Logins, checked against an htpasswd file.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use hyper::HeaderMap;
use sha1::{Digest, Sha1};

use super::basic::Credentials;
use super::hashes;
use crate::base::error::FileError;
use crate::base::text;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;

const MOST_REMEMBERED: usize = 1000;

/// The name of a user whose password has matched.
pub struct UserName(String);

impl UserName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The htpasswd file.
pub struct Passwords {
    path: PathBuf,
    /// Digests of the hashes and passwords that have matched. bcrypt is too slow for each image.
    matched: Mutex<HashSet<Vec<u8>>>,
}

impl Passwords {
    /// Fails if the file cannot be read, and warns of each user who could never log in.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let file = text::read(path)?;

        for PasswordLine { user, hash } in file.lines().filter_map(PasswordLine::parse) {
            if !hashes::is_supported(hash) {
                tracing::warn!(
                    path = %path.display(),
                    user,
                    "{}: user {user} has a kind of hash that is not supported; \
                     set it anew with `htpasswd -B`",
                    path.display()
                );
            }
        }

        Ok(Self {
            path: path.into(),
            matched: Mutex::default(),
        })
    }

    /// The user who has sent these headers, if they hold that user's password.
    pub fn admit(&self, headers: &HeaderMap) -> Option<UserName> {
        let credentials = Credentials::from_headers(headers)?;
        let hash = self.hash_of(&credentials.user)?;

        if !self.matches(&hash, &credentials.password) {
            return None;
        }
        Some(UserName(credentials.user))
    }

    /// The file is read each time, so a removed user is out at once.
    fn hash_of(&self, user: &str) -> Option<String> {
        let file = match text::read(&self.path) {
            Ok(file) => file,
            Err(error) => {
                warn_once!(path = %self.path.display(), %error, "{error}; nobody can log in");
                return None;
            }
        };

        let mut lines = file.lines().filter_map(PasswordLine::parse);
        let line = lines.find(|line| line.user == user)?;
        Some(line.hash.to_owned())
    }

    fn matches(&self, hash: &str, password: &[u8]) -> bool {
        // With the hash in the digest, an old password stops working when it is changed.
        let digest = Sha1::new()
            .chain_update(hash)
            .chain_update([0])
            .chain_update(password)
            .finalize()
            .to_vec();
        if lock(&self.matched).contains(&digest) {
            return true;
        }

        // The lock is not held meanwhile, or wrong guesses would hold up those who are logged in.
        if !hashes::matches(hash, password) {
            return false;
        }

        let mut matched = lock(&self.matched);
        if matched.len() < MOST_REMEMBERED {
            matched.insert(digest);
        }
        true
    }
}

/// A line of the file: `user:hash`, and perhaps further fields.
struct PasswordLine<'a> {
    user: &'a str,
    hash: &'a str,
}

impl<'a> PasswordLine<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let line = line.trim();
        if line.starts_with('#') {
            return None;
        }

        let mut fields = line.split(':');
        let user = fields.next()?;
        let hash = fields.next()?;
        Some(Self { user, hash })
    }
}
