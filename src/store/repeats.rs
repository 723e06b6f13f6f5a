//! Tells a sample that its file has got already from one that has come too late for it.

use std::borrow::Cow;

use super::Entry;
use super::ledger::{FileKey, Ledger};
use super::rrd_writer::Written;
use crate::rrd::{RrdFile, Samples, UNKNOWN};

/// For a `row` that was too old for its file.
pub fn is_repeat(
    written: &Written<'_>,
    row: usize,
    entry: &Entry<'_>,
    file: FileKey,
    ledger: &Ledger,
) -> bool {
    let Written {
        samples,
        late,
        has_last_values,
        ..
    } = written;
    let time = samples.times()[row];
    let is_in_last_group = late.group_start.is_none_or(|start| time > start);

    let is_last_sample = time == late.last_update && *has_last_values == Some(true);
    // The sign that a crash, or PNP, has left an update that neither saved state nor ledger tells of.
    let is_replay_of_unknown_group = || {
        entry.is_replay
            && samples.times()[late.count - 1] == late.last_update
            && *has_last_values != Some(false)
            && !ledger.reaches(file, late.last_update)
    };

    is_last_sample
        || (is_in_last_group && (late.are_repeats || is_replay_of_unknown_group()))
        || ledger.contains(file, &entry.check, samples.row(row))
}

/// Whether the file has each known value of the row for its last update. `None` without such a row.
pub fn has_last_values(rrd: &RrdFile, samples: &Samples<'_>) -> Option<bool> {
    let row = samples.times().binary_search(&rrd.last_update()).ok()?;
    let is_there = |(ours, theirs): (&Cow<'_, str>, &str)| {
        ours == UNKNOWN
            || ours == theirs
            || ours
                .parse::<f64>()
                .is_ok_and(|ours| theirs.parse() == Ok(ours))
    };
    Some(samples.row(row).iter().zip(rrd.last_values()).all(is_there))
}
