//! The parser that the `perfspool` program uses for the performance data of monitoring plugins.
//!
//! See [`perfdata::parse`]. To build it without the program, and so without librrd and libclang,
//! depend on this crate with `default-features = false`.

pub mod perfdata;
