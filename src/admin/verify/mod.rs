//! Finding out what is wrong: with the set-up (`verify`), and with the pipeline's effects (`check`).

mod core_config;
mod core_files;
pub(super) mod findings;
mod mod_gearman;
mod setup;
pub(super) mod survey;

use std::fmt;
use std::path::Path;

use crate::base::text;
use crate::config::Loaded;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Level {
    Fine,
    Warning,
    Fault,
}

/// Findings, each with the way to mend it.
#[derive(Default)]
pub struct Report(Vec<(Level, String, String)>);

impl Report {
    pub fn new(loaded: &Loaded, core_config: Option<&Path>) -> Self {
        let mut report = Self::default();
        // The core's files may be closed to the user that the next step switches to.
        core_config
            .into_iter()
            .for_each(|path| core_config::examine(path, &loaded.settings, &mut report));
        setup::examine(loaded, &mut report);
        survey::examine(&loaded.settings, &mut report);
        report
    }

    fn fine(&mut self, finding: impl ToString) {
        self.0
            .push((Level::Fine, finding.to_string(), String::new()));
    }

    fn warning(&mut self, finding: impl ToString, remedy: impl ToString) {
        self.0
            .push((Level::Warning, finding.to_string(), remedy.to_string()));
    }

    fn fault(&mut self, finding: impl ToString, remedy: impl ToString) {
        self.0
            .push((Level::Fault, finding.to_string(), remedy.to_string()));
    }

    fn count(&self, wanted: Level) -> usize {
        self.0.iter().filter(|(level, ..)| *level == wanted).count()
    }

    pub fn has_faults(&self) -> bool {
        self.count(Level::Fault) > 0
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (level, finding, remedy) in &self.0 {
            writeln!(
                f,
                "{:8}{}",
                ["ok", "WARNING", "FAULT"][*level as usize],
                text::printable(finding)
            )?;
            if !remedy.is_empty() {
                writeln!(f, "        To mend it: {}", text::printable(remedy))?;
            }
        }
        writeln!(
            f,
            "{}, {}",
            text::count(self.count(Level::Fault), "fault"),
            text::count(self.count(Level::Warning), "warning")
        )
    }
}
