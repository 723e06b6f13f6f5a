//! PNP4Nagios's formats and rules. Nothing here does I/O.

pub mod amount;
pub mod identity;
pub mod limits;
pub mod objects;
pub mod units;
pub mod xml;

/// How PNP and RRDtool spell a value that is not known.
pub const UNKNOWN: &str = "U";
