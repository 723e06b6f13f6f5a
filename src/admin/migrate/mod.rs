//! `migrate`: swaps a PNP site over, back, or frees it of PNP's files.
//!
//! [`MovePlan::make`] looks at the machine and changes nothing. [`move_over()`], [`undo()`] and
//! [`retire()`] then take [`Steps`]. Each step may be taken again, so a run that was cut short is
//! finished by the next. What a later run could no longer find out is first written to a
//! [`MigrationRecord`].
//!
//! PNP's own files are only ever read.

mod error;
mod files;
mod find;
mod init_system;
mod move_over;
mod own_services;
mod own_settings;
mod plan;
mod pnp_daemons;
mod record;
mod retire;
mod service_files;
mod undo;
mod web_server;

pub use self::error::MigrateError;
pub use self::move_over::move_over;
pub use self::plan::MovePlan;
pub use self::record::MigrationRecord;
pub use self::retire::retire;
pub use self::undo::undo;
use crate::base::failpoint;

/// Takes steps and tells of them, or in a dry run only tells.
pub struct Steps<'a> {
    is_dry: bool,
    say: &'a dyn Fn(&str),
    /// Whether the admin has been left something to do.
    pub is_unfinished: bool,
}

impl<'a> Steps<'a> {
    /// `say` gets each line of output.
    pub fn new(is_dry: bool, say: &'a dyn Fn(&str)) -> Self {
        Self {
            is_dry,
            say,
            is_unfinished: false,
        }
    }

    fn take(
        &self,
        what: &str,
        action: impl FnOnce() -> Result<(), MigrateError>,
    ) -> Result<(), MigrateError> {
        if self.is_dry {
            self.tell("would", what);
            return Ok(());
        }

        action()?;
        self.tell("done", what);
        failpoint::reach("migrate-step");
        Ok(())
    }

    pub fn note(&self, text: &str) {
        self.tell("note", text);
    }

    /// For what the admin has to see to.
    fn leave_open(&mut self, text: &str) {
        self.is_unfinished = true;
        self.tell("TO DO", text);
    }

    fn tell(&self, label: &str, text: &str) {
        (self.say)(&format!("{label:8}{text}"));
    }
}
