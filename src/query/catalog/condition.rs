//! How a service is doing, by its XML file alone.

use serde::Serialize;

use super::Service;
use crate::base::epoch::Epoch;
use crate::pnp::limits::{self, Breach};
use crate::pnp::xml::Field;

/// A check's state, from the best to the worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum CheckState {
    Ok,
    Up,
    Unknown,
    Warning,
    Unreachable,
    Critical,
    Down,
}

impl CheckState {
    /// A core sends a word or a number. `None` for any other text.
    pub fn of_host(text: &str) -> Option<Self> {
        match text {
            "UP" | "0" => Some(Self::Up),
            "DOWN" | "1" | "2" => Some(Self::Down),
            "UNREACHABLE" => Some(Self::Unreachable),
            _ => None,
        }
    }

    fn of_service(text: &str) -> Option<Self> {
        match text {
            "OK" | "0" => Some(Self::Ok),
            "WARNING" | "1" => Some(Self::Warning),
            "CRITICAL" | "2" => Some(Self::Critical),
            "UNKNOWN" | "3" => Some(Self::Unknown),
            _ => None,
        }
    }

    pub fn is_fine(self) -> bool {
        matches!(self, Self::Ok | Self::Up)
    }
}

/// When a service counts as silent. All its times are in seconds.
#[derive(Debug, Clone, Copy)]
pub struct SilenceRule {
    /// Without it, a service has its heartbeat, after which its graphs have a gap.
    pub after: Option<u32>,
    /// For an XML file that names no heartbeat.
    pub usual_heartbeat: u32,
    /// By how much an XML file may lag behind the checks.
    pub lag: i64,
}

/// What a service's last check result says.
#[derive(Debug, Clone, Copy)]
pub struct ServiceCondition {
    pub state: Option<CheckState>,
    /// The worst of its values'.
    pub breach: Option<Breach>,
    pub has_failed: bool,
    pub checked: Epoch,
    heartbeat: Option<u32>,
}

impl ServiceCondition {
    pub fn of(service: &Service) -> Self {
        let document = &service.document;
        let state = if service.is_host_check() {
            CheckState::of_host(service.state())
        } else {
            CheckState::of_service(service.state())
        };

        let sources = || document.sources.iter();
        let breaches = sources().filter_map(|source| limits::last_breach(source, document));
        let heartbeats = sources().filter_map(|source| source[Field::Heartbeat].parse().ok());

        let mut checked = document.time();
        if checked == Epoch::ZERO {
            checked = service.modified;
        }

        Self {
            state,
            breach: breaches.max(),
            has_failed: document.failure.is_some(),
            checked,
            heartbeat: heartbeats.max(),
        }
    }

    /// That of a service whose XML file cannot be read.
    pub(super) fn unreadable(now: Epoch) -> Self {
        Self {
            state: None,
            breach: None,
            has_failed: true,
            checked: now,
            heartbeat: None,
        }
    }

    pub fn is_silent(&self, rule: SilenceRule, now: Epoch) -> bool {
        let after = rule
            .after
            .or(self.heartbeat)
            .unwrap_or(rule.usual_heartbeat);
        now - self.checked > i64::from(after) + rule.lag
    }

    /// Greater is worse.
    pub fn severity(&self) -> impl Ord + use<> {
        let by_breach = self.breach.map(|breach| match breach {
            Breach::Warning => CheckState::Warning,
            Breach::Critical => CheckState::Critical,
        });
        self.state.filter(|state| !state.is_fine()).max(by_breach)
    }
}
