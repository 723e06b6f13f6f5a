//! Graphite's API against its large peers: graphite-web, and Icinga Web's module.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod differential;
mod icinga_web;
#[path = "../support/mod.rs"]
mod support;
