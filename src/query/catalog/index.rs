//! The names of all hosts and services, kept from one search to the next.
//!
//! All users share it, so it holds every name, and each search applies its own catalog's rights.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::Catalog;
use super::host::is_plainly_covered;
use crate::base::error::FileError;
use crate::base::names::{HostFolder, Stem};
use crate::base::threads::lock;
use crate::rights::Rights;

/// With fewer hosts, each search reads the names afresh.
const FEWEST_HOSTS_TO_KEEP: usize = 500;
/// An index is kept this many times as long as it took to build.
const LIFETIME_FACTOR: u32 = 100;
const LONGEST_LIFETIME: Duration = Duration::from_secs(10);

const MOST_REMEMBERED_USERS: usize = 16;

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
    /// For the rights that have searched last.
    visibilities: Vec<(Rights, Visibility)>,
}

/// For each host in the index, followed by its stems: whether certain rights cover it, once a
/// search has found it. Asking the rights anew would double the time of a search with many hits.
type Visibility = Arc<[OnceLock<bool>]>;

impl SearchIndex {
    /// The hosts, and then the services, whose names hold all these lower-case words.
    pub fn find(&self, catalog: &Catalog, words: &[String]) -> Result<Vec<Hit>, FileError> {
        let mut host_hits = Vec::new();
        let mut service_hits = Vec::new();

        let (hosts, visibility) = self.current(catalog)?;
        let mut rest = &visibility[..];

        for host in hosts.iter() {
            let of_host = &rest[0];
            let of_stems = &rest[1..];
            rest = &of_stems[host.stems.len()..];

            let hit = |stem: Option<&Stem>| Hit {
                host: host.name.clone(),
                stem: stem.cloned(),
            };

            let host_name = host.name.to_lowercase();
            let mut missing_words: Vec<&String> = words.iter().collect();
            missing_words.retain(|word| !host_name.contains(*word));
            if missing_words.is_empty() {
                if *of_host.get_or_init(|| catalog.rights.covers_folder(&host.name)) {
                    host_hits.push(hit(None));
                }
                continue;
            }

            for (stem, is_visible) in host.stems.iter().zip(of_stems) {
                let service_name = stem.to_lowercase();
                let is_match = missing_words
                    .iter()
                    .all(|word| service_name.contains(*word));
                if is_match && *is_visible.get_or_init(|| host.shows(stem, catalog)) {
                    service_hits.push(hit(Some(stem)));
                }
            }
        }

        host_hits.append(&mut service_hits);
        Ok(host_hits)
    }

    /// All hosts, sorted, and what is known of them under the catalog's rights. They are read again
    /// if the index has expired.
    fn current(&self, catalog: &Catalog) -> Result<(Arc<[IndexedHost]>, Visibility), FileError> {
        // The lock is held while it is built, or each key that is typed would start another build.
        let mut slot = lock(&self.0);

        let index = match slot.take() {
            Some(index) if Instant::now() < index.expiry => index,
            _ => BuiltIndex::read(&Catalog::open(catalog.root.path())?)?,
        };
        let index = slot.insert(index);
        Ok((index.hosts.clone(), index.visibility_for(&catalog.rights)))
    }
}

impl BuiltIndex {
    fn read(whole: &Catalog) -> Result<Self, FileError> {
        let started = Instant::now();
        let hosts = read_hosts(whole)?;

        Ok(Self {
            expiry: Instant::now() + lifetime(hosts.len(), started.elapsed()),
            hosts: hosts.into(),
            visibilities: Vec::new(),
        })
    }

    fn visibility_for(&mut self, rights: &Rights) -> Visibility {
        if let Some((_, known)) = self
            .visibilities
            .iter()
            .find(|(other, _)| other.is_same(rights))
        {
            return known.clone();
        }
        if self.visibilities.len() == MOST_REMEMBERED_USERS {
            self.visibilities.remove(0);
        }

        let count = self.hosts.iter().map(|host| 1 + host.stems.len()).sum();
        let visibility: Visibility = vec![OnceLock::new(); count].into();
        self.visibilities.push((rights.clone(), visibility.clone()));
        visibility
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
