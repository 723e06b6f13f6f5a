//! Decides in which order the entries of one host folder are stored.

use std::borrow::Cow;

use foldhash::HashMap;

use super::Entry;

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

/// The host counts too, since the names of several hosts can clean to one folder.
fn is_same_service(a: &Entry<'_>, b: &Entry<'_>) -> bool {
    a.check.service == b.check.service && a.check.record.host == b.check.record.host
}
