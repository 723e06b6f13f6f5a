//! Tells systemd how a service is doing, and gives it orders.

use std::path::Path;

use sd_notify::NotifyState;

use super::programs::{self, ProgramError};
use crate::base::warnings::warn_once;

/// Outside systemd it does nothing. A failure is only logged.
pub fn notify(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        warn_once!(%error, "cannot notify systemd: {error}");
    }
}

/// Whether systemd has started this machine.
pub fn is_running() -> bool {
    Path::new("/run/systemd/system").is_dir()
}

pub fn systemctl(arguments: &[&str]) -> Result<String, ProgramError> {
    programs::run(&[&["systemctl"], arguments].concat())
}
