//! Functions that work on stretches of time, or look at another time.

use super::GraphiteFunction;
use crate::base::epoch::Epoch;
use crate::graphite::aggregation::is_enough;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::ParameterKind::{Aggregation, Boolean, Float, Interval, Window};
use crate::graphite::parameter::{Parameter, Preset, SERIES, flag, optional, required};
use crate::graphite::time::{DAY, HOUR, MINUTE, parse_offset, utc_offset};
use crate::graphite::{Computed, Curve, Demand};

const INTERVAL: Parameter = required("intervalString", Interval);

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "hitcount",
        group: "Transform",
        description: "Turns rates per second into the total of each interval.",
        parameters: &[SERIES, INTERVAL, flag("alignToInterval")],
        apply: hitcount,
    },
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
        name: "summarize",
        group: "Transform",
        description: "Makes one point of all that lie in each interval.",
        parameters: &[
            SERIES,
            INTERVAL,
            optional("func", Aggregation).or(Preset::Text("sum")),
            flag("alignToFrom"),
        ],
        apply: summarize,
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

fn summarize(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let interval = call.interval("intervalString")?;
    let aggregation = call.aggregation("func");
    let is_aligned_to_from = call.flag("alignToFrom");

    let interval_text = call.text("intervalString");
    let way = call.text("func");
    let ending = if is_aligned_to_from { ", true" } else { "" };
    let arguments = format!(", \"{interval_text}\", \"{way}\"{ending}");

    let mut curves = call.input(call.demand.exact())?;
    for curve in &mut curves {
        let mut start = curve.start;
        let mut end = curve.end;
        if !is_aligned_to_from {
            start = start.round_down(interval);
            end = end.round_down(interval) + interval;
        }
        let count = pay_for_buckets(call, curve, end - start, interval)?;

        let expected = interval as f64 / curve.step as f64;
        let mut values = Vec::with_capacity(count);
        for bucket in 0..count as i64 {
            let bucket_start = start + bucket * interval;
            let points = values_within(curve, bucket_start, bucket_start + interval);
            values.push(aggregation.of_enough(points, expected, call.evaluator.x_files_factor));
        }

        set_buckets(curve, start, interval, values);
        curve.tags.insert("summarizeFunction", way.clone());
        call.wrap_and_tag(curve, &arguments, &interval_text)?;
    }
    Ok(curves)
}

/// The values of the points from `start` on, and before `end`.
fn values_within(curve: &Curve, start: Epoch, end: Epoch) -> &[f64] {
    let count_before = |time: Epoch| {
        let seconds = (time.min(curve.end) - curve.start).max(0) as u64;
        (seconds.div_ceil(curve.step as u64) as usize).min(curve.values.len())
    };
    &curve.values[count_before(start)..count_before(end)]
}

fn hitcount(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let interval = call.interval("intervalString")?;
    let is_aligned = call.flag("alignToInterval");

    let interval_text = call.text("intervalString");
    let ending = if is_aligned { ", true" } else { "" };
    let arguments = format!(", \"{interval_text}\"{ending}");

    let mut demand = call.demand.exact();
    let unit = [DAY, HOUR, MINUTE]
        .into_iter()
        .find(|unit| *unit <= interval);
    if is_aligned && let Some(unit) = unit {
        let offset = utc_offset(demand.from, &call.evaluator.zone);
        demand.from = (demand.from + offset).round_down(unit) - offset;
    }

    let mut curves = call.input(demand)?;
    for curve in &mut curves {
        let mut end = curve.end;
        if is_aligned {
            end = end - (end - curve.start) % interval + interval;
        }

        // The buckets end where the series does.
        let count = pay_for_buckets(call, curve, end - curve.start, interval)?;
        let start = end - count as i64 * interval;

        let values = hits(curve, start, interval, count);
        set_buckets(curve, start, interval, values);
        call.wrap_and_tag(curve, &arguments, &interval_text)?;
    }
    Ok(curves)
}

/// Each rate counts in a bucket for the seconds that the two share.
fn hits(curve: &Curve, start: Epoch, interval: i64, count: usize) -> Vec<f64> {
    let mut buckets = vec![f64::NAN; count];

    for (time, rate) in curve.points().filter(|(_, rate)| !rate.is_nan()) {
        let mut from = (time - start).max(0);
        let until = (time + curve.step) - start;

        while from < until
            && let Some(bucket) = buckets.get_mut((from / interval) as usize)
        {
            let shared = (until - from).min(interval - from % interval);
            let so_far = if bucket.is_nan() { 0.0 } else { *bucket };

            *bucket = so_far + rate * shared as f64;
            from += shared;
        }
    }
    buckets
}

/// How many buckets cover so many seconds. Short ones can be far more than the series' points.
fn pay_for_buckets(
    call: &ActiveCall<'_>,
    curve: &Curve,
    seconds: i64,
    interval: i64,
) -> Computed<usize> {
    let count = (seconds.max(0) as u64).div_ceil(interval as u64) as usize;

    let growth = count.saturating_sub(curve.values.len());
    call.evaluator.budget.spend_on_curve(growth)?;
    Ok(count)
}

fn set_buckets(curve: &mut Curve, start: Epoch, interval: i64, values: Vec<f64>) {
    curve.start = start;
    curve.end = start + values.len() as i64 * interval;
    curve.step = interval;
    curve.values = values;
}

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
        times.map(|time| utc_offset(time, &call.evaluator.zone));
    if now != now_at_end || then != then_at_end {
        return 0;
    }
    now - then
}
