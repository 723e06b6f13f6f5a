//! Functions that divide one series by another.

use indexmap::IndexMap;

use super::alias::key_of;
use super::{GraphiteFunction, grid};
use crate::graphite::aggregation::Aggregation;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::ParameterKind::{NodeOrTag, Series, SeriesOrNumber};
use crate::graphite::parameter::{SERIES, optional, required};
use crate::graphite::{Computed, Curve};

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "asPercent",
        group: "Combine",
        description: "Each series as a percentage of a total, which is their sum unless given.",
        parameters: &[
            SERIES,
            optional("total", SeriesOrNumber),
            optional("nodes", NodeOrTag).repeated(),
        ],
        apply: as_percent,
    },
    GraphiteFunction {
        name: "divideSeries",
        group: "Combine",
        description: "Divides each series by one other.",
        parameters: &[
            required("dividendSeriesList", Series),
            required("divisorSeries", Series),
        ],
        apply: divide_series,
    },
];

fn divide_series(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let demand = call.demand.of_averages();
    let mut dividends = call.input(demand)?;
    let divisors = call.series("divisorSeries", demand)?;

    let divisor = match &divisors[..] {
        [divisor] => divisor,
        [] => {
            for dividend in &mut dividends {
                dividend.values.fill(f64::NAN);
                call.wrap(dividend, ",MISSING")?;
            }
            return Ok(dividends);
        }
        several => {
            let count = several.len();
            return Err(call.complaint(format!("divisorSeries must be one series, not {count}")));
        }
    };

    let divide = |dividend| ratio(call, "divideSeries", dividend, divisor, 1.0);
    dividends.into_iter().map(divide).collect()
}

fn as_percent(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let demand = call.demand.of_averages();
    let parts = call.input(demand)?;
    if parts.is_empty() {
        return Ok(parts);
    }

    if let Some(total) = call.optional_number("total") {
        return percent_of_number(call, parts, total);
    }
    let totals = call.series("total", demand)?;
    if call.has("nodes") {
        return percent_by_nodes(call, parts, totals);
    }

    if !call.has("total") {
        let total = sum(call, copies(call, &parts)?)?;
        return percent_of_one(call, parts, &total);
    }
    match &totals[..] {
        [total] => percent_of_one(call, parts, total),
        _ => percent_in_pairs(call, parts, totals),
    }
}

fn percent_of_number(call: &ActiveCall<'_>, parts: Vec<Curve>, total: f64) -> Computed<Vec<Curve>> {
    if call.has("nodes") {
        return Err(call.complaint("with nodes, total must be None or series"));
    }

    let mut results = Vec::new();
    for part in parts {
        let name = format!("asPercent({},{})", part.name, call.text("total"));
        let percent = |row: &[f64]| quotient(row[0], total) * 100.0;
        results.push(grid::merge(call, name, vec![part], percent)?);
    }
    Ok(results)
}

fn percent_of_one(call: &ActiveCall<'_>, parts: Vec<Curve>, total: &Curve) -> Computed<Vec<Curve>> {
    parts
        .into_iter()
        .map(|part| percent(call, part, total))
        .collect()
}

/// The series are paired in the order of their names.
fn percent_in_pairs(
    call: &ActiveCall<'_>,
    mut parts: Vec<Curve>,
    mut totals: Vec<Curve>,
) -> Computed<Vec<Curve>> {
    if parts.len() != totals.len() {
        return Err(call.complaint(format!(
            "total must be one series or as many as seriesList has, which is {}, not {}",
            parts.len(),
            totals.len()
        )));
    }

    parts.sort_by(|one, other| one.name.cmp(&other.name));
    totals.sort_by(|one, other| one.name.cmp(&other.name));

    let pairs = parts.into_iter().zip(&totals);
    pairs
        .map(|(part, total)| percent(call, part, total))
        .collect()
}

/// Each series' total is the sum of those that share its nodes.
fn percent_by_nodes(
    call: &ActiveCall<'_>,
    parts: Vec<Curve>,
    mut totals: Vec<Curve>,
) -> Computed<Vec<Curve>> {
    if !call.has("total") {
        totals = copies(call, &parts)?;
    }
    let nodes_of = |curve: &Curve| key_of(curve, call.literals("nodes"));

    let mut total_by_key = IndexMap::new();
    for (key, mut members) in grid::grouped(call, totals, nodes_of)? {
        let total = match members.len() {
            1 => members.remove(0),
            _ => sum(call, members)?,
        };
        total_by_key.insert(key, total);
    }

    let parts_by_key = grid::grouped(call, parts, nodes_of)?;
    let mut without_parts = Vec::new();
    for (key, total) in &total_by_key {
        if !parts_by_key.contains_key(key) {
            let name = format!("asPercent(MISSING,{})", total.name);
            without_parts.push(unknown(call, name, total.clone())?);
        }
    }

    let mut results = Vec::new();
    for (key, members) in parts_by_key {
        for part in members {
            results.push(match total_by_key.get(&key) {
                Some(total) => percent(call, part, total)?,
                None => unknown(call, format!("asPercent({},MISSING)", part.name), part)?,
            });
        }
    }
    results.extend(without_parts);
    Ok(results)
}

fn percent(call: &ActiveCall<'_>, part: Curve, total: &Curve) -> Computed<Curve> {
    ratio(call, "asPercent", part, total, 100.0)
}

fn ratio(
    call: &ActiveCall<'_>,
    function: &str,
    dividend: Curve,
    divisor: &Curve,
    factor: f64,
) -> Computed<Curve> {
    // One long divisor may serve many short dividends.
    call.evaluator.source.check_time()?;
    let budget = &call.evaluator.budget;
    budget.spend_on_growth(dividend.values.len(), divisor.values.len())?;

    let name = format!("{function}({},{})", dividend.name, divisor.name);
    let value_of = |pair: &[f64]| quotient(pair[0], pair[1]) * factor;
    grid::merge(call, name, vec![dividend, divisor.clone()], value_of)
}

fn quotient(dividend: f64, divisor: f64) -> f64 {
    if divisor == 0.0 {
        return f64::NAN;
    }
    dividend / divisor
}

fn copies(call: &ActiveCall<'_>, curves: &[Curve]) -> Computed<Vec<Curve>> {
    for curve in curves {
        call.evaluator.budget.spend_on_curve(curve.values.len())?;
    }
    Ok(curves.to_vec())
}

fn sum(call: &ActiveCall<'_>, curves: Vec<Curve>) -> Computed<Curve> {
    let name = format!("sumSeries({})", grid::expressions(&curves));
    grid::merge(call, name, curves, |row| Aggregation::Sum.of(row))
}

/// A series with the times of `model`, and no values.
fn unknown(call: &ActiveCall<'_>, name: String, model: Curve) -> Computed<Curve> {
    grid::merge(call, name, vec![model], |_| f64::NAN)
}
