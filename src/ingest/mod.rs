//! Takes input to the store and to the outputs, and releases it once they have it safely.
//!
//! - [`pipeline`] takes one batch of lines to the RRD files, the forwarding queues and the rejects.
//!   It writes, but leaves the final sync to its caller.
//! - [`spool`] claims files, makes batches of them, and deletes them after that sync. The promise
//!   of docs/reliability.md rests on it, so start reading there.
//! - [`oneshot`] drives those two for a call that stores some input and ends. The daemon has a loop
//!   of its own.
//! - [`flush`] empties the write log, for backups and for commands that change history.
//! - [`gearman`] turns jobs into files in a spool of our own, which is drained like any other.

pub mod fill;
pub mod flush;
pub mod gearman;
pub mod oneshot;
pub mod pipeline;
pub mod spool;
