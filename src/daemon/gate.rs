//! No new work starts while the load is above its threshold, or just after the clock has leapt.

use std::sync::Mutex;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::worker::Health;
use crate::base::epoch::Epoch;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::base::{clock, failpoint};

pub struct Gate<'a> {
    limit: Option<f64>,
    health: &'a Health,
    clock: Mutex<ClockWatch>,
}

/// Compares the wall clock with one that nobody can set.
struct ClockWatch {
    /// Both clocks, when they last agreed.
    steady: Instant,
    wall: Epoch,
    leapt_at: Option<Instant>,
}

impl ClockWatch {
    const SMALLEST_LEAP: i64 = 86400;
    /// A clock that stays there for this long is taken to be right.
    const LONGEST_DOUBT: Duration = Duration::from_secs(3600);

    fn is_trusted(&mut self, steady: Instant, wall: Epoch) -> bool {
        let leap = wall - self.wall - steady.duration_since(self.steady).as_secs() as i64;
        if leap.abs() >= Self::SMALLEST_LEAP {
            if self.leapt_at.is_none() {
                let direction = if leap > 0 { "ahead" } else { "back" };
                tracing::warn!(
                    "the clock has leapt {} {direction}; input waits until that is undone, \
                     for an hour at most. If it is right, send SIGHUP",
                    clock::span(leap.abs())
                );
            }

            let leapt_at = *self.leapt_at.get_or_insert(steady);
            if steady.duration_since(leapt_at) < Self::LONGEST_DOUBT {
                return false;
            }
        }

        if self.leapt_at.take().is_some() {
            tracing::info!("the clock is trusted again; work resumes");
        }
        self.steady = steady;
        self.wall = wall;
        true
    }
}

impl<'a> Gate<'a> {
    pub const RECHECK: Duration = Duration::from_millis(500);

    pub fn new(limit: Option<f64>, health: &'a Health) -> Self {
        let clock = Mutex::new(ClockWatch {
            steady: Instant::now(),
            wall: Epoch::now(),
            leapt_at: None,
        });
        Self {
            limit,
            health,
            clock,
        }
    }

    /// Logs each change once.
    pub fn is_open(&self) -> bool {
        lock(&self.clock).is_trusted(Instant::now(), Epoch::now()) && self.is_load_low()
    }

    fn is_load_low(&self) -> bool {
        let Some((limit, load)) = self.limit.and_then(|limit| Some((limit, load_average()?)))
        else {
            return true;
        };
        let is_closed = load > limit;
        match (
            self.health
                .is_gate_closed
                .swap(is_closed, Ordering::Relaxed),
            is_closed,
        ) {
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
    let text =
        std::fs::read_to_string(failpoint::load_file().unwrap_or_else(|| "/proc/loadavg".into()));
    let text = text
        .inspect_err(|error| warn_once!("cannot read the load average: {error}"))
        .ok()?;
    text.split_whitespace().next()?.parse().ok()
}
