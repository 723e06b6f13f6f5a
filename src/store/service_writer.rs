//! Stores one batch's checks of one service: first the RRD files, then the XML.

use std::time::Duration;

use super::layout::{Layout, Shown};
use super::ledger::FileKey;
use super::new_rrd::NewRrd;
use super::plan::{FileSamples, Plan};
use super::repeats::is_repeat;
use super::rrd_writer::RrdWriter;
use super::xml_content::XmlContent;
use super::{Entry, Fault, Writer, load, xml_writer};
use crate::base::epoch::Epoch;
use crate::base::failpoint;
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;
use crate::config::CommandSettings;
use crate::line::check_result::{self, MOST_SOURCES};
use crate::line::verdict::{Reason, Rejection, Tally, Verdict};
use crate::rrd::LateSamples;
use crate::rrd::cached::CachedClient;

/// Long enough for a graph to be drawn. Lines that wait longer are tried again later.
const READER_PATIENCE: Duration = Duration::from_millis(20);
/// How long a label that has its own file stays in the XML without a sample.
const LABEL_LIFETIME: i64 = 30 * 86400;

pub struct ServiceWriter<'a> {
    pub writer: &'a Writer<'a>,
    pub folder: &'a Folder,
    pub client: Option<&'a mut CachedClient>,
    pub tally: &'a mut Tally,
}

impl ServiceWriter<'_> {
    /// `entries` are in time order, and get their verdicts.
    pub fn store(
        &mut self,
        cached: Option<Layout>,
        entries: &mut [Entry<'_>],
    ) -> Result<Layout, Fault> {
        let first = &entries[0].check;
        failpoint::panic_on(&first.service);
        let command_settings = self
            .writer
            .store
            .commands
            .settings_of(first.template_command())?;
        let mut layout = load::layout(self.folder, cached, first, command_settings.storage)?;
        let stem = layout.stem.clone();
        // An XML that was written while the clock was wrong must not hold later checks back.
        if layout.shown.time > Epoch::now() + check_result::MOST_SECONDS_AHEAD {
            layout.shown.time = Epoch::ZERO;
        }

        let slots_before = layout.slots.len();
        let mut plan = Plan::new(&mut layout, entries, &|file| {
            Ok(load::is_taken(self.folder, &stem, file)?)
        })?;
        self.write_series(&mut plan, &layout, entries)?;
        failpoint::reach("rrds-written");
        let newest = &entries[entries.len() - 1].check;
        if layout.slots.len() > slots_before {
            self.warn_of_churn(&layout, newest.metrics.len());
        }
        let now = newest.record.time.max(layout.shown.time);
        let expired = self.expired_slots(&mut layout, now)?;
        plan.remove_slots(&mut layout, &expired);
        self.write_xml(&plan, &mut layout, entries, command_settings)?;
        let verdicts = plan.verdicts;
        entries
            .iter_mut()
            .zip(verdicts)
            .for_each(|(entry, verdict)| entry.verdict = verdict);
        Ok(layout)
    }

    fn warn_of_churn(&self, layout: &Layout, present: usize) {
        if check_result::is_churning(present, layout.slots.len().saturating_sub(present)) {
            let service = self.folder.path().join(layout.stem.as_str());
            warn_once!(
                "{} keeps gaining labels, each with a file; {}",
                service.display(),
                check_result::CHURN_REMEDY
            );
        }
    }

    /// The slots that leave the XML: those that have had no sample for too long, and as many of
    /// the longest absent as the service is over its limit.
    fn expired_slots(&self, layout: &mut Layout, now: Epoch) -> Result<Vec<usize>, Fault> {
        let oldest_kept = Some(now - LABEL_LIFETIME);
        let excess = layout.slots.len().saturating_sub(MOST_SOURCES);

        let mut candidates = Vec::new();
        for (index, slot) in layout
            .slots
            .iter_mut()
            .enumerate()
            .filter(|(_, slot)| slot.column.is_none())
        {
            if slot.last_sample < oldest_kept {
                let last_update =
                    load::look_at(self.folder, &slot.file)?.map(|rrd| rrd.last_update());
                slot.last_sample = slot.last_sample.max(last_update);
            }
            if excess > 0 || slot.last_sample < oldest_kept {
                candidates.push((slot.last_sample, index));
            }
        }
        candidates.sort_unstable();

        let too_old = candidates.partition_point(|(last_sample, _)| *last_sample < oldest_kept);
        let mut expired: Vec<usize> = candidates
            .iter()
            .take(too_old.max(excess))
            .map(|(_, index)| *index)
            .collect();
        expired.sort_unstable();
        Ok(expired)
    }

    fn write_series(
        &mut self,
        plan: &mut Plan<'_>,
        layout: &Layout,
        entries: &[Entry<'_>],
    ) -> Result<(), Fault> {
        let store = self.writer.store;
        let mut rrd_writer = RrdWriter {
            folder: self.folder,
            stem: &layout.stem,
            group: self.writer.group,
            use_librrd: store.settings.use_librrd,
            client: self.client.as_deref_mut(),
            patience: if entries[0].is_replay {
                Duration::ZERO
            } else {
                READER_PATIENCE
            },
            created: 0,
        };
        let ledger = &self.writer.ledger;
        for series in plan
            .series
            .iter()
            .filter(|series| !series.entries.is_empty())
        {
            let new_rrd = || NewRrd::new(series, layout, entries, &plan.slots, &store.commands);
            match rrd_writer.write(series, &new_rrd) {
                Ok(written) => {
                    let late = written.late;
                    let file = FileKey::new(self.folder, &series.file);
                    // A crash may have come between the file's last sync group and its note.
                    let (previous, first) = match late.group_start.filter(|_| late.are_repeats) {
                        Some(start) => (start, written.samples.count_until(start)),
                        None => (written.previous_update, late.count),
                    };
                    ledger.note(file, previous, &written.samples, first);
                    self.tally.samples +=
                        ((series.entries.len() - late.count) * series.samples.width()) as u64;
                    for (row, entry) in series.contributions() {
                        if row >= late.count {
                            plan.verdicts[entry].raise(&Verdict::Stored);
                        } else if !is_repeat(&written, row, &entries[entry], file, ledger) {
                            plan.verdicts[entry].raise(&late_verdict(
                                self.folder,
                                &entries[entry],
                                series,
                                late,
                            ));
                        }
                    }
                }
                Err(fault) => {
                    let verdict = fault.into_verdict().map_err(Fault::Outage)?;
                    series
                        .contributions()
                        .for_each(|(_, entry)| plan.verdicts[entry].raise(&verdict));
                }
            }
        }
        self.tally.created += rrd_writer.created;

        Ok(())
    }

    fn write_xml(
        &self,
        plan: &Plan<'_>,
        layout: &mut Layout,
        entries: &[Entry<'_>],
        first_command_settings: CommandSettings,
    ) -> Result<(), Fault> {
        let time = |entry: usize| entries[entry].check.record.time;
        let is_news = |entry: &usize| match plan.verdicts[*entry] {
            _ if plan.slots[*entry].is_empty() => false,
            Verdict::Stored => time(*entry) >= layout.shown.time,
            // It has waited, and its files were written by an earlier try.
            Verdict::Skipped if layout.shown.has_failed && entries[*entry].is_replay => {
                time(*entry) >= layout.shown.time
            }
            _ => time(*entry) > layout.shown.time,
        };
        // Of several checks in one second the first is the one that was stored.
        let shown = (0..entries.len())
            .filter(is_news)
            .rev()
            .max_by_key(|&entry| time(entry));
        let newest = shown
            .filter(|&shown| time(shown) == time(entries.len() - 1))
            .unwrap_or(entries.len() - 1);
        let failure = match &plan.verdicts[newest] {
            Verdict::Rejected(Rejection { detail: cause, .. })
            | Verdict::Deferred {
                cause,
                is_brief: false,
            } => Some(cause.as_ref()),
            _ => None,
        };
        let settings = &self.writer.store.settings;
        let is_urgent =
            layout.is_changed || failure.is_some() || (layout.shown.has_failed && shown.is_some());
        let is_due = layout.stamp.is_none_or(|stamp| {
            let delay = i64::from(settings.xml_update_delay);
            !(0..delay).contains(&stamp.age())
        });
        if layout.slots.is_empty() || !(is_urgent || (is_due && shown.is_some())) {
            return Ok(());
        }

        let check = &entries[shown.unwrap_or(newest)].check;
        let command_settings = match check.template_command() == entries[0].check.template_command()
        {
            true => first_command_settings,
            false => self
                .writer
                .store
                .commands
                .settings_of(check.template_command())?,
        };
        let stem = layout.stem.clone();
        let content = XmlContent {
            folder: self.folder.path(),
            layout,
            check,
            command_settings: &command_settings,
        };
        let old = shown
            .is_none()
            .then(|| xml_writer::read(self.folder, &stem))
            .transpose()?
            .flatten();
        let mut document = match old {
            Some(old) => content.amend(old),
            None => content.document(&plan.slots[shown.unwrap_or(newest)]),
        };
        document.failure = failure.map(Into::into).or(document.failure);
        let mut xml = document.render(&settings.xml_encoding);
        let now_shown = Shown::of(&document);

        let swapped = match layout.stamp.filter(|_| !layout.is_changed) {
            Some(visible) => {
                xml_writer::swap_in(self.folder, &stem, &mut xml, visible, self.writer.group)?
            }
            None => None,
        };
        layout.stamp =
            Some(swapped.map_or_else(|| self.writer.drafts.add(self.folder, &stem, xml), Ok)?);
        layout.shown = now_shown;
        layout.is_changed = false;
        Ok(())
    }
}

fn late_verdict(
    folder: &Folder,
    entry: &Entry<'_>,
    series: &FileSamples<'_>,
    late: LateSamples,
) -> Verdict {
    let (time, path) = (entry.check.record.time, folder.path().join(&series.file));
    let detail = format!(
        "TIMET {time} is late: the last update of {} was at {}",
        path.display(),
        late.last_update
    );
    Verdict::Rejected(Rejection::new(Reason::Late, detail))
}
