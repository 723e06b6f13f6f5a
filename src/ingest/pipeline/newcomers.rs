//! Finds the services that must not wait for their host's turn, since no list would show them.

use std::path::PathBuf;
use std::sync::Mutex;

use foldhash::HashMap;

use crate::base::epoch::Epoch;
use crate::base::names::{HostFolder, Stem};
use crate::base::threads::lock;
use crate::config::Settings;
use crate::line::service_key::ServiceKey;
use crate::store::Entry;

/// Knows the services that have sent lines lately, so that only the others' files are looked at.
pub struct Newcomers {
    data_dir: PathBuf,
    /// The seconds without an update after which the pages hide a service. That of a service that
    /// is merely delayed is never so long ago.
    longest_silence: i64,
    last_seen: Mutex<HashMap<ServiceKey, Epoch>>,
}

impl Newcomers {
    pub fn new(settings: &Settings) -> Self {
        let two_periods = 2 * settings.data.write_delay.as_secs() as i64;

        Self {
            data_dir: settings.data.dir.clone(),
            longest_silence: two_periods.max(settings.web.max_age.into()),
            last_seen: Mutex::default(),
        }
    }

    /// Whether one of a host's entries is of a service that is new, or has been silent for long.
    pub fn are_among(&self, host: &HostFolder, entries: &[Entry<'_>]) -> bool {
        let now = Epoch::now();

        let mut unseen = Vec::new();
        let mut last_seen = lock(&self.last_seen);
        for entry in entries {
            // Each of check_multi's blocks is a service here.
            let key = ServiceKey::named(entry.check.record.host, &entry.check.service);
            let before = last_seen.insert(key, now);
            if before.is_none_or(|before| now - before > self.longest_silence) {
                unseen.push(Stem::of(&entry.check.service));
            }
        }
        drop(last_seen);

        unseen.iter().any(|stem| !self.has_recent_xml(host, stem))
    }

    fn has_recent_xml(&self, host: &HostFolder, stem: &Stem) -> bool {
        let path = self.data_dir.join(host.as_str()).join(stem.xml_file());
        let written = path.metadata().and_then(|metadata| metadata.modified());
        written.is_ok_and(|written| Epoch::from(written).age() <= self.longest_silence)
    }

    /// For after an error, which may have kept a new service from getting its files.
    pub fn forget_all(&self) {
        lock(&self.last_seen).clear();
    }

    pub fn forget_silent(&self) {
        lock(&self.last_seen).retain(|_, seen| seen.age() <= self.longest_silence);
    }
}
