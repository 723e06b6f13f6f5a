//! RRD files, read and written without librrd where they are of the ordinary kind.
//!
//! An update is computed in memory, then its rows are written, then the header. A kill before the
//! last step changes nothing that a replay does not overwrite. A power cut can keep the header and
//! lose the rows; the [`checkpoint`] in the header lets a replay write them again.

pub mod cached;
mod checkpoint;
mod compute;
mod fetch;
mod file;
mod header;
pub mod librrd;
mod samples;
mod split;
#[cfg(test)]
mod tests;

pub use fetch::{FetchError, Span};
pub use file::{Access, LateSamples, OpenError, PendingUpdate, RrdFile};
pub use header::{Archive, Damage, DataSource, Definition, Function, SourceKind};
pub use samples::{Samples, read_float, spell_float};

pub use crate::pnp::UNKNOWN;

pub const HEARTBEAT_REMEDY: &str = "check it more often, or raise RRD_HEARTBEAT and, \
    for files that exist, run `rrdtool tune FILE --heartbeat 1:SECONDS`";
