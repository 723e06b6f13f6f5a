//! Tests of the real binary, against real programs.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod browser;
mod cases;
mod clients;
mod convert;
mod crashes;
mod daemon;
mod diagnose;
mod export;
mod faults;
mod flush_socket;
mod formats;
mod forward;
mod gearman;
mod icinga;
mod identity;
mod ingest;
mod live;
mod log_fields;
mod migrate;
mod nagios;
mod permissions;
mod permissions_routes;
mod php_cases;
mod php_templates;
mod php_walls;
mod pnp_config;
mod repeats;
mod rrdcached;
mod series;
mod settings;
mod spool;
#[path = "../support/mod.rs"]
mod support;
mod takeover;
mod templates;
mod waiting;
mod web;
mod web_memory;
mod write_delay;
mod write_delay_crashes;
