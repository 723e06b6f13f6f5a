//! mod_gearman's payloads: base64 around text that is plain, or encrypted with AES-256 in ECB mode.

use std::fs;

use aes::Aes256;
use aes::cipher::{BlockCipherDecrypt, KeyInit};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::base::error::{At, FileError};
use crate::base::text;
use crate::config::{ConfigError, GearmanSettings};
use crate::line::record;

const KEY_SIZE: usize = 32;
const BLOCK_SIZE: usize = 16;

/// Holds the keys to try, and none when encryption is off.
pub struct Cipher(Vec<Aes256>);

impl Cipher {
    /// Takes the key from the first line of KEY_FILE, or else from KEY.
    pub fn new(settings: &GearmanSettings) -> Result<Self, ConfigError> {
        if !settings.encryption {
            return Ok(Self(Vec::new()));
        }

        let file = read_key_file(settings)?;
        let key = match &file {
            Some(content) => first_line(content),
            None => settings.key.0.as_bytes(),
        };
        if key.trim_ascii_end() == GearmanSettings::STOCK_KEY.as_bytes() {
            tracing::warn!(
                "the Gearman key is still the stock one, which everybody knows; set KEY or KEY_FILE"
            );
        }

        // mod_gearman cuts a key file's line and then trims it, and PNP does not trim.
        let cut = &key[..key.len().min(KEY_SIZE)];
        let trimmed = cut.trim_ascii_end();
        let mut keys = vec![aes_key(trimmed)];
        if cut != trimmed {
            keys.push(aes_key(cut));
        }

        // Both keep the quotes that our config files drop.
        if file.is_none() {
            for quote in [b"\"", b"'"] {
                keys.push(aes_key(&[quote, key, quote].concat()));
            }
        }
        Ok(Self(keys))
    }

    /// The job as one spool line, with its newline. `None` if no key fits.
    pub fn decode(&self, payload: &[u8]) -> Option<Vec<u8>> {
        let mut base64 = payload.to_vec();
        base64.retain(|&byte| !byte.is_ascii_whitespace() && byte != 0);
        let bytes = BASE64_STANDARD.decode(base64).ok()?;

        if self.0.is_empty() {
            return as_line(bytes);
        }
        // A wrong key shows only by giving garbage.
        self.0.iter().find_map(|key| as_line(decrypt(key, &bytes)))
    }
}

/// `None` if KEY is to be used.
fn read_key_file(settings: &GearmanSettings) -> Result<Option<Vec<u8>>, FileError> {
    let Some(path) = &settings.key_file else {
        return Ok(None);
    };
    let has_own_key = settings.key.0 != GearmanSettings::STOCK_KEY;

    match fs::read(path).at("read the key file", path) {
        Ok(content) => Ok(Some(content)),
        Err(error) if has_own_key => {
            tracing::warn!(
                path = %path.display(),
                %error,
                "{error}; KEY is used instead of KEY_FILE"
            );
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

fn first_line(bytes: &[u8]) -> &[u8] {
    let end = memchr::memchr(b'\n', bytes).unwrap_or(bytes.len());
    &bytes[..end]
}

/// Cuts a key to size, or pads it with zeros.
fn aes_key(key: &[u8]) -> Aes256 {
    let length = key.len().min(KEY_SIZE);
    let mut padded = [0; KEY_SIZE];
    padded[..length].copy_from_slice(&key[..length]);

    Aes256::new(&padded.into())
}

fn decrypt(key: &Aes256, encrypted: &[u8]) -> Vec<u8> {
    let mut bytes = encrypted.to_vec();

    let (blocks, _incomplete) = bytes.as_chunks_mut::<BLOCK_SIZE>();
    for block in blocks {
        key.decrypt_block(block.into());
    }
    bytes
}

/// Makes a spool line of a job's text, which ends at its first zero. `None` if it is garbage.
fn as_line(mut bytes: Vec<u8>) -> Option<Vec<u8>> {
    if let Some(end) = memchr::memchr(0, &bytes) {
        bytes.truncate(end);
    }
    bytes.truncate(bytes.trim_ascii_end().len());

    // Older versions put a newline before their last field.
    for byte in &mut bytes {
        if *byte == b'\n' {
            *byte = b'\t';
        }
    }

    let is_record = record::fields(&text::decode(&bytes))
        .any(|(key, _)| matches!(key, "DATATYPE" | "HOSTNAME" | "TIMET"));
    if !is_record {
        return None;
    }

    bytes.push(b'\n');
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Settings;

    #[test]
    fn decrypts_the_vector_that_openssl_gives_and_notices_a_wrong_key() {
        let mut settings = Settings::default().gearman;
        let payload = b"FBfYY4U1L8reaMtIS9dR1QCOY7kKVs+F\nWPDhASRjuTQ=\n";

        let right = Cipher::new(&settings).unwrap();
        settings.key.0 = "another".into();
        let wrong = Cipher::new(&settings).unwrap();

        assert_eq!(right.decode(payload).unwrap(), b"HOSTNAME::a\tTIMET::1\n");
        assert_eq!(wrong.decode(payload), None);
    }
}
