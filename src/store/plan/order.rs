//! Decides in which order the entries of one host folder are stored.

use std::borrow::Cow;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::Entry;
use crate::base::names::Stem;

/// Each service's entries, in time order. The services come in the order of their first entries.
///
/// Entries of one second keep their order, since the first value for a second counts.
pub fn by_service<'e, 'a>(
    entries: &'e mut [Entry<'a>],
) -> impl Iterator<Item = &'e mut [Entry<'a>]> {
    let mut ranks: HashMap<(Cow<'_, str>, &str), usize> = HashMap::default();

    entries.sort_by_cached_key(|entry| {
        let record = entry.check.record;
        let service = (entry.check.service.clone(), record.host);
        let next_rank = ranks.len();
        let rank = *ranks.entry(service).or_insert(next_rank);
        (rank, record.time)
    });

    entries.chunk_by_mut(is_same_service)
}

/// Puts those services together, in their order, that could come to the same name for a file.
/// `Disk` with the label `c_used` and `Disk c` with `used` do, and the first of them must get it.
pub fn by_family<'e, 'a>(
    services: impl Iterator<Item = &'e mut [Entry<'a>]>,
) -> Vec<Vec<&'e mut [Entry<'a>]>> {
    let mut families: IndexMap<String, Vec<_>> = IndexMap::new();
    for entries in services {
        let name = family_name(&Stem::of(&entries[0].check.service));
        families.entry(name).or_default().push(entries);
    }
    families.into_values().collect()
}

/// What all of a service's files start with, even those whose names are numbered or cut short.
fn family_name(stem: &Stem) -> String {
    const MOST_CHARACTERS: usize = 16;

    let start = stem.chars().take_while(char::is_ascii_alphanumeric);
    let start: String = start.take(MOST_CHARACTERS).collect();
    start.to_ascii_lowercase()
}

/// The host counts too, since the names of several hosts can clean to one folder.
fn is_same_service(a: &Entry<'_>, b: &Entry<'_>) -> bool {
    a.check.service == b.check.service && a.check.record.host == b.check.record.host
}
