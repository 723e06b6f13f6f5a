//! No new work starts while the load is above its threshold, or just after the clock has leapt.
//!
//! An RRD file cannot go back in time. One sample under a clock that is days ahead would make all
//! of its samples late until then.

use std::fs;
use std::sync::Mutex;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::worker::Health;
use crate::base::epoch::Epoch;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::base::{clock, failpoint};

/// Decides whether the worker may start new work.
pub struct Gate<'a> {
    load_limit: Option<f64>,
    health: &'a Health,
    clock: Mutex<ClockWatch>,
}

impl<'a> Gate<'a> {
    /// How soon to ask a closed gate again.
    pub const RECHECK: Duration = Duration::from_millis(500);

    pub fn new(load_limit: Option<f64>, health: &'a Health) -> Self {
        let clock = ClockWatch {
            steady: Instant::now(),
            wall: Epoch::now(),
            leapt_at: None,
        };

        Self {
            load_limit,
            health,
            clock: Mutex::new(clock),
        }
    }

    /// Logs each change once.
    pub fn is_open(&self) -> bool {
        let is_clock_trusted = lock(&self.clock).is_trusted(Instant::now(), Epoch::now());
        is_clock_trusted && self.is_load_low()
    }

    fn is_load_low(&self) -> bool {
        let Some(limit) = self.load_limit else {
            return true;
        };
        let Some(load) = load_average() else {
            return true;
        };

        let is_high = load > limit;
        let was_high = self.health.is_gate_closed.swap(is_high, Ordering::Relaxed);
        if is_high && !was_high {
            tracing::warn!(
                load,
                "the load of {load} is above load_threshold {limit}; new work waits"
            );
        } else if was_high && !is_high {
            tracing::info!(load, "the load is down to {load}; work resumes");
        }
        !is_high
    }
}

/// Over the last minute.
fn load_average() -> Option<f64> {
    let path = failpoint::load_file().unwrap_or_else(|| "/proc/loadavg".into());
    let text = match fs::read_to_string(path) {
        Ok(text) => text,
        Err(error) => {
            warn_once!(%error, "cannot read the load average: {error}");
            return None;
        }
    };

    let first = text.split_whitespace().next()?;
    first.parse().ok()
}

/// Compares the wall clock with one that nobody can set.
struct ClockWatch {
    /// The steady clock, when the two last agreed.
    steady: Instant,
    /// The wall clock at that moment.
    wall: Epoch,
    /// When the leap was first seen, for as long as it is not trusted.
    leapt_at: Option<Instant>,
}

impl ClockWatch {
    /// A day, in seconds.
    const SMALLEST_LEAP: i64 = 86400;
    /// A clock that stays where it has leapt to for this long is taken to be right.
    const LONGEST_PAUSE: Duration = Duration::from_secs(3600);

    /// Takes the present readings of both clocks.
    fn is_trusted(&mut self, steady: Instant, wall: Epoch) -> bool {
        let passed = steady.duration_since(self.steady).as_secs() as i64;
        let leap = wall - self.wall - passed;

        if leap.abs() >= Self::SMALLEST_LEAP {
            if self.leapt_at.is_none() {
                warn_about_leap(leap);
            }

            let leapt_at = *self.leapt_at.get_or_insert(steady);
            if steady.duration_since(leapt_at) < Self::LONGEST_PAUSE {
                return false;
            }
        }

        if self.leapt_at.is_some() {
            tracing::info!("the clock is trusted again; work resumes");
        }
        self.steady = steady;
        self.wall = wall;
        self.leapt_at = None;
        true
    }
}

fn warn_about_leap(seconds: i64) {
    let direction = if seconds > 0 { "ahead" } else { "back" };
    tracing::warn!(
        seconds,
        "the clock has leapt {} {direction}; input waits until that is undone, \
         for an hour at most. If it is right, send SIGHUP",
        clock::span(seconds.abs())
    );
}
