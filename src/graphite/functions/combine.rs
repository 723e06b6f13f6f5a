//! Functions that make one series of several.

use super::alias::key_of;
use super::special::constant;
use super::{GraphiteFunction, grid};
use crate::graphite::aggregation::{Aggregation, percentile};
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::numbers::brief;
use crate::graphite::parameter::ParameterKind::{Combiner, Float, Node, NodeOrTag, Series};
use crate::graphite::parameter::{Parameter, Preset, SERIES, flag, optional, required};
use crate::graphite::target::Literal;
use crate::graphite::{Computed, Curve, Demand};
use crate::rrd::Function;

const SOME_LISTS: Parameter = required("seriesLists", Series).repeated();
const ANY_LISTS: Parameter = optional("seriesLists", Series).repeated();

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "averageSeries",
        group: "Combine",
        description: "The average of all series at each time.",
        parameters: &[SOME_LISTS],
        apply: |call| aggregate_all(call, "average"),
    },
    GraphiteFunction {
        name: "countSeries",
        group: "Combine",
        description: "How many series there are.",
        parameters: &[ANY_LISTS],
        apply: count_series,
    },
    GraphiteFunction {
        name: "diffSeries",
        group: "Combine",
        description: "The first series, less all others.",
        parameters: &[SOME_LISTS],
        apply: |call| aggregate_all(call, "diff"),
    },
    GraphiteFunction {
        name: "group",
        group: "Combine",
        description: "Makes one list of several.",
        parameters: &[ANY_LISTS],
        apply: |call| call.input(call.demand),
    },
    GraphiteFunction {
        name: "groupByNode",
        group: "Combine",
        description: "Makes one series of all whose paths share this node.",
        parameters: &[
            SERIES,
            required("nodeNum", NodeOrTag),
            optional("callback", Combiner).or(Preset::Text("average")),
        ],
        apply: group_by_node,
    },
    GraphiteFunction {
        name: "maxSeries",
        group: "Combine",
        description: "The highest value of all series at each time.",
        parameters: &[SOME_LISTS],
        apply: |call| aggregate_all(call, "max"),
    },
    GraphiteFunction {
        name: "minSeries",
        group: "Combine",
        description: "The lowest value of all series at each time.",
        parameters: &[SOME_LISTS],
        apply: |call| aggregate_all(call, "min"),
    },
    GraphiteFunction {
        name: "percentileOfSeries",
        group: "Combine",
        description: "The nth percentile of all series at each time.",
        parameters: &[SERIES, required("n", Float), flag("interpolate")],
        apply: percentile_of_series,
    },
    GraphiteFunction {
        name: "sum",
        group: "Combine",
        description: "Short for sumSeries.",
        parameters: &[SOME_LISTS],
        apply: |call| aggregate_all(call, "sum"),
    },
    GraphiteFunction {
        name: "sumSeries",
        group: "Combine",
        description: "The sum of all series at each time.",
        parameters: &[SOME_LISTS],
        apply: |call| aggregate_all(call, "sum"),
    },
    GraphiteFunction {
        name: "sumSeriesWithWildcards",
        group: "Combine",
        description: "Adds up the series whose paths differ only in these nodes.",
        parameters: &[SERIES, optional("position", Node).repeated()],
        apply: sum_series_with_wildcards,
    },
];

fn aggregate_all(call: &ActiveCall<'_>, way: &str) -> Computed<Vec<Curve>> {
    let curves = call.input(demand_for(call, way))?;
    if curves.is_empty() {
        return Ok(curves);
    }
    Ok(vec![aggregate(call, curves, way)?])
}

fn count_series(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    if !call.has("seriesLists") {
        return Ok(vec![constant(call, "0", 0.0, "countSeries()")?]);
    }

    let curves = call.input(call.demand)?;
    if curves.is_empty() {
        return Ok(curves);
    }
    Ok(vec![count(call, curves)?])
}

fn group_by_node(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let callback = call.text("callback");
    let way = match callback.trim_end_matches("Series") {
        "avg" => "average",
        way => way,
    };

    let curves = call.input(demand_for(call, way))?;
    let node_of = |curve: &Curve| key_of(curve, call.literals("nodeNum"));

    one_for_each_key(call, curves, node_of, |members| {
        // Unlike `count`, it also counts the series that have no value at a time.
        if callback == "countSeries" {
            return count(call, members);
        }
        aggregate(call, members, way)
    })
}

fn sum_series_with_wildcards(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let without_wildcards = |curve: &Curve| {
        let mut kept = Vec::new();
        for (position, node) in curve.name.split('.').enumerate() {
            let position = Literal::Integer(position as i64);
            if !call.literals("position").any(|given| *given == position) {
                kept.push(node);
            }
        }
        kept.join(".")
    };

    let curves = call.input(call.demand.of_averages())?;
    one_for_each_key(call, curves, without_wildcards, |members| {
        aggregate(call, members, "sum")
    })
}

fn percentile_of_series(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let percent = percent(call)?;
    let interpolates = call.flag("interpolate");

    let curves = call.input(call.demand.exact())?;
    let Some(first) = curves.first() else {
        return Ok(curves);
    };

    let name = format!(
        "percentileOfSeries({},{})",
        first.expression,
        brief(percent)
    );
    let value_of = |row: &[f64]| percentile(row, percent, interpolates);
    Ok(vec![grid::merge(call, name, curves, value_of)?])
}

/// The argument `n` of a function that takes a percentile.
pub fn percent(call: &ActiveCall<'_>) -> Computed<f64> {
    let percent = call.number("n");
    if percent <= 0.0 || percent > 100.0 {
        return Err(call.complaint("n must be above 0, and at most 100"));
    }
    Ok(percent)
}

/// What holds for the input of an aggregation.
fn demand_for(call: &ActiveCall<'_>, way: &str) -> Demand {
    match (way, call.demand.function) {
        ("max", Function::Max) | ("min", Function::Min) => call.demand,
        ("sum" | "total" | "average" | "diff", _) => call.demand.of_averages(),
        _ => call.demand.exact(),
    }
}

/// The result keeps the tags on which all series agree.
fn aggregate(call: &ActiveCall<'_>, curves: Vec<Curve>, way: &str) -> Computed<Curve> {
    let aggregation = Aggregation::from_name(way).unwrap_or(Aggregation::Average);
    let share = call.evaluator.x_files_factor;

    let mut tags = curves[0].tags.clone();
    tags.retain(|tag, value| {
        curves
            .iter()
            .all(|curve| curve.tags.get(tag) == Some(value))
    });

    let name = format!("{way}Series({})", grid::expressions(&curves));
    let value_of = |row: &[f64]| aggregation.of_enough(row, row.len() as f64, share);
    let mut merged = grid::merge(call, name, curves, value_of)?;

    merged.tags.extend(tags);
    merged.tags.insert("aggregatedBy", way.into());
    Ok(merged)
}

fn count(call: &ActiveCall<'_>, curves: Vec<Curve>) -> Computed<Curve> {
    let name = format!("countSeries({})", grid::expressions(&curves));
    grid::merge(call, name, curves, |row| row.len() as f64)
}

/// Each result is named after its key.
fn one_for_each_key(
    call: &ActiveCall<'_>,
    curves: Vec<Curve>,
    key_of: impl Fn(&Curve) -> String,
    combine: impl Fn(Vec<Curve>) -> Computed<Curve>,
) -> Computed<Vec<Curve>> {
    let mut results = Vec::new();
    for (key, members) in grid::grouped(call, curves, key_of)? {
        let mut combined = combine(members)?;
        combined.name = key;
        results.push(combined);
    }
    Ok(results)
}
