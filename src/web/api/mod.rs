//! The routes that programs read.

pub mod grafana_pnp;
pub mod pnp;
