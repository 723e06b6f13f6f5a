//! The routes that programs read.
//!
//! The JSON of PNP's routes is built with `json!`, which sorts an object's keys. A struct would send its fields
//! in the order in which they are declared.

pub mod grafana_pnp;
pub mod graphite;
pub mod pnp;

/// The most rows of an export, and so the most points of a series.
const MOST_ROWS: u32 = 2000;
