//! `verify`: finds out what is wrong with a site, and says how to mend it.
//!
//! Each step adds to one [`Report`]: [`core_config`] reads the core's configuration, [`setup`] and
//! [`unit`] try our own settings, folders and servers, [`web`] does so for the pages, [`survey`]
//! goes through the stored services, and [`templates`] tries their graphs. [`moving`] adds what
//! `migrate` needs to know.

mod account;
mod core_config;
mod core_files;
pub(super) mod findings;
mod handover;
mod mod_gearman;
mod moving;
mod servers;
mod setup;
pub(super) mod survey;
mod templates;
mod unit;
mod web;
mod write_log;

use std::fmt;
use std::path::Path;

pub use self::account::daemon_account;
pub use self::moving::{CoreTie, core_ties_to, find_core_config};
pub use self::templates::GraphTrial;
use super::migrate::MigrationRecord;
use crate::base::text;
use crate::config::{Loaded, Settings};

/// How bad a finding is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Level {
    Fine,
    Warning,
    /// Makes `verify` fail.
    Fault,
}

impl Level {
    fn name(self) -> &'static str {
        match self {
            Self::Fine => "ok",
            Self::Warning => "WARNING",
            Self::Fault => "FAULT",
        }
    }
}

/// One finding in a report.
struct ReportItem {
    level: Level,
    finding: String,
    /// Empty if there is nothing to mend.
    remedy: String,
}

/// Findings, each with the way to mend it.
#[derive(Default)]
pub struct Report {
    items: Vec<ReportItem>,
    /// Whether it lists the templates that work, too.
    names_each_template: bool,
    /// Before moving: whether a fault would keep our daemon from storing.
    pub cannot_store: bool,
}

impl Report {
    /// Examines the site. A process that runs as root may become the daemon's user, for good.
    pub fn new(loaded: &Loaded, core_config: Option<&Path>, try_graphs: GraphTrial<'_>) -> Self {
        let mut report = Self::default();
        let settings = &loaded.settings;

        // The core's files may be closed to the daemon's user.
        if let Some(path) = core_config {
            core_config::examine(path, settings, &mut report);
        }
        setup::settings(loaded, &mut report);
        unit::examine(loaded, &mut report);

        let has_switched = account::switch(settings, &mut report);
        if has_switched && settings.account.user.is_some() && !MigrationRecord::exists_for(loaded) {
            account::changeable_settings(loaded, &mut report);
        }

        setup::storing(settings, &mut report);
        setup::daemons(settings, &mut report);
        report.examine_pages(settings, try_graphs);
        report
    }

    /// Examines a PNP site under the settings that it is to have. It switches users too.
    pub fn before_moving(
        loaded: &Loaded,
        core_config: Option<&Path>,
        try_graphs: GraphTrial<'_>,
    ) -> Self {
        let mut report = Self {
            names_each_template: true,
            ..Self::default()
        };
        let settings = &loaded.settings;

        setup::settings(loaded, &mut report);
        moving::examine(loaded, core_config, &mut report);

        let faults_before = report.count(Level::Fault);
        account::switch(settings, &mut report);
        moving::readable_settings(loaded, &mut report);
        setup::storing(settings, &mut report);
        report.cannot_store = report.count(Level::Fault) > faults_before;

        report.examine_pages(settings, try_graphs);
        report
    }

    fn examine_pages(&mut self, settings: &Settings, try_graphs: GraphTrial<'_>) {
        web::examine(settings, self);
        let services = survey::examine(settings, self);
        templates::examine(settings, &services, try_graphs, self);
    }

    fn fine(&mut self, finding: impl ToString) {
        self.add(Level::Fine, finding, "");
    }

    fn warning(&mut self, finding: impl ToString, remedy: impl ToString) {
        self.add(Level::Warning, finding, remedy);
    }

    fn fault(&mut self, finding: impl ToString, remedy: impl ToString) {
        self.add(Level::Fault, finding, remedy);
    }

    fn add(&mut self, level: Level, finding: impl ToString, remedy: impl ToString) {
        self.items.push(ReportItem {
            level,
            finding: finding.to_string(),
            remedy: remedy.to_string(),
        });
    }

    fn count(&self, level: Level) -> usize {
        self.items.iter().filter(|item| item.level == level).count()
    }

    pub fn has_faults(&self) -> bool {
        self.count(Level::Fault) > 0
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for item in &self.items {
            let finding = text::printable(&item.finding);
            writeln!(f, "{:8}{finding}", item.level.name())?;
            if !item.remedy.is_empty() {
                writeln!(f, "        To mend it: {}", text::printable(&item.remedy))?;
            }
        }

        let faults = text::count(self.count(Level::Fault), "fault");
        let warnings = text::count(self.count(Level::Warning), "warning");
        writeln!(f, "{faults}, {warnings}")
    }
}
