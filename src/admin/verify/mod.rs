//! `verify`: finds out what is wrong with a site, and says how to mend it.
//!
//! Five steps add to one [`Report`]: [`core_config`] reads the core's configuration, [`setup`]
//! tries our own settings, folders and servers, [`web`] does so for the pages, [`survey`] goes
//! through the stored services, and [`templates`] tries their graphs.

mod core_config;
mod core_files;
pub(super) mod findings;
mod handover;
mod mod_gearman;
mod servers;
mod setup;
pub(super) mod survey;
mod templates;
mod web;

use std::fmt;
use std::path::Path;

pub use self::templates::GraphTrial;
use crate::base::text;
use crate::config::Loaded;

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
}

impl Report {
    /// Examines the site. A process that runs as root may become the daemon's user, for good.
    pub fn new(loaded: &Loaded, core_config: Option<&Path>, try_graphs: GraphTrial<'_>) -> Self {
        let mut report = Self::default();

        // The core's files may be closed to the user that the next step switches to.
        if let Some(path) = core_config {
            core_config::examine(path, &loaded.settings, &mut report);
        }
        setup::examine(loaded, &mut report);
        web::examine(&loaded.settings, &mut report);
        let services = survey::examine(&loaded.settings, &mut report);
        templates::examine(&loaded.settings, &services, try_graphs, &mut report);
        report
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
