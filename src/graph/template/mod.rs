//! Templates, which turn a service into figures.

mod canvas;
pub mod jinja;
pub mod lookup;
pub mod php;
