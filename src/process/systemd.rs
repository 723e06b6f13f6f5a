//! Tells systemd how a service is doing. Outside systemd it does nothing.

use sd_notify::NotifyState;

use crate::base::warnings::warn_once;

pub fn notify(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        warn_once!("cannot notify systemd: {error}");
    }
}
