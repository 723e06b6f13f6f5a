//! The load gate: above the threshold no new work starts.

use std::sync::atomic::Ordering;
use std::time::Duration;

use super::worker::Health;
use crate::{failpoint, warnings};

pub struct Gate<'a> {
    limit: Option<f64>,
    health: &'a Health,
}

impl<'a> Gate<'a> {
    pub const RECHECK: Duration = Duration::from_millis(500);

    pub fn new(limit: Option<f64>, health: &'a Health) -> Self {
        Self { limit, health }
    }

    /// Logs each change once.
    pub fn is_open(&self) -> bool {
        let Some((limit, load)) = self.limit.and_then(|limit| Some((limit, load_average()?))) else {
            return true;
        };
        let is_closed = load > limit;
        match (self.health.is_gate_closed.swap(is_closed, Ordering::Relaxed), is_closed) {
            (false, true) => {
                tracing::warn!("the load of {load} is above load_threshold {limit}; new work waits")
            }
            (true, false) => tracing::info!("the load is down to {load}; work resumes"),
            _ => {}
        }
        !is_closed
    }
}

fn load_average() -> Option<f64> {
    let text = std::fs::read_to_string(failpoint::load_file().unwrap_or_else(|| "/proc/loadavg".into()));
    let text = text
        .inspect_err(|error| warnings::warn_once(&format!("cannot read the load average: {error}")))
        .ok()?;
    text.split_whitespace().next()?.parse().ok()
}
