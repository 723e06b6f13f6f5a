//! mod_gearman's payloads: base64 around text that is plain, or encrypted with AES-256 in ECB mode.

use aes::Aes256;
use aes::cipher::{BlockCipherDecrypt, KeyInit};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::base::error::At;
use crate::base::text;
use crate::config::{ConfigError, GearmanSettings};
use crate::line::record;

const KEY_SIZE: usize = 32;

/// Holds the keys to try, and none when encryption is off.
pub struct Cipher(Vec<Aes256>);

impl Cipher {
    pub fn new(settings: &GearmanSettings) -> Result<Self, ConfigError> {
        if !settings.encryption {
            return Ok(Self(Vec::new()));
        }
        let file = match settings
            .key_file
            .as_ref()
            .map(|path| std::fs::read(path).at("read the key file", path))
            .transpose()
        {
            Err(error) if settings.key.0 != GearmanSettings::STOCK_KEY => {
                tracing::warn!("{error}; KEY is used instead of KEY_FILE");
                None
            }
            file => file?,
        };
        let key = file.as_deref().map_or(settings.key.0.as_bytes(), |file| {
            file.split(|&byte| byte == b'\n').next().unwrap_or(file)
        });
        if key.trim_ascii_end() == GearmanSettings::STOCK_KEY.as_bytes() {
            tracing::warn!(
                "the Gearman key is still the stock one, which everybody knows; set KEY or KEY_FILE"
            );
        }
        // mod_gearman cuts a key file's line and then trims it, and PNP does not trim.
        let cut = &key[..key.len().min(KEY_SIZE)];
        let mut keys = vec![cut.trim_ascii_end().to_vec(), cut.to_vec()];
        keys.dedup();
        // Both keep the quotes that our config files drop.
        if file.is_none() {
            keys.extend([b"\"", b"'"].map(|quote| [quote, key, quote].concat()));
        }
        let padded = |key: &[u8]| {
            std::array::from_fn::<u8, KEY_SIZE, _>(|at| key.get(at).copied().unwrap_or(0))
        };
        Ok(Self(
            keys.into_iter()
                .map(|key| Aes256::new(&padded(&key).into()))
                .collect(),
        ))
    }

    /// The job as one spool line, with its newline. A wrong key shows only by giving garbage.
    pub fn decode(&self, payload: &[u8]) -> Option<Vec<u8>> {
        let base64: Vec<u8> = payload
            .iter()
            .copied()
            .filter(|byte| !byte.is_ascii_whitespace() && *byte != 0)
            .collect();
        let bytes = BASE64_STANDARD.decode(base64).ok()?;
        if self.0.is_empty() {
            return as_line(bytes);
        }
        self.0.iter().find_map(|key| {
            let mut plain = bytes.clone();
            plain
                .as_chunks_mut::<16>()
                .0
                .iter_mut()
                .for_each(|block| key.decrypt_block(block.into()));
            as_line(plain)
        })
    }
}

fn as_line(mut bytes: Vec<u8>) -> Option<Vec<u8>> {
    bytes.truncate(memchr::memchr(0, &bytes).unwrap_or(bytes.len()));
    bytes.truncate(bytes.trim_ascii_end().len());
    // Older versions put a newline before their last field.
    bytes
        .iter_mut()
        .filter(|byte| **byte == b'\n')
        .for_each(|byte| *byte = b'\t');
    let is_record = record::fields(&text::decode(&bytes))
        .any(|(key, _)| matches!(key, "DATATYPE" | "HOSTNAME" | "TIMET"));
    bytes.push(b'\n');
    is_record.then_some(bytes)
}

#[test]
fn decrypts_the_vector_that_openssl_gives_and_notices_a_wrong_key() {
    let mut settings = crate::config::Settings::default().gearman;
    let payload = b"FBfYY4U1L8reaMtIS9dR1QCOY7kKVs+F\nWPDhASRjuTQ=\n";
    assert_eq!(
        Cipher::new(&settings).unwrap().decode(payload).unwrap(),
        b"HOSTNAME::a\tTIMET::1\n"
    );
    settings.key.0 = "another".into();
    assert_eq!(Cipher::new(&settings).unwrap().decode(payload), None);
}
