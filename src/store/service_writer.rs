//! Carries out the [`Plan`] for one service: first the RRD files, then the XML.
//!
//! It reads what the plan's next step needs, and writes what that step says. It chooses only how:
//! how long to wait for a lock, and whether the XML goes by way of its twin or a draft.

use std::time::Duration;

use foldhash::HashMap;

use super::fill::FileFill;
use super::plan::{FileOwners, Owner, Plan, RowPlan, Shown, UnitChange, XmlUpdate};
use super::rrd_writer::RrdWriter;
use super::{Edit, EditMode, Entry, Fault, Layout, Outage, SyncGroup, Writer, load, xml_writer};
use crate::base::epoch::Epoch;
use crate::base::failpoint;
use crate::base::folder::{Folder, Stamp};
use crate::base::warnings::warn_once;
use crate::config::CommandSettings;
use crate::line::check_result::{CHURN_REMEDY, CheckResult};
use crate::line::verdict::{Tally, Verdict};
use crate::rrd::cached::CachedClient;

/// Long enough for a graph to be drawn. Lines that would wait longer are deferred.
const READER_PATIENCE: Duration = Duration::from_millis(20);

/// Writes the services of one host, whose folder is locked.
pub struct ServiceWriter<'a> {
    pub writer: &'a Writer<'a>,
    pub group: &'a SyncGroup,
    pub folder: &'a Folder,
    pub client: Option<&'a mut CachedClient>,
    /// Counts the values and the new files.
    pub tally: Tally,
}

/// A service after its entries.
pub struct StoredService {
    pub layout: Layout,
    /// One for each entry.
    pub verdicts: Vec<Verdict>,
}

impl<'a> ServiceWriter<'a> {
    /// Stores the `entries` of one service, which are in time order.
    pub fn store(
        &mut self,
        cached: Option<Layout>,
        entries: &[Entry<'_>],
    ) -> Result<StoredService, Fault> {
        let first = &entries[0].check;
        failpoint::panic_on(&first.service);

        let settings = self
            .writer
            .store
            .commands
            .settings_of(first.template_command())?;
        let layout = load::layout(self.folder, cached, first, settings.storage)?;
        let mut plan = self.plan(&layout, entries)?;
        warn_of_unit_changes(&plan, first);

        // Deferred lines join every batch, and must not slow each one down.
        let patience = if entries[0].is_replay {
            Duration::ZERO
        } else {
            READER_PATIENCE
        };
        let mut fills = self.fill(&plan)?.into_iter();
        for file in 0..plan.files.len() {
            let fill = fills.next().unwrap_or_default();
            match self.write_rrd(&plan, file, patience, fill) {
                Ok(rows) => plan.settle(file, &rows),
                Err(fault) => plan.fail_file(file, &fault.into_verdict()?),
            }
        }
        failpoint::reach("rrds-written");

        self.warn_of_churn(&plan, first);
        self.drop_expired(&mut plan)?;

        let delay = self.writer.store.settings.xml_update_delay;
        if let Some(update) = plan.xml_update(Epoch::now(), delay) {
            let (shown, stamp) = self.write_xml(&plan.layout, &update, first, settings)?;
            plan.layout.note_written(shown, stamp);
        }

        Ok(StoredService {
            layout: plan.layout,
            verdicts: plan.verdicts,
        })
    }

    /// Plans again until no new label's file turns out to be another service's.
    fn plan<'p>(&self, layout: &Layout, entries: &'p [Entry<'p>]) -> Result<Plan<'p>, Outage>
    where
        'a: 'p,
    {
        let mut owners = FileOwners::default();
        loop {
            let plan = Plan::new(self.folder.path(), layout, entries, &owners, Epoch::now());

            let mut are_all_free = true;
            for file in &plan.assumed_free {
                let owner = match load::is_taken(self.folder, &layout.stem, file) {
                    Ok(false) => Owner::Nobody,
                    Ok(true) => Owner::OtherService,
                    Err(error) => Owner::Unknown(Fault::from(error).into_verdict()?),
                };
                are_all_free &= owner == Owner::Nobody;
                owners.insert(file.clone(), owner);
            }

            if are_all_free {
                return Ok(plan);
            }
        }
    }

    /// One for each of the plan's files, or none if late samples are not wanted.
    fn fill(&self, plan: &Plan<'_>) -> Result<Vec<FileFill>, Fault> {
        let Some(filling) = self.writer.filling else {
            return Ok(Vec::new());
        };

        let edit = Edit::new(self.writer.store, self.folder.reopen()?, EditMode::Real)?;
        Ok(filling.fill(&edit, plan)?)
    }

    fn write_rrd(
        &mut self,
        plan: &Plan<'_>,
        file: usize,
        patience: Duration,
        fill: FileFill,
    ) -> Result<RowPlan, Fault> {
        let writer = self.writer;
        let mut rrd_writer = RrdWriter {
            writer,
            group: self.group,
            folder: self.folder,
            client: self.client.as_deref_mut(),
            tally: &mut self.tally,
            plan,
            file,
        };

        let (mut state, target) = rrd_writer.open(patience)?;
        state.filled = fill.uses;

        // rrdcached may hold later samples than the file shows. We learn that only by writing.
        state.late = rrd_writer.write(target, &state)?;

        // The ledger can take long to read, and rrdtool fails on a locked file instead of waiting.
        // So the file is closed by now.
        let rows = if state.needs_ledger() {
            plan.rows(file, &state, Some(writer.ledger.remembered()))
        } else {
            plan.rows(file, &state, None)
        };

        writer
            .ledger
            .note(plan.file_key(file), &state.samples, &rows);
        self.tally.samples += rows.new_values + fill.used_values;
        Ok(rows)
    }

    fn drop_expired(&self, plan: &mut Plan<'_>) -> Result<(), Fault> {
        let mut last_updates = HashMap::default();
        for file in plan.expiring_files() {
            if let Some(rrd) = load::look_at(self.folder, file)? {
                last_updates.insert(file.clone(), rrd.last_update());
            }
        }

        plan.drop_expired(&last_updates);
        Ok(())
    }

    /// `settings` are those for the check result `first`, which the others mostly share.
    fn write_xml(
        &self,
        layout: &Layout,
        update: &XmlUpdate<'_>,
        first: &CheckResult<'_>,
        mut settings: CommandSettings,
    ) -> Result<(Shown, Stamp), Fault> {
        let store = self.writer.store;
        let command = update.check().template_command();
        if command != first.template_command() {
            settings = store.commands.settings_of(command)?;
        }

        // Without newer values the XML keeps those that it has, which only the file knows.
        let old = if update.has_news {
            None
        } else {
            xml_writer::read(self.folder, &layout.stem)?
        };

        let document = update.document(&settings, old);
        let mut xml = document.render(&store.settings.xml_encoding);
        let shown = Shown::of(&document);

        // The twin has the old layout, and would bring it back if a power cut undid the swap.
        if let Some(visible) = layout.stamp
            && !layout.is_changed
        {
            let group = self.group;
            let swapped = xml_writer::swap_in(self.folder, &layout.stem, &mut xml, visible, group)?;
            if let Some(stamp) = swapped {
                return Ok((shown, stamp));
            }
        }

        let stamp = self.writer.drafts.add(self.folder, &layout.stem, xml)?;
        Ok((shown, stamp))
    }

    fn warn_of_churn(&self, plan: &Plan<'_>, check: &CheckResult<'_>) {
        if !plan.is_churning() {
            return;
        }

        let path = self.folder.path().join(plan.layout.stem.as_str());
        warn_once!(
            host = check.record.host,
            service = %check.service,
            "{} keeps gaining labels, each with a file; {CHURN_REMEDY}",
            path.display()
        );
    }
}

fn warn_of_unit_changes(plan: &Plan<'_>, check: &CheckResult<'_>) {
    let host = check.record.host;
    let service = check.service.as_ref();

    for UnitChange { label, old, new } in &plan.unit_changes {
        warn_once!(
            host,
            service,
            label,
            "the unit of {label} in {host}/{service} changes from {old} to {new}, \
             which cannot be converted"
        );
    }
}
