//! Functions that go from totals to their changes, and back.

use super::GraphiteFunction;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::ParameterKind::Float;
use crate::graphite::parameter::{SERIES, optional};
use crate::graphite::{Computed, Curve};

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "derivative",
        group: "Transform",
        description: "The change from each point to the next.",
        parameters: &[SERIES],
        apply: derivative,
    },
    GraphiteFunction {
        name: "integral",
        group: "Transform",
        description: "The running sum of the points.",
        parameters: &[SERIES],
        apply: integral,
    },
    GraphiteFunction {
        name: "nonNegativeDerivative",
        group: "Transform",
        description: "The rise of a counter from each point to the next.",
        parameters: &[
            SERIES,
            optional("maxValue", Float),
            optional("minValue", Float),
        ],
        apply: non_negative_derivative,
    },
    GraphiteFunction {
        name: "perSecond",
        group: "Transform",
        description: "The rise of a counter in a second.",
        parameters: &[
            SERIES,
            optional("maxValue", Float),
            optional("minValue", Float),
        ],
        apply: per_second,
    },
];

fn derivative(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    change_each(call, |curve| {
        let mut previous = f64::NAN;
        for value in &mut curve.values {
            (*value, previous) = (*value - previous, *value);
        }
    })
}

fn integral(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    change_each(call, |curve| {
        let mut sum = 0.0;
        for value in curve.values.iter_mut().filter(|value| !value.is_nan()) {
            sum += *value;
            *value = sum;
        }
    })
}

fn non_negative_derivative(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let counter = CounterRange::of(call);
    change_each(call, |curve| counter.to_rises(&mut curve.values))
}

fn per_second(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let counter = CounterRange::of(call);
    change_each(call, |curve| {
        counter.to_rises(&mut curve.values);
        for value in &mut curve.values {
            *value = to_six_decimals(*value / curve.step as f64);
        }
    })
}

fn change_each(call: &ActiveCall<'_>, change: impl Fn(&mut Curve)) -> Computed<Vec<Curve>> {
    let mut curves = call.input(call.demand.exact())?;
    for curve in &mut curves {
        change(curve);
        call.wrap_and_tag(curve, "", "1")?;
    }
    Ok(curves)
}

fn to_six_decimals(value: f64) -> f64 {
    if value.fract() == 0.0 {
        return value;
    }
    let millionths = value * 1e6;

    // The product is rounded itself, which near a half can tip the result. Text is exact, but slow.
    let is_near_half = (millionths.fract().abs() - 0.5).abs() < 0.01;
    if is_near_half || value.abs() >= 1e6 {
        return format!("{value:.6}").parse().unwrap_or(value);
    }
    millionths.round() / 1e6
}

/// The values that a counter can have, as far as they are given.
struct CounterRange {
    lowest: Option<f64>,
    highest: Option<f64>,
}

impl CounterRange {
    fn of(call: &ActiveCall<'_>) -> Self {
        Self {
            lowest: call.optional_number("minValue"),
            highest: call.optional_number("maxValue"),
        }
    }

    fn to_rises(&self, values: &mut [f64]) {
        let mut previous = f64::NAN;

        for value in values {
            let is_too_low = self.lowest.is_some_and(|lowest| *value < lowest);
            let is_too_high = self.highest.is_some_and(|highest| *value > highest);
            let current = if is_too_low || is_too_high {
                f64::NAN
            } else {
                *value
            };

            *value = self.rise(previous, current);
            previous = current;
        }
    }

    /// A counter that has fallen has wrapped at its highest value, or else started at its lowest.
    fn rise(&self, previous: f64, current: f64) -> f64 {
        let change = current - previous;
        if change >= 0.0 || change.is_nan() {
            return change;
        }

        match (self.lowest, self.highest) {
            (lowest, Some(highest)) => highest + 1.0 + current - previous - lowest.unwrap_or(0.0),
            (Some(lowest), None) => current - lowest,
            (None, None) => f64::NAN,
        }
    }
}
