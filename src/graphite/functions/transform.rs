//! Functions that change single values, or fill gaps.

use super::GraphiteFunction;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::numbers::brief;
use crate::graphite::parameter::ParameterKind::{Count, Float, Series};
use crate::graphite::parameter::{Preset, SERIES, optional, required};
use crate::graphite::{Computed, Curve, Demand};

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "keepLastValue",
        group: "Transform",
        description: "Fills each gap of at most limit points with the value before it.",
        parameters: &[SERIES, optional("limit", Count)],
        apply: keep_last_value,
    },
    GraphiteFunction {
        name: "offset",
        group: "Transform",
        description: "Adds a number to each value.",
        parameters: &[SERIES, required("factor", Float)],
        apply: |call| with_factor(call, call.demand, |value, summand| value + summand),
    },
    GraphiteFunction {
        name: "removeBelowValue",
        group: "Filter Data",
        description: "Makes each value below n unknown.",
        parameters: &[SERIES, required("n", Float)],
        apply: remove_below_value,
    },
    GraphiteFunction {
        name: "scale",
        group: "Transform",
        description: "Multiplies each value by a number.",
        parameters: &[SERIES, required("factor", Float)],
        apply: scale,
    },
    GraphiteFunction {
        name: "transformNull",
        group: "Transform",
        description: "Fills gaps with a number, or only where a reference series has a value.",
        parameters: &[
            SERIES,
            optional("default", Float).or(Preset::Integer(0)),
            optional("referenceSeries", Series),
        ],
        apply: transform_null,
    },
];

fn scale(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let demand = if call.number("factor") < 0.0 {
        call.demand.upside_down()
    } else {
        call.demand
    };
    with_factor(call, demand, |value, factor| value * factor)
}

fn with_factor(
    call: &ActiveCall<'_>,
    demand: Demand,
    apply: impl Fn(f64, f64) -> f64,
) -> Computed<Vec<Curve>> {
    let factor = call.number("factor");
    let arguments = format!(",{}", brief(factor));
    let tag = call.text("factor");

    let mut curves = call.input(demand)?;
    for curve in &mut curves {
        for value in &mut curve.values {
            *value = apply(*value, factor);
        }
        call.wrap_and_tag(curve, &arguments, &tag)?;
    }
    Ok(curves)
}

fn remove_below_value(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let lowest = call.number("n");
    let arguments = format!(", {}", brief(lowest));

    let mut curves = call.input(call.demand.in_full_detail())?;
    for curve in &mut curves {
        for value in &mut curve.values {
            if *value < lowest {
                *value = f64::NAN;
            }
        }
        call.wrap(curve, &arguments)?;
    }
    Ok(curves)
}

fn keep_last_value(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let longest_gap = call.optional_number("limit").unwrap_or(f64::INFINITY);

    let mut curves = call.input(call.demand.in_full_detail())?;
    for curve in &mut curves {
        for value_and_gap in curve.values.chunk_by_mut(|_, next| next.is_nan()) {
            if (value_and_gap.len() - 1) as f64 <= longest_gap {
                value_and_gap.fill(value_and_gap[0]);
            }
        }
        call.wrap(curve, "")?;
    }
    Ok(curves)
}

fn transform_null(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let demand = call.demand.in_full_detail();
    let default = call.number("default");
    let references = call.series("referenceSeries", demand)?;

    let mut arguments = format!(",{}", brief(default));
    if !references.is_empty() {
        arguments += ",referenceSeries";
    }
    let is_referenced = known_in_any(&references);

    let mut curves = call.input(demand)?;
    for curve in &mut curves {
        if !references.is_empty() {
            curve.tags.insert("referenceSeries", "1".into());
        }

        for (index, value) in curve.values.iter_mut().enumerate() {
            let is_filled = references.is_empty() || is_referenced.get(index) == Some(&true);
            if value.is_nan() && is_filled {
                *value = default;
            }
        }
        call.wrap_and_tag(curve, &arguments, &call.text("default"))?;
    }
    Ok(curves)
}

/// For each position, whether one of the series has a value there.
fn known_in_any(curves: &[Curve]) -> Vec<bool> {
    let mut is_known = Vec::new();
    for curve in curves {
        is_known.resize(is_known.len().max(curve.values.len()), false);
        for (is_known, value) in is_known.iter_mut().zip(&curve.values) {
            *is_known |= !value.is_nan();
        }
    }
    is_known
}
