//! The jobs that an admin runs on a site: checking it, and working on its history.

pub mod backfill;
pub mod convert;
pub mod health;
pub mod verify;
