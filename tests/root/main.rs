//! The tests that need root: power cuts and full disks on a loop device, the privilege drop, and
//! `migrate` in containers.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod disk;
mod migrate;
mod privileges;
#[path = "../support/mod.rs"]
mod support;
mod turns;
