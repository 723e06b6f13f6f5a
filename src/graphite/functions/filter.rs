//! Functions that keep some series and drop the others.

use super::GraphiteFunction;
use super::sort::sort_by_value;
use super::substitution::compile;
use crate::config::Pattern;
use crate::graphite::aggregation::{Aggregation, count_known, is_enough};
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::ParameterKind::{Float, Integer, Text};
use crate::graphite::parameter::{Parameter, SERIES, optional, required};
use crate::graphite::{Computed, Curve};

const THRESHOLD: Parameter = required("n", Float);
const HOW_MANY: Parameter = required("n", Integer);
const PATTERN: Parameter = required("pattern", Text);

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "currentAbove",
        group: "Filter Series",
        description: "The series whose last known value is above n.",
        parameters: &[SERIES, THRESHOLD],
        apply: |call| above(call, Aggregation::Last),
    },
    GraphiteFunction {
        name: "currentBelow",
        group: "Filter Series",
        description: "The series whose last known value is at most n, or that have none.",
        parameters: &[SERIES, THRESHOLD],
        apply: current_below,
    },
    GraphiteFunction {
        name: "exclude",
        group: "Filter Series",
        description: "The series whose names do not match a regular expression.",
        parameters: &[SERIES, PATTERN],
        apply: |call| by_name(call, false),
    },
    GraphiteFunction {
        name: "grep",
        group: "Filter Series",
        description: "The series whose names match a regular expression.",
        parameters: &[SERIES, PATTERN],
        apply: |call| by_name(call, true),
    },
    GraphiteFunction {
        name: "highestAverage",
        group: "Filter Series",
        description: "The n series with the highest averages.",
        parameters: &[SERIES, HOW_MANY],
        apply: |call| highest(call, Aggregation::Average),
    },
    GraphiteFunction {
        name: "highestCurrent",
        group: "Filter Series",
        description: "The n series with the highest last known values.",
        parameters: &[SERIES, HOW_MANY],
        apply: |call| highest(call, Aggregation::Last),
    },
    GraphiteFunction {
        name: "highestMax",
        group: "Filter Series",
        description: "The n series with the highest peaks.",
        parameters: &[SERIES, HOW_MANY],
        apply: |call| highest(call, Aggregation::Max),
    },
    GraphiteFunction {
        name: "limit",
        group: "Filter Series",
        description: "The first n series.",
        parameters: &[SERIES, HOW_MANY],
        apply: |call| Ok(first_n(call, call.input(call.demand)?)),
    },
    GraphiteFunction {
        name: "maximumAbove",
        group: "Filter Series",
        description: "The series whose peak is above n.",
        parameters: &[SERIES, THRESHOLD],
        apply: |call| above(call, Aggregation::Max),
    },
    GraphiteFunction {
        name: "removeEmptySeries",
        group: "Filter Series",
        description: "The series with a known value, or with at least this share of them.",
        parameters: &[SERIES, optional("xFilesFactor", Float)],
        apply: remove_empty_series,
    },
];

fn above(call: &ActiveCall<'_>, measure: Aggregation) -> Computed<Vec<Curve>> {
    let threshold = call.number("n");
    by_values(call, |values| measure.of(values) > threshold)
}

fn current_below(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let threshold = call.number("n");
    by_values(call, |values| {
        let last = Aggregation::Last.of(values);
        last.is_nan() || last <= threshold
    })
}

fn remove_empty_series(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let share = call.optional_number("xFilesFactor").unwrap_or(0.0);
    by_values(call, |values| {
        is_enough(count_known(values), values.len() as f64, share)
    })
}

fn by_values(call: &ActiveCall<'_>, is_kept: impl Fn(&[f64]) -> bool) -> Computed<Vec<Curve>> {
    let mut curves = call.input(call.demand.in_full_detail())?;
    curves.retain(|curve| is_kept(&curve.values));
    Ok(curves)
}

fn by_name(call: &ActiveCall<'_>, keeps_matches: bool) -> Computed<Vec<Curve>> {
    let pattern = compile(&call.text("pattern")).map_err(|complaint| call.complaint(complaint))?;

    let mut kept = Vec::new();
    for curve in call.input(call.demand)? {
        call.evaluator.source.check_time()?;

        let is_match = pattern.try_match(&curve.name);
        if is_match.ok_or_else(|| call.complaint(Pattern::TOO_COSTLY))? == keeps_matches {
            kept.push(curve);
        }
    }
    Ok(kept)
}

fn highest(call: &ActiveCall<'_>, measure: Aggregation) -> Computed<Vec<Curve>> {
    Ok(first_n(call, sort_by_value(call, measure, true)?))
}

/// A negative `n` drops so many from the end.
fn first_n(call: &ActiveCall<'_>, mut curves: Vec<Curve>) -> Vec<Curve> {
    let mut count = call.number("n");
    if count < 0.0 {
        count += curves.len() as f64;
    }

    curves.truncate(count.max(0.0) as usize);
    curves
}
