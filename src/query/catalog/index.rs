//! The names of all hosts and services, kept from one search to the next.
//!
//! All users share it, so it holds every name, and each search applies its own catalog's rights.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::Catalog;
use super::host::is_plainly_covered;
use crate::base::error::FileError;
use crate::base::names::{HostFolder, Stem};
use crate::base::threads::lock;

/// With fewer hosts, each search reads the names afresh.
const FEWEST_HOSTS_TO_KEEP: usize = 500;
/// An index is kept this many times as long as it took to build.
const LIFETIME_FACTOR: u32 = 100;
const LONGEST_LIFETIME: Duration = Duration::from_secs(10);

/// A host, with the stems of its services.
struct IndexedHost {
    name: HostFolder,
    stems: Vec<Stem>,
}

/// A host, or one of its services, whose name matches. Nothing else has been read of it.
pub struct Hit {
    pub host: HostFolder,
    pub stem: Option<Stem>,
}

/// Kept for a while in proportion to what it took to build, so a small site's is always fresh.
#[derive(Default)]
pub struct SearchIndex(Mutex<Option<BuiltIndex>>);

struct BuiltIndex {
    hosts: Arc<[IndexedHost]>,
    expiry: Instant,
}

impl SearchIndex {
    /// The hosts, and then the services, whose names hold all these lower-case words.
    pub fn find(&self, catalog: &Catalog, words: &[String]) -> Result<Vec<Hit>, FileError> {
        let mut host_hits = Vec::new();
        let mut service_hits = Vec::new();

        for host in self.hosts(catalog)?.iter() {
            let hit = |stem: Option<&Stem>| Hit {
                host: host.name.clone(),
                stem: stem.cloned(),
            };

            let host_name = host.name.to_lowercase();
            let mut missing_words: Vec<&String> = words.iter().collect();
            missing_words.retain(|word| !host_name.contains(*word));
            if missing_words.is_empty() {
                if catalog.rights.covers_folder(&host.name) {
                    host_hits.push(hit(None));
                }
                continue;
            }

            for stem in &host.stems {
                let service_name = stem.to_lowercase();
                let is_match = missing_words
                    .iter()
                    .all(|word| service_name.contains(*word));
                if is_match && host.shows(stem, catalog) {
                    service_hits.push(hit(Some(stem)));
                }
            }
        }

        host_hits.append(&mut service_hits);
        Ok(host_hits)
    }

    /// All hosts, sorted. They are read again if the index has expired.
    fn hosts(&self, catalog: &Catalog) -> Result<Arc<[IndexedHost]>, FileError> {
        // The lock is held while it is built, or each key that is typed would start another build.
        let mut built = lock(&self.0);
        if let Some(index) = &*built
            && Instant::now() < index.expiry
        {
            return Ok(index.hosts.clone());
        }

        let started = Instant::now();
        let whole = Catalog::open(catalog.root.path())?;
        let hosts: Arc<[IndexedHost]> = read_hosts(&whole)?.into();

        *built = Some(BuiltIndex {
            hosts: hosts.clone(),
            expiry: Instant::now() + lifetime(hosts.len(), started.elapsed()),
        });
        Ok(hosts)
    }
}

impl IndexedHost {
    fn shows(&self, stem: &Stem, catalog: &Catalog) -> bool {
        is_plainly_covered(&catalog.rights, &self.name, stem, &self.stems)
            || catalog.host(&self.name).is_ok_and(|host| host.shows(stem))
    }
}

/// A host that cannot be read is listed without services.
fn read_hosts(catalog: &Catalog) -> Result<Vec<IndexedHost>, FileError> {
    let mut hosts = Vec::new();
    for name in catalog.host_folders()? {
        let stems = match catalog.host(&name) {
            Ok(host) => host.stems().unwrap_or_default(),
            Err(_) => Vec::new(),
        };
        hosts.push(IndexedHost { name, stems });
    }
    Ok(hosts)
}

fn lifetime(host_count: usize, build_time: Duration) -> Duration {
    if host_count < FEWEST_HOSTS_TO_KEEP {
        return Duration::ZERO;
    }
    (build_time * LIFETIME_FACTOR).min(LONGEST_LIFETIME)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLOW_BUILD: Duration = Duration::from_secs(1);

    #[test]
    fn an_index_that_was_slow_to_build_still_expires_soon() {
        assert_eq!(lifetime(20_000, SLOW_BUILD), Duration::from_secs(10));
    }

    #[test]
    fn the_index_of_a_small_site_is_not_kept() {
        assert_eq!(lifetime(20, SLOW_BUILD), Duration::ZERO);
    }
}
