//! Takes input to the store and to the outputs, and releases it once they have it safely.

pub mod gearman;
pub mod oneshot;
pub mod pipeline;
pub mod spool;
