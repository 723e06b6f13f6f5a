//! Functions that make flat lines, or say how a series is shown.

use std::rc::Rc;

use super::GraphiteFunction;
use super::combine::percent;
use crate::graphite::aggregation::{Aggregation, percentile};
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::numbers::brief;
use crate::graphite::parameter::ParameterKind::{Consolidation, Float, Text};
use crate::graphite::parameter::{SERIES, required};
use crate::graphite::{Computed, Curve, Demand};
use crate::rrd::Function;

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "color",
        group: "Graph",
        description: "Sets the colour in a PNG, by name or in hex.",
        parameters: &[SERIES, required("theColor", Text)],
        apply: color,
    },
    GraphiteFunction {
        name: "consolidateBy",
        group: "Special",
        description: "Sets how points become fewer. With max or min, the true peaks are read.",
        parameters: &[SERIES, required("consolidationFunc", Consolidation)],
        apply: |call| consolidate_by(call, &call.text("consolidationFunc")),
    },
    GraphiteFunction {
        name: "constantLine",
        group: "Special",
        description: "A flat line at a value.",
        parameters: &[required("value", Float)],
        apply: constant_line,
    },
    GraphiteFunction {
        name: "cumulative",
        group: "Special",
        description: "Short for consolidateBy with sum.",
        parameters: &[SERIES],
        apply: |call| consolidate_by(call, "sum"),
    },
    GraphiteFunction {
        name: "nPercentile",
        group: "Calculate",
        description: "A flat line at the nth percentile of each series.",
        parameters: &[SERIES, required("n", Float)],
        apply: n_percentile,
    },
];

fn color(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let color: Rc<str> = call.text("theColor").into();

    let mut curves = call.input(call.demand)?;
    for curve in &mut curves {
        curve.color = Some(color.clone());
    }
    Ok(curves)
}

fn consolidate_by(call: &ActiveCall<'_>, way: &str) -> Computed<Vec<Curve>> {
    let consolidation = Aggregation::from_name(way).unwrap_or(Aggregation::Average);
    let of_archives = |function| Demand {
        function,
        ..call.demand
    };
    let demand = match consolidation {
        Aggregation::Max => of_archives(Function::Max),
        Aggregation::Min => of_archives(Function::Min),
        Aggregation::Average => of_archives(Function::Average),
        _ => call.demand.exact(),
    };

    let mut curves = call.input(demand)?;
    for curve in &mut curves {
        call.wrap_as("consolidateBy", curve, &format!(",\"{way}\""))?;
        curve.tags.insert("consolidateBy", way.into());
        curve.consolidation = consolidation;
    }
    Ok(curves)
}

fn constant_line(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let name = call.text("value");
    let expression = format!("constantLine({name})");
    Ok(vec![constant(
        call,
        &name,
        call.number("value"),
        &expression,
    )?])
}

/// Three points: at the start, the middle and the end.
pub fn constant(
    call: &ActiveCall<'_>,
    name: &str,
    value: f64,
    expression: &str,
) -> Computed<Curve> {
    let Demand { from, until, .. } = call.demand;
    let step = ((until - from) / 2).max(1);
    call.evaluator.budget.spend_on_curve(3)?;

    let mut curve = Curve::new(name.into(), from, until, step, vec![value; 3]);
    curve.expression = expression.into();
    Ok(curve)
}

/// A series without values has none, and is dropped.
fn n_percentile(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let percent = percent(call)?;
    let arguments = format!(", {}", brief(percent));

    let mut lines = Vec::new();
    for mut curve in call.input(call.demand.exact())? {
        let level = percentile(&curve.values, percent, false);
        if level.is_nan() {
            continue;
        }

        let count = ((curve.end - curve.start) / curve.step).max(0) as usize;
        let budget = &call.evaluator.budget;
        budget.spend_on_growth(curve.values.len(), count)?;

        curve.values = vec![level; count];
        call.wrap_and_tag(&mut curve, &arguments, &call.text("n"))?;
        lines.push(curve);
    }
    Ok(lines)
}
