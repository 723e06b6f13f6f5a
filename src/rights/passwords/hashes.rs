//! The kinds of password hash that `htpasswd` and `htdigest` write.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use md5::{Digest, Md5};
use sha_crypt::{PasswordHashRef, PasswordVerifier, ShaCrypt};
use sha1::Sha1;

const BCRYPT_PREFIX: &str = "$2";
/// Apache's variant of MD5-crypt differs from the system's in this alone.
const MD5_CRYPT_PREFIXES: [&str; 2] = ["$apr1$", "$1$"];
const SHA_CRYPT_PREFIXES: [&str; 2] = ["$5$", "$6$"];
const SHA_PREFIX: &str = "{SHA}";

const MD5_CRYPT_ROUNDS: usize = 1000;
const MD5_CRYPT_DIGITS: &[u8; 64] =
    b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// The positions of the digest's bytes, in the order and the groups in which they are spelled.
const MD5_CRYPT_GROUPS: [&[usize]; 6] = [
    &[0, 6, 12],
    &[1, 7, 13],
    &[2, 8, 14],
    &[3, 9, 15],
    &[4, 10, 5],
    &[11],
];

/// Whether [`matches()`] knows this kind of hash.
pub fn is_supported(hash: &str) -> bool {
    starts_with_any(hash, &[BCRYPT_PREFIX, SHA_PREFIX])
        || starts_with_any(hash, &MD5_CRYPT_PREFIXES)
        || is_sha_crypt(hash)
}

/// Whether `hash` was made from `password`. One of an unknown kind matches nothing.
pub fn matches(hash: &str, password: &[u8]) -> bool {
    if let Some(stored) = hash.strip_prefix(SHA_PREFIX) {
        let computed = BASE64_STANDARD.encode(Sha1::digest(password));
        return is_same(&computed, stored);
    }

    for prefix in MD5_CRYPT_PREFIXES {
        if let Some(salted) = hash.strip_prefix(prefix)
            && let Some((salt, stored)) = salted.split_once('$')
        {
            let computed = md5_crypt(password, prefix, salt.as_bytes());
            return is_same(&computed, stored);
        }
    }

    if is_sha_crypt(hash) {
        return ShaCrypt::default().verify_password(password, hash).is_ok();
    }
    hash.starts_with(BCRYPT_PREFIX) && bcrypt::verify(password, hash).unwrap_or(false)
}

/// Whether this could be the last field of a line of `htdigest`.
pub fn is_digest(hash: &str) -> bool {
    hash.len() == 2 * Md5::output_size() && hash.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Whether `htdigest` has made `hash` from the line's `user:realm:` and `password`.
pub fn matches_digest(hash: &str, user_and_realm: &[u8], password: &[u8]) -> bool {
    let mut computed = String::new();
    for byte in Md5::digest([user_and_realm, password].concat()) {
        computed += &format!("{byte:02x}");
    }
    is_same(&computed, &hash.to_ascii_lowercase())
}

/// The system also takes salts with other characters than `htpasswd` makes.
fn is_sha_crypt(hash: &str) -> bool {
    starts_with_any(hash, &SHA_CRYPT_PREFIXES) && PasswordHashRef::new(hash).is_ok()
}

fn starts_with_any(hash: &str, prefixes: &[&str]) -> bool {
    prefixes.iter().any(|prefix| hash.starts_with(prefix))
}

fn is_same(computed: &str, stored: &str) -> bool {
    // Comparing digests tells a stopwatch nothing about the stored hash.
    Sha1::digest(computed) == Sha1::digest(stored)
}

fn md5_crypt(password: &[u8], prefix: &str, salt: &[u8]) -> String {
    let mut digest = Md5::digest(md5_crypt_first_input(password, prefix, salt));

    for round in 0..MD5_CRYPT_ROUNDS {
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

    spell_md5_crypt(&digest)
}

fn md5_crypt_first_input(password: &[u8], prefix: &str, salt: &[u8]) -> Vec<u8> {
    let mut input = [password, prefix.as_bytes(), salt].concat();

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
fn spell_md5_crypt(digest: &[u8]) -> String {
    let mut text = String::new();

    for group in MD5_CRYPT_GROUPS {
        let mut value = 0;
        for &position in group {
            value = (value << 8) | usize::from(digest[position]);
        }

        for _ in 0..=group.len() {
            text.push(char::from(MD5_CRYPT_DIGITS[value % MD5_CRYPT_DIGITS.len()]));
            value /= MD5_CRYPT_DIGITS.len();
        }
    }
    text
}
