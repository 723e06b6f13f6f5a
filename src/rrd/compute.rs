//! The arithmetic of an update: values become rates, rates fill steps, and steps fill rows.
//!
//! An *interval* is the time from one sample to the next, and has one rate per source. Its
//! *amount* is that rate times its length. NaN stands for unknown throughout.
//!
//! Every operation keeps librrd's order, so that the results agree to the last bit.

use std::borrow::Cow;
use std::mem;

use super::definition::VALUE_SIZE;
use super::samples::read_float;
use super::state::{PartialRow, Reading, State};
use super::{Archive, DataSource, Definition, Function, SourceKind, UNKNOWN};
use crate::base::epoch::Epoch;

/// Applies samples to a state, and collects the rows that they complete.
pub struct Computation<'d> {
    definition: &'d Definition,
    pub state: State,
    /// Per archive, the bytes of its new rows. The last of them is the archive's current row.
    pub rows: Vec<Vec<u8>>,
    /// Per source, the amount of the interval in hand.
    amounts: Vec<f64>,
    /// Per source, the rate of the steps that were closed last.
    step_rates: Vec<f64>,
}

/// An interval, or a part of one, that closes one or more steps.
#[derive(Clone, Copy)]
struct Crossing {
    /// Its length, in seconds.
    interval: f64,
    /// The seconds before the last step boundary.
    before: f64,
    /// The seconds after that boundary, which open the next step.
    after: f64,
    /// How many steps it closes.
    steps: u64,
    /// The number of the first of them, counted from the epoch.
    first_step: u64,
}

impl<'d> Computation<'d> {
    /// Starts from `state`, which [fits](State::fits) the ordinary `definition`.
    pub fn new(definition: &'d Definition, state: State) -> Self {
        Self {
            definition,
            state,
            rows: vec![Vec::new(); definition.archives.len()],
            amounts: vec![f64::NAN; definition.sources.len()],
            step_rates: vec![f64::NAN; definition.sources.len()],
        }
    }

    /// Applies one sample, whose `time` is later than the last update.
    pub fn apply(&mut self, time: Epoch, values: &[Cow<'_, str>]) {
        let step = self.definition.step;
        let start = self.state.last_update.seconds();
        let end = time.seconds();
        let interval = (end - start) as f64;

        self.state.last_update = time;
        for (index, source) in self.definition.sources.iter().enumerate() {
            let reading = &mut self.state.readings[index];
            self.amounts[index] = take_value(source, reading, &values[index], interval);
        }

        let steps = (end / step - start / step) as u64;
        if steps == 0 {
            self.extend_open_step(interval);
            return;
        }

        let after = end % step;
        let before = end - after - start;
        let mut crossing = Crossing {
            interval,
            before: before as f64,
            after: after as f64,
            steps,
            first_step: (start / step) as u64,
        };

        // The open step is closed on its own, so that its past does not bleed into the gap.
        if steps > 1 && before % step > 0 {
            let rest_of_step = (before % step) as f64;
            crossing = self.close_open_step(crossing, rest_of_step);
        }
        self.close_steps(crossing);
    }

    /// Adds an interval that ends within the open step.
    fn extend_open_step(&mut self, interval: f64) {
        for (reading, &amount) in self.state.readings.iter_mut().zip(&self.amounts) {
            if amount.is_nan() {
                reading.unknown_seconds += interval as u64;
            } else if reading.sum.is_nan() {
                reading.sum = amount;
            } else {
                reading.sum += amount;
            }
        }
    }

    /// Closes the open step with the first `seconds` of a crossing, and returns what is left of it.
    fn close_open_step(&mut self, whole: Crossing, seconds: f64) -> Crossing {
        let step = self.definition.step;
        let first_part = Crossing {
            interval: seconds,
            before: seconds,
            after: 0.0,
            steps: 1,
            first_step: whole.first_step,
        };

        for (index, source) in self.definition.sources.iter().enumerate() {
            let share = self.amounts[index] * seconds / whole.interval;
            self.amounts[index] -= share;

            let reading = &mut self.state.readings[index];
            self.step_rates[index] = close_step(source, reading, share, step, first_part);
        }
        self.fill_rows(first_part);

        Crossing {
            interval: whole.interval - seconds,
            before: whole.before - seconds,
            after: whole.after,
            steps: whole.steps - 1,
            first_step: whole.first_step + 1,
        }
    }

    /// Closes all the steps of a crossing, at one rate per source.
    fn close_steps(&mut self, crossing: Crossing) {
        let step = self.definition.step;

        for (index, source) in self.definition.sources.iter().enumerate() {
            let reading = &mut self.state.readings[index];
            let amount = self.amounts[index];
            self.step_rates[index] = close_step(source, reading, amount, step, crossing);
        }
        self.fill_rows(crossing);
    }

    /// Adds the steps that were just closed to each archive.
    fn fill_rows(&mut self, crossing: Crossing) {
        let sources = self.definition.sources.len();

        for (index, archive) in self.definition.archives.iter().enumerate() {
            let partial_rows = &mut self.state.partial_rows[index * sources..][..sources];
            let to_row_end = archive.steps - crossing.first_step % archive.steps;
            let finished = match crossing.steps.checked_sub(to_row_end) {
                Some(beyond) => (beyond / archive.steps + 1).min(archive.rows),
                None => 0,
            };

            for (row, &rate) in partial_rows.iter_mut().zip(&self.step_rates) {
                if archive.steps == 1 {
                    finish_one_step_row(row, rate, crossing.steps);
                } else if finished > 0 {
                    finish_row(archive, row, rate, to_row_end);
                    start_row(archive, row, rate, crossing.steps - to_row_end);
                } else {
                    extend_row(archive, row, rate, crossing.steps);
                }
            }

            if finished > 0 {
                append_rows(&mut self.rows[index], archive, partial_rows, finished);

                let current_row = &mut self.state.current_rows[index];
                *current_row = (*current_row + finished) % archive.rows;
            }
        }
    }
}

/// Makes `value` a source's last one, and returns the amount of the interval that it ends.
fn take_value(source: &DataSource, reading: &mut Reading, value: &str, interval: f64) -> f64 {
    let previous = mem::replace(&mut reading.last_value, value.into());
    if value == UNKNOWN || (source.heartbeat as f64) < interval {
        return f64::NAN;
    }

    let amount = match source.kind {
        Some(SourceKind::Gauge) => read_float(value) * interval,
        Some(SourceKind::Absolute) => read_float(value),
        kind => change(kind, value, &previous),
    };

    // Multiplied and divided again, a gauge at its limit could come out beyond it.
    let rate = if source.has_limit() && source.kind == Some(SourceKind::Gauge) {
        read_float(value)
    } else {
        amount / interval
    };
    if rate > source.max || rate < source.min {
        return f64::NAN;
    }
    amount
}

/// How far a source of one of the counting kinds has moved from `old` to `new`.
fn change(kind: Option<SourceKind>, new: &str, old: &str) -> f64 {
    if old.starts_with('U') {
        return f64::NAN;
    }

    match kind {
        Some(SourceKind::Derive) => integer_difference(new, old),
        Some(SourceKind::Counter) => undo_wrap(integer_difference(new, old)),
        Some(SourceKind::DCounter) => float_counter_difference(read_float(new), read_float(old)),
        _ => read_float(new) - read_float(old),
    }
}

/// The exact difference of two integers, which is unknown when their signs differ.
fn integer_difference(new: &str, old: &str) -> f64 {
    let is_negative = new.starts_with('-');
    if is_negative != old.starts_with('-') {
        return f64::NAN;
    }

    let Ok(new_magnitude) = new.trim_start_matches('-').parse::<i128>() else {
        return f64::NAN;
    };
    let Ok(old_magnitude) = old.trim_start_matches('-').parse::<i128>() else {
        return f64::NAN;
    };

    // By way of text, so that it is rounded as librrd rounds it.
    let difference = read_float(itoa::Buffer::new().format(new_magnitude - old_magnitude));
    if is_negative { -difference } else { difference }
}

/// Takes a counter that has fallen to have wrapped at 32 bits, or failing that at 64.
fn undo_wrap(mut difference: f64) -> f64 {
    /// librrd takes it to be one short of 2^32.
    const WRAP_32_BITS: f64 = 4_294_967_295.0;
    /// 2^64 - 2^32.
    const REST_OF_WRAP_64_BITS: f64 = 18_446_744_069_414_584_320.0;

    if difference < 0.0 {
        difference += WRAP_32_BITS;
    }
    if difference < 0.0 {
        difference += REST_OF_WRAP_64_BITS;
    }
    difference
}

/// Unknown if the counter has turned back towards zero.
fn float_counter_difference(new: f64, old: f64) -> f64 {
    let has_turned_back = (new > 0.0 && old > new) || (new < 0.0 && new > old);
    if has_turned_back { f64::NAN } else { new - old }
}

/// Returns one source's rate in the steps that a crossing closes, and opens its next step.
fn close_step(
    source: &DataSource,
    reading: &mut Reading,
    amount: f64,
    step: i64,
    crossing: Crossing,
) -> f64 {
    let interval_rate = amount / crossing.interval;
    let unknown_earlier = reading.unknown_seconds as f64;

    let mut sum = reading.sum;
    let mut unknown_in_crossing = 0.0;
    if amount.is_nan() {
        unknown_in_crossing = crossing.before;
    } else {
        sum = known_or(sum, 0.0) + interval_rate * crossing.before;
    }

    let has_missed_heartbeat = crossing.interval > source.heartbeat as f64;
    let is_mostly_unknown = step as f64 / 2.0 < unknown_earlier;
    let step_rate = if has_missed_heartbeat || is_mostly_unknown {
        f64::NAN
    } else {
        let seconds = (crossing.steps * step as u64) as f64;
        sum / (seconds - unknown_earlier - unknown_in_crossing)
    };

    reading.sum = interval_rate * crossing.after;
    reading.unknown_seconds = if amount.is_nan() {
        crossing.after as u64
    } else {
        0
    };
    step_rate
}

/// In an archive with one step to a row, each step's rate is a row's value as it is.
fn finish_one_step_row(row: &mut PartialRow, rate: f64, steps: u64) {
    row.first_written = rate;
    if steps > 1 {
        row.later_written = rate;
    }
}

/// Completes a row with its last `steps`. Any whole rows that follow have nothing but `rate`.
fn finish_row(archive: &Archive, row: &mut PartialRow, rate: f64, steps: u64) {
    if rate.is_nan() {
        row.unknown_steps += steps;
    }

    let function = function_of(archive);
    let so_far = known_or(row.value, empty_value(function));
    let added = known_or(rate, empty_value(function));
    let has_too_many_unknown = row.unknown_steps as f64 > archive.steps as f64 * archive.xff;

    row.first_written = if has_too_many_unknown {
        f64::NAN
    } else if function == Function::Average {
        let known_steps = archive.steps as f64 - row.unknown_steps as f64;
        (so_far + added * steps as f64) / known_steps
    } else {
        pick(function, so_far, added)
    };
    row.later_written = rate;
}

/// Starts the next row with those of the `steps` beyond a finished row that fill no whole one.
fn start_row(archive: &Archive, row: &mut PartialRow, rate: f64, steps: u64) {
    let function = function_of(archive);
    let carried = steps % archive.steps;

    row.unknown_steps = if rate.is_nan() { carried } else { 0 };
    row.value = if carried == 0 || rate.is_nan() {
        empty_value(function)
    } else if function == Function::Average {
        rate * carried as f64
    } else {
        rate
    };
}

/// Adds `steps` that do not complete the row.
fn extend_row(archive: &Archive, row: &mut PartialRow, rate: f64, steps: u64) {
    if rate.is_nan() {
        row.unknown_steps += steps;
        return;
    }

    let function = function_of(archive);
    if function == Function::Average {
        let added = rate * steps as f64;
        if row.value.is_nan() {
            row.value = added;
        } else {
            row.value += added;
        }
    } else if row.value.is_nan() {
        row.value = rate;
    } else {
        row.value = pick(function, row.value, rate);
    }
}

/// Adds the bytes of `count` finished rows to an archive's new ones.
fn append_rows(bytes: &mut Vec<u8>, archive: &Archive, partial_rows: &[PartialRow], count: u64) {
    for number in 0..count {
        for row in partial_rows {
            let value = if number == 0 {
                row.first_written
            } else {
                row.later_written
            };
            bytes.extend_from_slice(&value.to_ne_bytes());
        }
    }

    // Bounds the memory: rows that newer ones overwrite in the ring will never be written.
    let archive_size = archive.rows as usize * partial_rows.len() * VALUE_SIZE;
    if bytes.len() > 2 * archive_size {
        bytes.drain(..bytes.len() - archive_size);
    }
}

/// Only ordinary files are computed, and each of their archives has a function.
fn function_of(archive: &Archive) -> Function {
    archive.function.unwrap_or(Function::Last)
}

/// The value of a partial row that has no known step yet.
pub fn empty_value(function: Function) -> f64 {
    match function {
        Function::Average => 0.0,
        Function::Min => f64::INFINITY,
        Function::Max => f64::NEG_INFINITY,
        Function::Last => f64::NAN,
    }
}

/// The minimum, maximum or last of a row's value so far and a newer rate.
pub fn pick(function: Function, so_far: f64, rate: f64) -> f64 {
    match function {
        Function::Min if rate >= so_far => so_far,
        Function::Max if rate <= so_far => so_far,
        _ => rate,
    }
}

fn known_or(value: f64, fallback: f64) -> f64 {
    if value.is_nan() { fallback } else { value }
}
