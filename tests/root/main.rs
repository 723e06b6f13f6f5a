//! The tests that need root: power cuts and full disks on a loop device, and the privilege drop.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod disk;
mod privileges;
#[path = "../support/mod.rs"]
mod support;
