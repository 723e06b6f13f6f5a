//! Sums up the values within one row, by the rules of an update.

use super::UNKNOWN_VALUE;
use crate::rrd::compute::{empty_value, pick};
use crate::rrd::state::PartialRow;
use crate::rrd::{Archive, Function};

/// The part of a row that has been added so far.
pub struct Summary {
    function: Function,
    /// In seconds.
    step: i64,
    /// As in a [`PartialRow`].
    value: f64,
    known_seconds: i64,
    ends_unknown: bool,
}

impl Summary {
    pub fn new(function: Function, step: i64) -> Self {
        Self {
            function,
            step,
            value: empty_value(function),
            known_seconds: 0,
            ends_unknown: false,
        }
    }

    /// Adds the next seconds of the row.
    pub fn add(&mut self, value: f64, seconds: i64) {
        self.ends_unknown = value.is_nan();
        if value.is_nan() {
            return;
        }

        self.known_seconds += seconds;
        if self.function == Function::Average {
            self.value += value * self.in_steps(seconds);
        } else {
            self.value = pick(self.function, self.value, value);
        }
    }

    /// The value of the finished row.
    pub fn row(&self, archive: &Archive) -> f64 {
        let known_steps = self.in_steps(self.known_seconds);
        let unknown_steps = archive.steps as f64 - known_steps;

        // librrd keeps a step that is known for half of its time, whatever the archive allows.
        let allowed = match archive.steps {
            1 => 0.5,
            steps => steps as f64 * archive.xff,
        };
        if self.known_seconds == 0 || unknown_steps > allowed {
            return UNKNOWN_VALUE;
        }

        match self.function {
            Function::Average => self.value / known_steps,
            Function::Last if self.ends_unknown => UNKNOWN_VALUE,
            Function::Min | Function::Max | Function::Last => self.value,
        }
    }

    /// Makes it the open row, of which `elapsed` seconds have passed.
    pub fn put_into(&self, open: &mut PartialRow, elapsed: i64) {
        let exact_steps = self.in_steps(self.known_seconds);
        let known_steps = exact_steps.round();

        open.unknown_steps = (self.in_steps(elapsed) - known_steps) as u64;
        open.value = if known_steps == 0.0 {
            empty_value(self.function)
        } else if self.function == Function::Average {
            self.value * (known_steps / exact_steps)
        } else {
            self.value
        };
    }

    fn in_steps(&self, seconds: i64) -> f64 {
        seconds as f64 / self.step as f64
    }
}
