//! Functions that only rename.

use super::GraphiteFunction;
use super::substitution::Substitution;
use crate::graphite::evaluator::ActiveCall;
use crate::graphite::parameter::ParameterKind::{NodeOrTag, Text};
use crate::graphite::parameter::{SERIES, required};
use crate::graphite::target::{Literal, first_path};
use crate::graphite::{Computed, Curve};

pub const TABLE: &[GraphiteFunction] = &[
    GraphiteFunction {
        name: "alias",
        group: "Alias",
        description: "Gives each series this name.",
        parameters: &[SERIES, required("newName", Text)],
        apply: alias,
    },
    GraphiteFunction {
        name: "aliasByMetric",
        group: "Alias",
        description: "Names each series after the last node of its path.",
        parameters: &[SERIES],
        apply: alias_by_metric,
    },
    GraphiteFunction {
        name: "aliasByNode",
        group: "Alias",
        description: "Names each series after these nodes of its path, counted from 0.",
        parameters: &[SERIES, required("nodes", NodeOrTag).repeated()],
        apply: alias_by_node,
    },
    GraphiteFunction {
        name: "aliasSub",
        group: "Alias",
        description: "Replaces a regular expression in each name. Groups are \\1, \\2 and so on.",
        parameters: &[SERIES, required("search", Text), required("replace", Text)],
        apply: alias_sub,
    },
];

fn alias(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let name = call.text("newName");
    rename_each(call, |_| Ok(name.clone()))
}

fn alias_by_metric(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    rename_each(call, |curve| Ok(last_node(&curve.name).into()))
}

fn alias_by_node(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    rename_each(call, |curve| Ok(key_of(curve, call.literals("nodes"))))
}

fn alias_sub(call: &ActiveCall<'_>) -> Computed<Vec<Curve>> {
    let substitution = Substitution::new(&call.text("search"), &call.text("replace"));
    let substitution = substitution.map_err(|complaint| call.complaint(complaint))?;

    rename_each(call, |curve| substitution.apply(call, &curve.name))
}

fn rename_each(
    call: &ActiveCall<'_>,
    name_of: impl Fn(&Curve) -> Computed<String>,
) -> Computed<Vec<Curve>> {
    let mut curves = call.input(call.demand)?;
    for curve in &mut curves {
        let name = name_of(curve)?;
        call.rename(curve, name)?;
    }
    Ok(curves)
}

/// As in graphite-web, a dot in a function's argument counts too: `scale(a.b,0.5)` gives `5`.
fn last_node(name: &str) -> &str {
    let start = name.rfind('(').map_or(0, |at| at + 1);
    let end = name.find(')').unwrap_or(name.len());
    let innermost = name.get(start..end).unwrap_or_default();

    let node = innermost.rsplit('.').next().unwrap_or_default();
    node.split(',').next().unwrap_or_default()
}

/// These nodes of a series' path, or these tags, joined by dots. One that it lacks is empty.
pub fn key_of<'l>(curve: &Curve, wanted: impl Iterator<Item = &'l Literal>) -> String {
    let path = if curve.name.ends_with(')') {
        first_path(&curve.name)
    } else {
        &curve.name
    };

    let mut parts = Vec::new();
    for node_or_tag in wanted {
        let part = match node_or_tag {
            Literal::Integer(from_end @ ..0) => path.rsplit('.').nth(-(from_end + 1) as usize),
            Literal::Integer(position) => path.split('.').nth(*position as usize),
            Literal::Text(tag) => curve.tags.get(tag.as_str()).map(String::as_str),
            _ => None,
        };
        parts.push(part.unwrap_or_default());
    }
    parts.join(".")
}
