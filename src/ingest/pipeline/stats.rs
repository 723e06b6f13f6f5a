//! PNP's own statistics. Each batch appends a line to a file named after the minute, so that
//! one-shot calls add up too. Finished minutes become the service `runtime` of `.pnp-internal`.

use std::io::Write;
use std::time::Duration;

use rustix::fs::OFlags;

use crate::base::epoch::Epoch;
use crate::base::error::if_present;
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::base::warnings::warn_once;
use crate::config::{IgnoreSettings, Settings};
use crate::line::check_result;
use crate::line::multi::FirstBlock;
use crate::line::record::{self, Record};
use crate::line::verdict::{Tally, Verdict};
use crate::store::{Entry, Outage, Store, SyncGroup};

/// The labels in the order of the XML, each with its column in a line. Column 0 is the time, and
/// the columns up to 7 are PNP's.
const COLUMNS: [(&str, usize); 10] = [
    ("runtime", 1),
    ("rows", 2),
    ("errors", 5),
    ("invalid", 6),
    ("skipped", 7),
    ("update", 3),
    ("create", 4),
    ("stored", 8),
    ("ignored", 9),
    ("rejected", 10),
];

pub fn append(settings: &Settings, tally: Tally, time: Duration) {
    let Tally {
        stored,
        skipped,
        ignored,
        rejected,
        invalid,
        samples,
        created,
    } = tally;
    let (now, runtime, rows, errors) = (
        Epoch::now(),
        time.as_secs_f64(),
        tally.read(),
        rejected - invalid,
    );
    let line = format!(
        "{now} {runtime:.6} {rows} {samples} {created} {errors} {invalid} {skipped} {stored} {ignored} {rejected}\n"
    );
    let write = || {
        let (folder, name) = (
            Folder::make(&settings.data.stats_dir())?,
            now.minute().to_string(),
        );
        let mut file = folder.open_file(
            &name,
            OFlags::WRONLY | OFlags::APPEND | OFlags::CREATE | OFlags::NOFOLLOW,
        )?;
        Ok(folder.context(file.write_all(line.as_bytes()), "write", name)?)
    };
    if settings.store.is_on {
        report(settings, write());
    }
}

pub fn fold(settings: &Settings, store: &Store) {
    if settings.store.is_on {
        report(settings, try_fold(settings, store));
    }
}

/// Statistics are not worth failing for, and an outage is reported by the work that it stops.
fn report(settings: &Settings, result: Result<(), Outage>) {
    match result {
        Err(Outage::Disk(error)) if !error.is_outage() => {
            warn_once!(
                "no statistics are kept in {}: {}",
                settings.data.stats_dir().display(),
                error.source
            );
        }
        _ => {}
    }
}

fn try_fold(settings: &Settings, store: &Store) -> Result<(), Outage> {
    let Some(folder) = if_present(Folder::open(&settings.data.stats_dir()))? else {
        return Ok(());
    };
    let this_minute = Epoch::now().minute();
    let is_over = |name: &String| {
        name.parse()
            .is_ok_and(|minute| (0..this_minute).contains(&minute))
    };
    let minutes: Vec<String> = folder.files()?.into_iter().filter(is_over).collect();
    if minutes.is_empty() || !folder.lock(Duration::ZERO)? {
        return Ok(());
    }
    let mut lines = Vec::new();
    for minute in &minutes {
        lines.extend(
            if_present(folder.read(minute))?
                .map(|(bytes, _)| summary(minute, &String::from_utf8_lossy(&bytes))),
        );
    }
    let records: Vec<Record<'_>> = lines
        .iter()
        .filter_map(|line| Record::parse(line.trim_end()).ok()?)
        .collect();
    let (mut checks, ignoring_nothing) = (Vec::new(), IgnoreSettings::default());
    records.iter().for_each(|record| {
        drop(check_result::read(
            record,
            &ignoring_nothing,
            record.time,
            &mut FirstBlock,
            &mut checks,
        ))
    });
    let mut entries: Vec<_> = checks
        .into_iter()
        .map(|check| Entry {
            check,
            line: 0,
            is_replay: true,
            verdict: Verdict::Skipped,
        })
        .collect();

    let unsynced = Unsynced::default();
    let writer = store.writer(SyncGroup::open(), &unsynced)?;
    writer.write_host(&HostFolder::internal(), &mut entries)?;
    writer.finish()?;
    Ok(minutes
        .iter()
        .try_for_each(|minute| folder.remove(minute))?)
}

/// The spool line that sums up one minute's file.
fn summary(minute: &str, text: &str) -> String {
    let sum = |column| -> f64 {
        let values = text
            .lines()
            .filter_map(|line| line.split_whitespace().nth(column)?.parse::<f64>().ok());
        values.fold(0.0, |sum, value| sum + value)
    };
    let items = COLUMNS.map(|(label, column)| match label {
        "runtime" => format!("{label}={:.6}s", sum(column)),
        _ => format!("{label}={}", sum(column)),
    });
    let end_of_minute = (minute.parse().unwrap_or(0i64) + 1) * 60;
    record::format_line([
        ("TIMET", end_of_minute.to_string().as_str()),
        ("HOSTNAME", "pnp-internal"),
        ("SERVICEDESC", "runtime"),
        ("SERVICECHECKCOMMAND", "pnp-runtime"),
        ("SERVICEPERFDATA", &items.join(" ")),
    ])
}
