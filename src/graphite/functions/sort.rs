//! Functions that change the order of series. Those that are equal keep theirs.

use std::cmp::Ordering;

use super::GraphiteFunction;
use crate::graphite::aggregation::Aggregation;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::{ParameterKind, Preset, SERIES, flag, optional};
use crate::graphite::{Computed, Curve};

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "sortBy",
        group: "Sorting",
        description: "Sorts by an aggregation of each series' values, the lowest first.",
        parameters: &[
            SERIES,
            optional("func", ParameterKind::Aggregation).or(Preset::Text("average")),
            flag("reverse"),
        ],
        apply: |call| sort_by_value(call, call.aggregation("func"), call.flag("reverse")),
    },
    GraphiteFunction {
        name: "sortByMaxima",
        group: "Sorting",
        description: "Sorts by each series' peak, the highest first.",
        parameters: &[SERIES],
        apply: |call| sort_by_value(call, Aggregation::Max, true),
    },
    GraphiteFunction {
        name: "sortByName",
        group: "Sorting",
        description: "Sorts by name. In natural order, web2 comes before web10.",
        parameters: &[SERIES, flag("natural"), flag("reverse")],
        apply: sort_by_name,
    },
];

/// A series without values counts as the lowest.
pub fn sort_by_value(
    call: &ActiveCall<'_>,
    measure: Aggregation,
    is_descending: bool,
) -> Computed<Vec<Curve>> {
    let curves = call.input(call.demand.in_full_detail())?;
    let key_of = |curve: &Curve| measure.of(&curve.values).max(f64::NEG_INFINITY);
    Ok(sorted(curves, key_of, is_descending))
}

fn sort_by_name(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let is_natural = call.flag("natural");
    let key_of = |curve: &Curve| {
        if is_natural {
            return with_padded_numbers(&curve.name);
        }
        curve.name.clone()
    };

    Ok(sorted(
        call.input(call.demand)?,
        key_of,
        call.flag("reverse"),
    ))
}

fn with_padded_numbers(name: &str) -> String {
    let mut padded = String::new();
    let mut rest = name;

    while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
        let (text, from_number) = rest.split_at(start);
        rest = from_number.trim_start_matches(|c: char| c.is_ascii_digit());

        let number = from_number[..from_number.len() - rest.len()].trim_start_matches('0');
        padded += &format!("{text}{number:0>10}");
    }
    padded + rest
}

/// No key is NaN.
fn sorted<K: PartialOrd>(
    curves: Vec<Curve>,
    key_of: impl Fn(&Curve) -> K,
    is_descending: bool,
) -> Vec<Curve> {
    let mut keyed = Vec::new();
    for curve in curves {
        keyed.push((key_of(&curve), curve));
    }

    keyed.sort_by(|(one, _), (other, _)| {
        let order = one.partial_cmp(other).unwrap_or(Ordering::Equal);
        if is_descending {
            order.reverse()
        } else {
            order
        }
    });
    keyed.into_iter().map(|(_, curve)| curve).collect()
}
