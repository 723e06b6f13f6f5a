//! A short name for a host's service.

use super::record::Record;
use crate::base::names::StableHash;

/// Stands for a line's host and service. The write log has it on disk, so it must never change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ServiceKey(pub u64);

impl ServiceKey {
    pub fn of(record: &Record<'_>) -> Self {
        Self::named(record.host, record.service.unwrap_or(""))
    }

    pub fn named(host: &str, service: &str) -> Self {
        let host = StableHash::new().with(host.as_bytes()).with(b"\t");
        Self(host.with(service.as_bytes()).value())
    }
}
