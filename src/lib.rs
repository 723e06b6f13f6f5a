//! The parser that the `perfspool` program uses for the performance data of monitoring plugins.
//!
//! See [`perfdata::parse`].

pub mod perfdata;
