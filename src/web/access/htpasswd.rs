//! Basic authentication against an htpasswd file with bcrypt, apr1 or SHA hashes.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper::{HeaderMap, header};
use md5::{Digest, Md5};
use sha1::Sha1;

use crate::base::error::FileError;
use crate::base::text;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;

const LONGEST_PASSWORD: usize = 255;
const MOST_REMEMBERED: usize = 1000;

pub struct Passwords {
    path: PathBuf,
    /// Digests of the hashes and passwords that have matched. bcrypt is too slow for each image.
    matched: Mutex<HashSet<Vec<u8>>>,
}

fn entries(file: &str) -> impl Iterator<Item = (&str, &str)> {
    let lines = file
        .lines()
        .map(str::trim)
        .filter(|line| !line.starts_with('#'));
    lines
        .filter_map(|line| line.split_once(':'))
        .map(|(user, rest)| (user, rest.split(':').next().unwrap_or(rest)))
}

impl Passwords {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        for (user, _) in entries(&text::read(path)?).filter(|(_, hash)| {
            !["$2", "$apr1$", "{SHA}"]
                .iter()
                .any(|kind| hash.starts_with(kind))
        }) {
            tracing::warn!(
                "{}: user {user} has a kind of hash that is not supported; set it anew with `htpasswd -B`",
                path.display()
            );
        }
        Ok(Self {
            path: path.into(),
            matched: Mutex::default(),
        })
    }

    /// The file is read each time, so a removed user is out at once.
    pub fn admit(&self, headers: &HeaderMap) -> bool {
        let Some((user, password)) = credentials(headers) else {
            return false;
        };
        let file = text::read(&self.path)
            .inspect_err(|error| warn_once!("{error}; nobody can log in"))
            .unwrap_or_default();
        let Some((_, hash)) = entries(&file).find(|(name, _)| *name == user) else {
            return false;
        };
        let digest = Sha1::new()
            .chain_update(hash)
            .chain_update([0])
            .chain_update(&password)
            .finalize()
            .to_vec();
        if lock(&self.matched).contains(&digest) {
            return true;
        }
        let is_match = matches(hash, &password);
        let mut matched = lock(&self.matched);
        if is_match && matched.len() < MOST_REMEMBERED {
            matched.insert(digest);
        }
        is_match
    }
}

fn credentials(headers: &HeaderMap) -> Option<(String, Vec<u8>)> {
    let (scheme, encoded) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    let decoded = BASE64_STANDARD
        .decode(encoded.trim())
        .ok()
        .filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    let (user, password) = decoded.split_at(memchr::memchr(b':', &decoded)?);
    (password.len() <= LONGEST_PASSWORD)
        .then(|| (text::decode(user).into_owned(), password[1..].to_vec()))
}

fn matches(hash: &str, password: &[u8]) -> bool {
    let (computed, stored) = if let Some(stored) = hash.strip_prefix("{SHA}") {
        (BASE64_STANDARD.encode(Sha1::digest(password)), stored)
    } else if let Some((salt, stored)) = hash
        .strip_prefix("$apr1$")
        .and_then(|rest| rest.split_once('$'))
    {
        (apr1(password, salt.as_bytes()), stored)
    } else {
        return hash.starts_with("$2") && bcrypt::verify(password, hash).unwrap_or(false);
    };
    // Comparing digests tells a stopwatch nothing about the stored hash.
    Sha1::digest(computed) == Sha1::digest(stored)
}

/// Apache's variant of MD5-crypt.
fn apr1(password: &[u8], salt: &[u8]) -> String {
    let alternate = Md5::digest([password, salt, password].concat());
    let mut input = [password, b"$apr1$", salt].concat();
    input.extend(alternate.iter().cycle().take(password.len()));
    let bits = std::iter::successors(Some(password.len()), |bits| Some(bits >> 1))
        .take_while(|bits| *bits > 0);
    input.extend(bits.map(|bits| if bits & 1 == 1 { 0 } else { password[0] }));
    let mut digest = Md5::digest(input);
    for round in 0..1000 {
        let (first, last) = if round % 2 == 1 {
            (password, &digest[..])
        } else {
            (&digest[..], password)
        };
        digest = Md5::digest(
            [
                first,
                if round % 3 != 0 { salt } else { b"" },
                if round % 7 != 0 { password } else { b"" },
                last,
            ]
            .concat(),
        );
    }
    const ALPHABET: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    let groups: [&[usize]; 6] = [
        &[0, 6, 12],
        &[1, 7, 13],
        &[2, 8, 14],
        &[3, 9, 15],
        &[4, 10, 5],
        &[11],
    ];
    let spell = |group: &[usize]| {
        let value = group
            .iter()
            .fold(0, |value, &at| value << 8 | usize::from(digest[at]));
        (0..=group.len()).map(move |digit| char::from(ALPHABET[value >> (6 * digit) & 63]))
    };
    groups.into_iter().flat_map(spell).collect()
}
