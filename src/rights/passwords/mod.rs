//! Logins, checked against a file that `htpasswd` or `htdigest` has written.

mod hashes;

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use sha1::{Digest, Sha1};

use super::UserName;
use crate::base::error::{At, FileError};
use crate::base::text;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;

const MOST_REMEMBERED: usize = 1000;

/// The password file.
pub struct Passwords {
    path: PathBuf,
    /// Digests of the hashes and passwords that have matched. bcrypt is too slow for each image.
    matched: Mutex<HashSet<Vec<u8>>>,
}

/// Why users of a password file could never log in.
pub fn password_file_complaints(path: &Path) -> Result<Vec<String>, FileError> {
    let lines = PasswordLine::read_all(path)?;
    let path = path.display();
    if lines.is_empty() {
        return Ok(vec![format!("{path} has no users, so nobody can log in")]);
    }

    let mut complaints = Vec::new();
    for line in lines {
        if line.user_and_realm.is_none() && !hashes::is_supported(&line.hash) {
            complaints.push(format!(
                "{path}: user {} has a kind of hash that is not supported; \
                 set it anew with `htpasswd -B`",
                line.user
            ));
        }
    }
    Ok(complaints)
}

impl Passwords {
    /// Fails if the file cannot be read, and warns of each user who could never log in.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        for complaint in password_file_complaints(path)? {
            tracing::warn!(path = %path.display(), "{complaint}");
        }

        Ok(Self {
            path: path.into(),
            matched: Mutex::default(),
        })
    }

    /// `None` unless this is the user's password.
    pub fn admit(&self, user: &str, password: &[u8]) -> Option<UserName> {
        for line in self.lines_of(user) {
            let is_match = match &line.user_and_realm {
                Some(start) => hashes::matches_digest(&line.hash, start, password),
                None => self.matches(&line.hash, password),
            };
            if is_match {
                return UserName::new(user);
            }
        }
        None
    }

    /// A user's first line counts, and of `htdigest`'s that for each realm. The file is read each
    /// time, so a removed user is out at once.
    fn lines_of(&self, user: &str) -> Vec<PasswordLine> {
        let mut lines = match PasswordLine::read_all(&self.path) {
            Ok(lines) => lines,
            Err(error) => {
                warn_once!(path = %self.path.display(), %error, "{error}; nobody can log in");
                return Vec::new();
            }
        };

        let mut realms = HashSet::new();
        lines.retain(|line| line.user == user && realms.insert(line.user_and_realm.clone()));
        lines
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

/// A line of the file: `user:hash` and perhaps further fields, or `user:realm:digest`.
#[derive(Debug, PartialEq, Eq)]
struct PasswordLine {
    user: String,
    /// `user:realm:` in the file's own encoding, since a digest is made of those bytes.
    user_and_realm: Option<Vec<u8>>,
    hash: String,
}

impl PasswordLine {
    fn read_all(path: &Path) -> Result<Vec<Self>, FileError> {
        let mut file = fs::read(path).at("read", path)?;
        if encoding_rs::Encoding::for_bom(&file).is_some() {
            file = text::decode_file(&file).into_owned().into_bytes();
        }

        let lines = file.split(|byte| matches!(byte, b'\n' | b'\r'));
        Ok(lines.filter_map(Self::parse).collect())
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.trim_ascii();
        let line = text::decode(bytes);
        if line.starts_with('#') {
            return None;
        }

        let fields: Vec<&str> = line.split(':').collect();
        match fields[..] {
            [user, first, .., last] if !hashes::is_supported(first) && hashes::is_digest(last) => {
                Some(Self {
                    user: user.into(),
                    user_and_realm: Some(bytes.strip_suffix(last.as_bytes())?.into()),
                    hash: last.into(),
                })
            }
            [user, hash, ..] => Some(Self {
                user: user.into(),
                user_and_realm: None,
                hash: hash.into(),
            }),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const DIGEST: &str = "0123456789abcdef0123456789abcdef";

    #[test]
    fn a_comment_that_looks_like_a_digest_leaves_the_hash_in_force() {
        let line = PasswordLine::parse(format!("ann:{{SHA}}x:{DIGEST}").as_bytes()).unwrap();

        assert_eq!(line.hash, "{SHA}x");
    }

    proptest! {
        #[test]
        fn a_digest_is_made_of_the_bytes_before_it(
            realm in prop::collection::vec(prop_oneof![b' '..=b'#', b'%'..=b'z', 0xc0..=0xffu8], 0..12),
        ) {
            let start = [b"ann:", &realm[..], b":"].concat();

            let line = PasswordLine::parse(&[&start, DIGEST.as_bytes()].concat()).unwrap();

            prop_assert_eq!(line.user_and_realm, Some(start));
        }

        #[test]
        fn no_line_lets_in_a_password_that_it_was_not_made_of(
            line in "a:(\\$(1|apr1|5|6|2y)\\$|\\{SHA\\})?[a-z0-9$./:]{0,12}",
        ) {
            let line = PasswordLine::parse(line.as_bytes()).unwrap();

            prop_assert!(!hashes::matches(&line.hash, b""));
        }
    }
}
