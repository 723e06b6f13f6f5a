//! From the bytes of some input to check results, and what becomes of each line.

pub mod check_result;
pub mod live;
pub mod multi;
pub mod packing;
pub mod reader;
pub mod record;
pub mod rejects;
pub mod verdict;
