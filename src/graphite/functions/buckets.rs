//! Functions that make one point of each interval.

use super::GraphiteFunction;
use crate::base::epoch::Epoch;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::ParameterKind::{Aggregation, Interval};
use crate::graphite::parameter::{Parameter, Preset, SERIES, flag, optional, required};
use crate::graphite::time::{DAY, HOUR, MINUTE};
use crate::graphite::{Computed, Curve};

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
        let offset = demand.from.utc_offset(&call.evaluator.zone);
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

    let budget = &call.evaluator.budget;
    budget.spend_on_growth(curve.values.len(), count)?;
    Ok(count)
}

fn set_buckets(curve: &mut Curve, start: Epoch, interval: i64, values: Vec<f64>) {
    curve.start = start;
    curve.end = start + values.len() as i64 * interval;
    curve.step = interval;
    curve.values = values;
}
