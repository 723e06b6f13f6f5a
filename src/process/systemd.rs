//! Tells systemd how a service is doing. Outside systemd it does nothing.

use sd_notify::NotifyState;

use crate::base::warnings::warn_once;

/// A failure is only logged.
pub fn notify(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        warn_once!(%error, "cannot notify systemd: {error}");
    }
}
