//! Templates, which turn a service into figures.

pub mod jinja;
pub mod lookup;
