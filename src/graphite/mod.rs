//! Graphite's language and its rules for names, without any I/O.
//!
//! A *target* is what a client asks for: a path with wildcards, or functions over such paths.
//!
//! 1. [`Formula::new`] parses one, and checks each call against the table in [`functions`].
//! 2. An [`Evaluator`] computes it for a [`Demand`]: a range of time, and how coarse the answer may
//!    be. It gets the series of each path from a [`CurveSource`]. A series is a [`Curve`] here.
//! 3. [`formats`] spells the result.
//!
//! Values and names are graphite-web's, including its oddities, because dashboards rely on them.
//! docs/graphite.md lists the exceptions.
//!
//! [`nodes`] and [`icinga`] decide what stored things are called in the two trees, which
//! `query::tree` walks.

mod aggregation;
mod curve;
mod demand;
mod error;
mod evaluator;
pub mod formats;
mod formula;
pub mod functions;
pub mod icinga;
mod limits;
pub mod nodes;
mod numbers;
mod parameter;
mod row_choice;
mod target;
#[cfg(test)]
mod tests;
pub mod time;

pub use self::curve::Curve;
pub use self::demand::Demand;
pub use self::error::{Computed, GraphiteError};
pub use self::evaluator::{CurveSource, Evaluator};
pub use self::formula::Formula;
pub use self::limits::{Budget, Limit};
pub use self::row_choice::RowChoice;
pub use self::target::{NodeGlob, PathGlob};
