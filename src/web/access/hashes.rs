//! The kinds of password hash that `htpasswd` writes: bcrypt, apr1 and SHA.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use md5::{Digest, Md5};
use sha1::Sha1;

const BCRYPT_PREFIX: &str = "$2";
const APR1_PREFIX: &str = "$apr1$";
const SHA_PREFIX: &str = "{SHA}";

const APR1_ROUNDS: usize = 1000;
const APR1_DIGITS: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// The positions of the digest's bytes, in the order and the groups in which they are spelled.
const APR1_GROUPS: [&[usize]; 6] = [
    &[0, 6, 12],
    &[1, 7, 13],
    &[2, 8, 14],
    &[3, 9, 15],
    &[4, 10, 5],
    &[11],
];

/// Whether [`matches()`] knows this kind of hash.
pub fn is_supported(hash: &str) -> bool {
    let prefixes = [BCRYPT_PREFIX, APR1_PREFIX, SHA_PREFIX];
    prefixes.iter().any(|prefix| hash.starts_with(prefix))
}

/// Whether `hash` was made from `password`. One of an unknown kind matches nothing.
pub fn matches(hash: &str, password: &[u8]) -> bool {
    if let Some(stored) = hash.strip_prefix(SHA_PREFIX) {
        let computed = BASE64_STANDARD.encode(Sha1::digest(password));
        return is_same(&computed, stored);
    }

    if let Some(salted) = hash.strip_prefix(APR1_PREFIX)
        && let Some((salt, stored)) = salted.split_once('$')
    {
        let computed = apr1(password, salt.as_bytes());
        return is_same(&computed, stored);
    }

    hash.starts_with(BCRYPT_PREFIX) && bcrypt::verify(password, hash).unwrap_or(false)
}

fn is_same(computed: &str, stored: &str) -> bool {
    // Comparing digests tells a stopwatch nothing about the stored hash.
    Sha1::digest(computed) == Sha1::digest(stored)
}

/// Apache's variant of MD5-crypt.
fn apr1(password: &[u8], salt: &[u8]) -> String {
    let mut digest = Md5::digest(apr1_first_input(password, salt));

    for round in 0..APR1_ROUNDS {
        let is_odd = round % 2 == 1;
        let mut hasher = Md5::new();

        hasher.update(if is_odd { password } else { &digest[..] });
        if round % 3 != 0 {
            hasher.update(salt);
        }
        if round % 7 != 0 {
            hasher.update(password);
        }
        hasher.update(if is_odd { &digest[..] } else { password });

        digest = hasher.finalize();
    }

    spell_apr1(&digest)
}

fn apr1_first_input(password: &[u8], salt: &[u8]) -> Vec<u8> {
    let mut input = [password, APR1_PREFIX.as_bytes(), salt].concat();

    let alternate = Md5::digest([password, salt, password].concat());
    input.extend(alternate.iter().cycle().take(password.len()));

    let mut length_bits = password.len();
    while length_bits > 0 {
        input.push(if length_bits & 1 == 1 { 0 } else { password[0] });
        length_bits >>= 1;
    }
    input
}

/// Each group of bytes becomes digits of six bits, the lowest first.
fn spell_apr1(digest: &[u8]) -> String {
    let mut text = String::new();

    for group in APR1_GROUPS {
        let mut value = 0;
        for &position in group {
            value = (value << 8) | usize::from(digest[position]);
        }

        for _ in 0..=group.len() {
            text.push(char::from(APR1_DIGITS[value % APR1_DIGITS.len()]));
            value /= APR1_DIGITS.len();
        }
    }
    text
}
