//! The functions that a target can call. Each file has a table of its own, and a function is one
//! entry there and one `fn` below it.

mod alias;
mod buckets;
mod combine;
mod filter;
mod grid;
mod rates;
mod ratio;
mod sort;
mod special;
mod substitution;
mod transform;
mod window;

use serde_json::{Value, json};

use super::evaluator::ActiveCall;
use super::parameter::Parameter;
use super::{Computed, Curve, GraphiteError};

const TABLES: [&[GraphiteFunction]; 10] = [
    alias::TABLE,
    buckets::TABLE,
    combine::TABLE,
    filter::TABLE,
    rates::TABLE,
    ratio::TABLE,
    sort::TABLE,
    special::TABLE,
    transform::TABLE,
    window::TABLE,
];

/// A function's entry in a table.
pub struct GraphiteFunction {
    pub name: &'static str,
    /// The menu in which Grafana's editor offers it.
    group: &'static str,
    description: &'static str,
    pub(super) parameters: &'static [Parameter],
    pub(super) apply: fn(&ActiveCall<'_>) -> Computed<Vec<Curve>>,
}

pub fn all() -> impl Iterator<Item = &'static GraphiteFunction> {
    TABLES.into_iter().flatten()
}

pub fn find(name: &str) -> Option<&'static GraphiteFunction> {
    all().find(|function| function.name == name)
}

impl GraphiteFunction {
    /// Its entry in the answer of the route `functions`.
    pub fn describe(&self) -> Value {
        let parameters: Vec<Value> = self.parameters.iter().map(Parameter::describe).collect();

        json!({
            "name": self.name,
            "function": self.signature(),
            "description": self.description,
            "group": self.group,
            "params": parameters,
        })
    }

    /// Such as `aliasByNode(seriesList, *nodes)`.
    pub(super) fn signature(&self) -> String {
        let mut names = Vec::new();
        for parameter in self.parameters {
            let star = if parameter.is_repeated { "*" } else { "" };
            names.push(format!("{star}{}", parameter.name));
        }
        format!("{}({})", self.name, names.join(", "))
    }

    pub(super) fn complaint(&self, complaint: impl Into<String>) -> GraphiteError {
        GraphiteError::BadCall {
            function: self.name,
            complaint: complaint.into(),
        }
    }
}
