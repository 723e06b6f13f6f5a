//! PNP's own statistics. Each batch appends a line to a file named after the minute, so that
//! one-shot calls add up too. Finished minutes become the service `runtime` of `.pnp-internal`.

use std::time::Duration;

use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::base::warnings::warn_once;
use crate::config::{DataSettings, IgnoreSettings, StoreSettings};
use crate::line::check_result;
use crate::line::multi::FirstBlock;
use crate::line::record::{self, Record};
use crate::line::verdict::{Tally, Verdict};
use crate::store::{Entry, Outage, Pace, Store, SyncGroup};

/// The labels in the order of the XML, each with its column in a [`batch_line`]. Column 0 is the
/// time, and the columns up to 7 are PNP's.
const COLUMNS: [(&str, usize); 10] = [
    ("runtime", 1),
    ("rows", 2),
    ("errors", 5),
    ("invalid", 6),
    ("skipped", 7),
    ("update", 3),
    ("create", 4),
    ("stored", STORED_COLUMN),
    ("ignored", 9),
    ("rejected", 10),
];

const STORED_COLUMN: usize = 8;

/// Keeps the statistics, unless no RRD files are kept. It never fails the work that it counts.
pub struct Statistics<'s> {
    data: &'s DataSettings,
    is_on: bool,
}

impl<'s> Statistics<'s> {
    pub fn new(data: &'s DataSettings, store: &StoreSettings) -> Self {
        Self {
            data,
            is_on: store.is_on,
        }
    }

    /// Adds a batch that has taken `time` to this minute's file.
    pub fn append(&self, tally: Tally, time: Duration) {
        if !self.is_on {
            return;
        }

        if let Err(error) = self.try_append(tally, time) {
            self.report(&error);
        }
    }

    /// How many lines the batches from `start` on have stored, of those that are not folded yet.
    pub fn stored_since(&self, start: Epoch) -> Result<u64, FileError> {
        let Some(folder) = if_present(Folder::open(&self.data.stats_dir()))? else {
            return Ok(0);
        };

        let mut stored = 0.0;
        for minute in folder.files()? {
            let Some((bytes, _)) = if_present(folder.read(&minute))? else {
                continue;
            };
            for line in String::from_utf8_lossy(&bytes).lines() {
                if column_sum(line, 0) >= start.seconds() as f64 {
                    stored += column_sum(line, STORED_COLUMN);
                }
            }
        }
        Ok(stored as u64)
    }

    /// Stores the sums of the minutes that are over, and deletes their files.
    pub fn fold(&self, store: &Store) {
        if !self.is_on {
            return;
        }

        if let Err(Outage::Disk(error)) = self.try_fold(store) {
            self.report(&error);
        }
    }

    fn report(&self, error: &FileError) {
        // An outage is reported by the work that it stops.
        if error.is_outage() {
            return;
        }

        let path = self.data.stats_dir();
        let path = path.display();
        let error = &error.source;
        warn_once!(%path, %error, "no statistics are kept in {path}: {error}");
    }

    fn try_append(&self, tally: Tally, time: Duration) -> Result<(), FileError> {
        let now = Epoch::now();
        let line = batch_line(now, tally, time);

        let folder = Folder::make(&self.data.stats_dir())?;
        folder.append(&now.minute().to_string(), line.as_bytes())
    }

    fn try_fold(&self, store: &Store) -> Result<(), Outage> {
        let Some(folder) = if_present(Folder::open(&self.data.stats_dir()))? else {
            return Ok(());
        };
        let minutes = finished_minutes(&folder)?;
        // Whoever has the lock is doing this work.
        if minutes.is_empty() || !folder.lock(Duration::ZERO)? {
            return Ok(());
        }

        let mut summaries = Vec::new();
        for minute in &minutes {
            // Another process may have folded it between the listing and the lock.
            if let Some((bytes, _)) = if_present(folder.read(minute))? {
                summaries.push(summary(minute, &String::from_utf8_lossy(&bytes)));
            }
        }
        store_summaries(&summaries, store)?;

        for minute in &minutes {
            folder.remove(minute)?;
        }
        Ok(())
    }
}

/// One batch, as a line of a minute's file.
fn batch_line(now: Epoch, tally: Tally, time: Duration) -> String {
    let Tally {
        stored,
        skipped,
        ignored,
        rejected,
        invalid,
        samples,
        created,
    } = tally;
    let runtime = time.as_secs_f64();
    let rows = tally.read();
    let errors = rejected - invalid;

    format!(
        "{now} {runtime:.6} {rows} {samples} {created} {errors} {invalid} {skipped} \
         {stored} {ignored} {rejected}\n"
    )
}

/// The names of the files for the minutes that are over.
fn finished_minutes(folder: &Folder) -> Result<Vec<String>, FileError> {
    let past = 0..Epoch::now().minute();

    let mut names = folder.files()?;
    names.retain(|name| name.parse().is_ok_and(|minute| past.contains(&minute)));
    Ok(names)
}

/// The spool line that sums up one minute's file.
fn summary(minute: &str, text: &str) -> String {
    let items = COLUMNS.map(|(label, column)| {
        let sum = column_sum(text, column);
        match label {
            "runtime" => format!("{label}={sum:.6}s"),
            _ => format!("{label}={sum}"),
        }
    });
    let minute: i64 = minute.parse().unwrap_or(0);
    let end_of_minute = (minute + 1) * 60;

    record::format_line([
        ("TIMET", end_of_minute.to_string().as_str()),
        ("HOSTNAME", "pnp-internal"),
        ("SERVICEDESC", "runtime"),
        ("SERVICECHECKCOMMAND", "pnp-runtime"),
        ("SERVICEPERFDATA", &items.join(" ")),
    ])
}

/// A line that PNP has written lacks the last columns, and adds nothing to them.
fn column_sum(text: &str, column: usize) -> f64 {
    let mut sum = 0.0;
    for line in text.lines() {
        if let Some(word) = line.split_whitespace().nth(column)
            && let Ok(value) = word.parse::<f64>()
        {
            sum += value;
        }
    }
    sum
}

/// Stores them without a sync, since statistics are not worth waiting for the disk.
fn store_summaries(summaries: &[String], store: &Store) -> Result<(), Outage> {
    let mut records = Vec::new();
    for line in summaries {
        if let Ok(Some(record)) = Record::parse(line.trim_end()) {
            records.push(record);
        }
    }

    let ignoring_nothing = IgnoreSettings::default();
    let mut check_results = Vec::new();
    for record in &records {
        // The line is our own, so there is nobody to tell of a problem with it.
        let _ = check_result::read(
            record,
            &ignoring_nothing,
            record.time,
            &mut FirstBlock,
            &mut check_results,
        );
    }

    let mut entries = Vec::new();
    for check_result in check_results {
        entries.push(Entry {
            check: check_result,
            line: 0,
            // A crash may have come between storing a minute and deleting its file.
            is_replay: true,
            verdict: Verdict::Skipped,
        });
    }

    let unsynced = Unsynced::default();
    let writer = store.writer(&unsynced, 1, Pace::ManyHosts)?;
    writer.write_host(&HostFolder::internal(), &SyncGroup::open(), &mut entries)?;
    writer.finish()?;
    Ok(())
}
