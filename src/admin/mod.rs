//! The jobs that an admin runs on a site: checking it, moving it over, and working on its history.

pub mod backfill;
pub mod convert;
pub mod health;
pub mod history;
pub mod migrate;
pub mod verify;
