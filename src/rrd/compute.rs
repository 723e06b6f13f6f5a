//! The arithmetic of an update: values become rates, rates fill steps, and steps fill rows.
//!
//! Every operation keeps librrd's order, so that the results agree to the last bit.

use std::borrow::Cow;

use super::header::{Archive, PartialRow, Reading, State};
use super::samples::read_float;
use super::{DataSource, Definition, Function, SourceKind, UNKNOWN};
use crate::base::epoch::Epoch;

/// Applies samples to a state, and collects the rows that they complete.
pub struct Update<'d> {
    definition: &'d Definition,
    pub state: State,
    /// Per archive, the bytes of its new rows. The last of them is the archive's current row.
    pub rows: Vec<Vec<u8>>,
    /// Per source, the rate times the length of the interval in hand.
    amounts: Vec<f64>,
    step_rates: Vec<f64>,
}

/// The part of an interval that closes one or more steps.
#[derive(Clone, Copy)]
struct Crossing {
    interval: f64,
    /// The seconds before the last step boundary, and after it.
    before: f64,
    after: f64,
    steps: u64,
    /// The number of the open step, counted from the epoch.
    first_step: u64,
}

impl<'d> Update<'d> {
    pub fn new(definition: &'d Definition, state: State) -> Self {
        let per_source = vec![f64::NAN; definition.sources.len()];
        let rows = vec![Vec::new(); definition.archives.len()];
        Self {
            definition,
            state,
            rows,
            amounts: per_source.clone(),
            step_rates: per_source,
        }
    }

    /// `time` is later than the last update.
    pub fn apply(&mut self, time: Epoch, values: &[Cow<'_, str>]) {
        let (last, step) = (self.state.last_update.seconds(), self.definition.step);
        self.state.last_update = time;
        let time = time.seconds();
        let interval = (time - last) as f64;
        for (index, source) in self.definition.sources.iter().enumerate() {
            self.amounts[index] = amount(
                source,
                &mut self.state.readings[index],
                &values[index],
                interval,
            );
        }

        let steps = (time / step - last / step) as u64;
        if steps == 0 {
            for (reading, amount) in self.state.readings.iter_mut().zip(&self.amounts) {
                match amount.is_nan() {
                    true => reading.unknown_seconds += interval as u64,
                    false if reading.sum.is_nan() => reading.sum = *amount,
                    false => reading.sum += amount,
                }
            }
            return;
        }
        let before = time - time % step - last;
        let first_step = (last / step) as u64;
        let mut crossing = Crossing {
            interval,
            before: before as f64,
            after: (time % step) as f64,
            steps,
            first_step,
        };
        if steps > 1 && before % step > 0 {
            // The open step is closed on its own, so that its past does not bleed into the gap.
            let open = (before % step) as f64;
            let closing = Crossing {
                interval: open,
                before: open,
                after: 0.0,
                steps: 1,
                first_step,
            };
            self.cross(closing, |amount| {
                let share = *amount * open / interval;
                *amount -= share;
                share
            });
            crossing.interval -= open;
            crossing.before -= open;
            crossing.steps -= 1;
            crossing.first_step += 1;
        }
        self.cross(crossing, |amount| *amount);
    }

    fn cross(&mut self, crossing: Crossing, share: impl Fn(&mut f64) -> f64) {
        for (index, source) in self.definition.sources.iter().enumerate() {
            let (reading, amount) = (
                &mut self.state.readings[index],
                share(&mut self.amounts[index]),
            );
            self.step_rates[index] =
                close_step(source, reading, amount, self.definition.step, crossing);
        }
        let partial_rows = self
            .state
            .partial_rows
            .chunks_exact_mut(self.definition.sources.len());
        for (index, (archive, partial_rows)) in self
            .definition
            .archives
            .iter()
            .zip(partial_rows)
            .enumerate()
        {
            let to_row_end = archive.steps - crossing.first_step % archive.steps;
            let finished = match crossing.steps.checked_sub(to_row_end) {
                Some(beyond) => (beyond / archive.steps + 1).min(archive.rows),
                None => 0,
            };
            for (row, &rate) in partial_rows.iter_mut().zip(&self.step_rates) {
                if archive.steps == 1 {
                    row.first_written = rate;
                    row.later_written = if crossing.steps > 1 {
                        rate
                    } else {
                        row.later_written
                    };
                } else if finished > 0 {
                    finish_row(archive, row, rate, to_row_end, crossing.steps);
                } else {
                    extend_row(archive, row, rate, crossing.steps);
                }
            }
            if finished > 0 {
                append_rows(&mut self.rows[index], archive, partial_rows, finished);
                self.state.current_rows[index] =
                    (self.state.current_rows[index] + finished) % archive.rows;
            }
        }
    }
}

fn append_rows(bytes: &mut Vec<u8>, archive: &Archive, partial_rows: &[PartialRow], count: u64) {
    for number in 0..count {
        for row in partial_rows {
            bytes.extend_from_slice(
                &if number == 0 {
                    row.first_written
                } else {
                    row.later_written
                }
                .to_ne_bytes(),
            );
        }
    }
    let archive_size = archive.rows as usize * partial_rows.len() * 8;
    if bytes.len() > 2 * archive_size {
        bytes.drain(..bytes.len() - archive_size);
    }
}

/// Takes in a value, and returns its rate times the interval, or NaN.
fn amount(source: &DataSource, reading: &mut Reading, value: &str, interval: f64) -> f64 {
    let previous = std::mem::replace(&mut reading.last_value, value.into());
    if value == UNKNOWN || (source.heartbeat as f64) < interval {
        return f64::NAN;
    }
    let amount = match source.kind {
        Some(SourceKind::Gauge) => read_float(value) * interval,
        Some(SourceKind::Absolute) => read_float(value),
        _ if previous.starts_with('U') => f64::NAN,
        Some(SourceKind::Derive) => difference(value, &previous),
        Some(SourceKind::Counter) => {
            // librrd takes a 32-bit wrap to be one short of 2^32.
            let wraps = [4_294_967_295.0, 18_446_744_069_414_584_320.0];
            wraps
                .iter()
                .fold(difference(value, &previous), |sum, wrap| {
                    if sum < 0.0 { sum + wrap } else { sum }
                })
        }
        kind => {
            let (new, old) = (read_float(value), read_float(&previous));
            let turned_back = (new > 0.0 && old > new) || (new < 0.0 && new > old);
            if kind == Some(SourceKind::DCounter) && turned_back {
                f64::NAN
            } else {
                new - old
            }
        }
    };
    // Multiplied and divided again, a gauge at its limit could come out beyond it.
    let has_limit = !source.min.is_nan() || !source.max.is_nan();
    let rate = if has_limit && source.kind == Some(SourceKind::Gauge) {
        read_float(value)
    } else {
        amount / interval
    };
    if rate > source.max || rate < source.min {
        f64::NAN
    } else {
        amount
    }
}

/// The exact difference of two integers, which is unknown when their signs differ.
fn difference(new: &str, old: &str) -> f64 {
    let magnitude = |text: &str| text.trim_start_matches('-').parse::<i128>().ok();
    match (magnitude(new), magnitude(old), new.starts_with('-')) {
        (Some(new), Some(old_magnitude), is_negative) if is_negative == old.starts_with('-') => {
            let difference = read_float(itoa::Buffer::new().format(new - old_magnitude));
            if is_negative { -difference } else { difference }
        }
        _ => f64::NAN,
    }
}

/// Returns the rate of the steps that a crossing closes, and opens the next one.
fn close_step(
    source: &DataSource,
    reading: &mut Reading,
    amount: f64,
    step: i64,
    crossing: Crossing,
) -> f64 {
    let Crossing {
        interval,
        before,
        after,
        steps,
        ..
    } = crossing;
    let (sum, unknown_before) = match amount.is_nan() {
        true => (reading.sum, before),
        false => (
            zero_if_unknown(reading.sum) + amount / interval * before,
            0.0,
        ),
    };
    let unknown = reading.unknown_seconds as f64;
    let rate = match interval > source.heartbeat as f64 || step as f64 / 2.0 < unknown {
        true => f64::NAN,
        false => sum / ((steps * step as u64) as f64 - unknown - unknown_before),
    };
    reading.unknown_seconds = if amount.is_nan() { after as u64 } else { 0 };
    reading.sum = amount / interval * after;
    rate
}

fn finish_row(archive: &Archive, row: &mut PartialRow, rate: f64, to_row_end: u64, steps: u64) {
    let function = archive.function.unwrap_or(Function::Last);
    let nothing = match function {
        Function::Average => 0.0,
        Function::Min => f64::INFINITY,
        Function::Max => f64::NEG_INFINITY,
        Function::Last => f64::NAN,
    };
    let or_nothing = |value: f64| if value.is_nan() { nothing } else { value };
    if rate.is_nan() {
        row.unknown_steps += to_row_end;
    }
    row.later_written = rate;
    row.first_written = match function {
        _ if row.unknown_steps as f64 > archive.steps as f64 * archive.xff => f64::NAN,
        Function::Average => {
            let known_steps = archive.steps as f64 - row.unknown_steps as f64;
            (or_nothing(row.value) + or_nothing(rate) * to_row_end as f64) / known_steps
        }
        _ => pick(function, or_nothing(row.value), or_nothing(rate)),
    };
    let carried = (steps - to_row_end) % archive.steps;
    row.unknown_steps = if rate.is_nan() { carried } else { 0 };
    row.value = match function {
        _ if carried == 0 || rate.is_nan() => nothing,
        Function::Average => rate * carried as f64,
        _ => rate,
    };
}

fn extend_row(archive: &Archive, row: &mut PartialRow, rate: f64, steps: u64) {
    match archive.function.unwrap_or(Function::Last) {
        _ if rate.is_nan() => row.unknown_steps += steps,
        Function::Average if row.value.is_nan() => row.value = rate * steps as f64,
        Function::Average => row.value += rate * steps as f64,
        _ if row.value.is_nan() => row.value = rate,
        function => row.value = pick(function, row.value, rate),
    }
}

fn pick(function: Function, so_far: f64, rate: f64) -> f64 {
    match function {
        Function::Min if rate >= so_far => so_far,
        Function::Max if rate <= so_far => so_far,
        _ => rate,
    }
}

fn zero_if_unknown(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}
