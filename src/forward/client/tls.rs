//! Which certificates a receiver may show.

use std::path::Path;
use std::sync::Arc;

use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::config::ConfigError;

/// Trusts the certificates in `ca_file`, or else the system's.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds in seconds and without CMake"
)]
pub fn config(ca_file: Option<&Path>) -> Result<TlsConfig, ConfigError> {
    let roots = trusted_certificates(ca_file)?;
    let provider = rustls::crypto::ring::default_provider();

    Ok(TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(&roots))
        .unversioned_rustls_crypto_provider(Arc::new(provider))
        .build())
}

/// Fails if there is none.
fn trusted_certificates(ca_file: Option<&Path>) -> Result<Vec<Certificate<'static>>, ConfigError> {
    let found = match ca_file {
        Some(path) => rustls_native_certs::load_certs_from_paths(Some(path), None),
        None => rustls_native_certs::load_native_certs(),
    };

    if found.certs.is_empty() {
        let cause = match found.errors.first() {
            Some(error) => format!(" ({error})"),
            None => String::new(),
        };
        return Err(ConfigError::Invalid {
            place: "forward_ca_file".into(),
            complaint: format!(
                "found no certificate to trust{cause}; name a PEM file, or install ca-certificates"
            ),
        });
    }

    let certificates = found
        .certs
        .iter()
        .map(|der| Certificate::from_der(der).to_owned());
    Ok(certificates.collect())
}

/// The error's text, or advice in its place if a self-signed certificate was made wrongly.
pub fn explain(error: &ureq::Error) -> String {
    const ADVICE: &str = "its certificate is marked as a CA's; make it anew with \
                          `openssl req -x509 -addext basicConstraints=CA:FALSE`";

    let text = error.to_string();
    if text.contains("CaUsedAsEndEntity") {
        return ADVICE.into();
    }
    text
}
