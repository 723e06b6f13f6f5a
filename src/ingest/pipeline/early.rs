//! Lines from the future wait for their time, since an RRD file takes nothing older afterwards.
//! They lie in files named `<minute>.<hash>`.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::group::ParsedLine;
use super::{Pipeline, ServiceKey};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::names::StableHash;
use crate::base::warnings::warn_once;
use crate::line::check_result::MOST_SECONDS_AHEAD;

/// How far a core's clock may be ahead without its lines waiting.
pub const TOLERANCE: i64 = 60;

/// Takes the lines that have to wait out of `lines`. Those that are too far ahead stay, to be rejected.
pub fn take_out<'l, 'a>(
    lines: &mut Vec<&'l ParsedLine<'a>>,
    now: Epoch,
) -> Vec<&'l ParsedLine<'a>> {
    if lines.iter().all(|parsed| parsed.record.time <= now) {
        return Vec::new();
    }

    // A line that has waited goes on waiting until the last moment, unless it would be overtaken.
    let mut newest: HashMap<ServiceKey, Epoch> = HashMap::default();
    for parsed in lines
        .iter()
        .filter(|parsed| !parsed.line.chunk.origin.was_early)
    {
        if parsed.record.time <= now + TOLERANCE {
            let newest = newest.entry(ServiceKey::of(&parsed.record)).or_insert(now);
            *newest = parsed.record.time.max(*newest);
        }
    }

    let must_wait = |parsed: &mut &ParsedLine<'_>| {
        let due_until = match newest.get(&ServiceKey::of(&parsed.record)) {
            _ if !parsed.line.chunk.origin.was_early => now + TOLERANCE,
            Some(newest) => *newest,
            None => now,
        };
        (due_until + 1..=now + MOST_SECONDS_AHEAD).contains(&parsed.record.time)
    };
    lines.extract_if(.., must_wait).collect()
}

pub fn keep(pipeline: &Pipeline, lines: &[&ParsedLine<'_>]) -> Result<(), FileError> {
    if lines.is_empty() {
        return Ok(());
    }
    let folder = Folder::make(&pipeline.settings.data.early_dir())?;
    pipeline.unsynced.note(&folder)?;

    let mut minutes: BTreeMap<i64, Vec<u8>> = BTreeMap::new();
    for ParsedLine { line, record } in lines {
        minutes
            .entry(record.time.minute())
            .or_default()
            .extend(line.bytes());
        if !line.chunk.origin.was_early {
            let path = folder.path().display();
            warn_once!(
                "checks of {} are dated ahead of the clock; each waits for its time in {path}",
                record.host
            );
        }
    }

    for (minute, lines) in minutes {
        folder.write_whole(
            &format!("{minute}.{:016x}", StableHash::new().with(&lines).value()),
            &lines,
        )?;
    }
    Ok(())
}

/// The start of the minute that a file's lines are for.
pub fn start_of(file: &str) -> Option<Epoch> {
    file.split_once('.')?
        .0
        .parse::<i64>()
        .ok()?
        .checked_mul(60)
        .map(Epoch::from_seconds)
}
