//! Lines that are dated ahead of the clock wait for their time, since an RRD file takes nothing
//! older afterwards. They lie in files named `<minute>.<hash>`, until the spool's `EarlyQueue`
//! takes them up.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::group::ParsedLine;
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::StableHash;
use crate::base::warnings::warn_once;
use crate::config::DataSettings;
use crate::line::check_result::MOST_SECONDS_AHEAD;
use crate::line::service_key::ServiceKey;

/// How many seconds a core's clock may be ahead without its lines waiting.
pub const TOLERANCE: i64 = 60;

/// Takes the lines that have to wait out of `lines`.
///
/// Those that are too far ahead stay, to be rejected.
pub fn take_out<'l, 'a>(
    lines: &mut Vec<&'l ParsedLine<'a>>,
    now: Epoch,
) -> Vec<&'l ParsedLine<'a>> {
    if lines.iter().all(|parsed| parsed.record.time <= now) {
        return Vec::new();
    }

    let newest = newest_by_service(lines, now);
    let must_wait = |parsed: &mut &ParsedLine<'_>| {
        // A line that has waited goes on waiting until the last moment, unless a newer line of its
        // service is about to overtake it.
        let due_until = if parsed.line.chunk.origin.was_early {
            let service = ServiceKey::of(&parsed.record);
            newest.get(&service).copied().unwrap_or(now)
        } else {
            now + TOLERANCE
        };

        let time = parsed.record.time;
        time > due_until && time <= now + MOST_SECONDS_AHEAD
    };
    lines.extract_if(.., must_wait).collect()
}

/// The time up to which the new lines will take each of their services, and at least `now`.
fn newest_by_service(lines: &[&ParsedLine<'_>], now: Epoch) -> HashMap<ServiceKey, Epoch> {
    let mut by_service = HashMap::default();

    for ParsedLine { line, record } in lines {
        if line.chunk.origin.was_early || record.time > now + TOLERANCE {
            continue;
        }

        let newest = by_service.entry(ServiceKey::of(record)).or_insert(now);
        *newest = record.time.max(*newest);
    }
    by_service
}

/// Writes the lines to a file for each minute. Syncing `unsynced` makes them safe.
pub fn keep(
    lines: &[&ParsedLine<'_>],
    data: &DataSettings,
    unsynced: &Unsynced,
) -> Result<(), FileError> {
    if lines.is_empty() {
        return Ok(());
    }

    let folder = Folder::make(&data.early_dir())?;
    unsynced.note(&folder)?;

    let mut minutes: BTreeMap<i64, Vec<u8>> = BTreeMap::new();
    for ParsedLine { line, record } in lines {
        let content = minutes.entry(record.time.minute()).or_default();
        content.extend(line.bytes());

        if !line.chunk.origin.was_early {
            let host = record.host;
            let path = folder.path().display();
            warn_once!(
                host,
                %path,
                "checks of {host} are dated ahead of the clock; each waits for its time in {path}"
            );
        }
    }

    for (minute, content) in minutes {
        // The same lines get the same name, so a replay of the same batch adds no file.
        let hash = StableHash::new().with(&content).value();
        folder.write_whole(&format!("{minute}.{hash:016x}"), &content)?;
    }
    Ok(())
}

/// The start of the minute that a file's lines are for. `None` if it is no such file.
pub fn start_of(file: &str) -> Option<Epoch> {
    let (minute, _hash) = file.split_once('.')?;
    let minute: i64 = minute.parse().ok()?;

    minute.checked_mul(60).map(Epoch::from_seconds)
}
