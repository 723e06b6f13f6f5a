//! Functions that read their input for another time than they were asked for.

use super::GraphiteFunction;
use crate::base::epoch::Epoch;
use crate::graphite::aggregation::is_enough;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::ParameterKind::{Boolean, Float, Interval, Window};
use crate::graphite::parameter::{Preset, SERIES, flag, optional, required};
use crate::graphite::time::parse_offset;
use crate::graphite::{Computed, Curve, Demand};

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "movingAverage",
        group: "Calculate",
        description: "The average of the points, or of the time, before each point.",
        parameters: &[
            SERIES,
            required("windowSize", Window),
            optional("xFilesFactor", Float),
        ],
        apply: moving_average,
    },
    GraphiteFunction {
        name: "timeShift",
        group: "Transform",
        description: "Shows the values of an earlier time, or with a plus sign of a later one.",
        parameters: &[
            SERIES,
            required("timeShift", Interval),
            optional("resetEnd", Boolean).or(Preset::Boolean(true)),
            flag("alignDst"),
        ],
        apply: time_shift,
    },
];

fn moving_average(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let mut demand = call.demand.exact();
    let window = call.text("windowSize");
    let points = call.optional_number("windowSize");
    let own_share = call.optional_number("xFilesFactor");
    let share = own_share.unwrap_or(call.evaluator.x_files_factor);

    // The first points need those before the range.
    let (lead, arguments) = match points {
        Some(points) => {
            let steps = call.input(demand)?.into_iter().map(|curve| curve.step);
            let lead = steps.max().unwrap_or(0).saturating_mul(points as i64);
            (lead, format!(",{window}"))
        }
        None => (
            parse_offset(&window).unwrap_or(0).abs(),
            format!(",\"{window}\""),
        ),
    };
    if demand.from - lead < Epoch::ZERO {
        return Err(call.complaint("windowSize reaches back to before 1970"));
    }
    demand.from = demand.from - lead;

    let mut curves = call.input(demand)?;
    for curve in &mut curves {
        let width = points.map_or((lead / curve.step) as usize, |points| points as usize);

        curve.values = averages_before(&curve.values, width, share);
        curve.start = curve.start + lead;
        call.wrap_and_tag(curve, &arguments, &window)?;
    }
    Ok(curves)
}

/// For each value from number `width` on, the average of the `width` before it.
///
/// A running sum would carry the rounding of one huge value to the end. So the values are cut into
/// blocks of that width, and each window is the end of one block and the start of the next.
fn averages_before(values: &[f64], width: usize, share: f64) -> Vec<f64> {
    if width == 0 {
        return vec![f64::NAN; values.len()];
    }

    let mut averages = Vec::with_capacity(values.len().saturating_sub(width));
    let mut block_ends = Vec::new();

    let blocks = values.chunks(width);
    for (block, next_block) in blocks.clone().zip(blocks.skip(1)) {
        block_ends.clear();
        let mut end = KnownSum::default();
        for value in block.iter().rev() {
            end.add(*value);
            block_ends.push(end);
        }

        let mut start = KnownSum::default();
        for (end, value) in block_ends.iter().rev().zip(next_block) {
            let count = end.count + start.count;
            let is_known = is_enough(count, width as f64, share);

            let average = (end.sum + start.sum) / count as f64;
            averages.push(if is_known { average } else { f64::NAN });
            start.add(*value);
        }
    }
    averages
}

/// The sum of some values that are known, and their number.
#[derive(Clone, Copy, Default)]
struct KnownSum {
    sum: f64,
    count: usize,
}

impl KnownSum {
    fn add(&mut self, value: f64) {
        if !value.is_nan() {
            self.sum += value;
            self.count += 1;
        }
    }
}

fn time_shift(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let mut offset = call.text("timeShift");
    if !offset.starts_with(['+', '-']) {
        offset.insert(0, '-');
    }

    let mut shift = parse_offset(&offset).unwrap_or(0);
    if call.flag("alignDst") {
        shift += change_of_clocks(call, shift);
    }

    // As in graphite-web, all series get the times that the first has without the shift.
    let Some(model) = call.input(call.demand)?.into_iter().next() else {
        return Ok(Vec::new());
    };
    let mut curves = call.input(Demand {
        from: call.demand.from + shift,
        until: call.demand.until + shift,
        ..call.demand
    })?;

    for curve in &mut curves {
        curve.end = if call.flag("resetEnd") {
            model.end
        } else {
            model.start + (curve.end - curve.start)
        };
        curve.start = model.start;

        curve.tags.insert("timeShift", offset.clone());
        let name = format!("timeShift({}, \"{offset}\")", curve.name);
        call.rename(curve, name)?;
    }
    Ok(curves)
}

/// By how many seconds the clocks have been put forward since the shifted range. It is zero if
/// that happened within one of the two ranges.
fn change_of_clocks(call: &ActiveCall<'_>, shift: i64) -> i64 {
    let Demand { from, until, .. } = call.demand;
    let times = [from, until, from + shift, until + shift];

    let [now, now_at_end, then, then_at_end] =
        times.map(|time| time.utc_offset(&call.evaluator.zone));
    if now != now_at_end || then != then_at_end {
        return 0;
    }
    now - then
}
