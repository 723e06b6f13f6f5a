//! RRD files, read and written without librrd where they are of the ordinary kind.
//!
//! # What a file is made of
//!
//! An RRD file has a fixed size. It starts with a header, and its archives follow.
//!
//! - A *data source* is a column. Its kind says how a value becomes a rate per second.
//! - Time is cut into *steps* of equal length, and each step gets one rate per source.
//! - An *archive* is a ring of *rows*. A row is the average, minimum, maximum or last of a fixed
//!   number of steps, and each new row overwrites the oldest.
//! - The *header* describes the sources and archives. It also holds the *state*: the time of the
//!   last update, the step and the rows that are being filled, and each ring's position.
//!
//! A file is *ordinary* if its format is version 3, 4 or 5, its last update fell on a whole second,
//! and it has neither computed sources nor forecasting archives. Our update of such a file equals
//! librrd's to the last bit. Any other file can be opened here, but is updated through [`librrd`].
//!
//! # The main types
//!
//! - [`RrdFile`] is an open file, which is locked if it was opened for writing.
//! - [`Definition`] is what never changes in a file: its step, sources and archives.
//! - [`Samples`] are the times and values bound for one file. The values stay text, so that a
//!   large counter keeps its digits, and so that librrd and rrdcached can take them too.
//! - [`PendingUpdate`] is what some samples do to a file. [`RrdFile::prepare`] computes it without
//!   I/O, and [`RrdFile::commit`] writes it.
//! - [`LateSamples`] is the part of a pending update that tells which samples are no newer than
//!   the file's last update, and whether they are repeats of what the file has.
//! - [`Checkpoint`](checkpoint::Checkpoint) is the state from before the latest sync group, kept in
//!   spare words of the header. `prepare` maintains it, and uses it to recognise repeats.
//! - [`Timeline`] is all that a file holds of one source. Stored history is changed in that form,
//!   and written as a new file.
//! - [`CachedClient`](cached::CachedClient) hands samples to rrdcached, in place of `prepare` and
//!   `commit`.
//!
//! # A sketch of use
//!
//! ```text
//! let mut rrd = RrdFile::open(file, Access::Write(patience))?;
//!
//! let mut samples = Samples::new(rrd.definition.columns().count(), 1);
//! samples.push(time);
//! samples.set_newest(0, "0.25".into());
//! samples.fit(&rrd.definition);
//!
//! if rrd.is_ordinary() {
//!     let update = rrd.prepare(&samples, sync_group);
//!     let late = update.late; // For the caller to judge.
//!     rrd.commit(update)?;
//! }
//! ```
//!
//! # After a crash
//!
//! Nothing here syncs. The caller keeps the input of a sync group until the disk has all of it,
//! and replays the whole group after a crash. A file then ends up as if nothing had happened:
//!
//! - **A kill.** The rows are written first, and the header last. Until then the file is at its
//!   old update, and the replay overwrites the rows.
//! - **A power cut that keeps the rows and loses the header** comes to the same.
//! - **A power cut that keeps the header and loses the rows** makes the replayed samples look
//!   late. The checkpoint's hash shows that they are repeats, so they are applied to the saved
//!   state, and their rows are written again. If further samples have come in between them,
//!   [`RrdFile::prepare_afresh`] starts from the saved state too.
//!
//! An update through librrd or rrdcached has none of these guarantees. See docs/reliability.md.

pub mod cached;
mod checkpoint;
mod compute;
mod definition;
mod fetch;
mod file;
mod header;
pub mod librrd;
pub mod prefetch;
mod rows;
mod samples;
mod scratch;
mod state;
#[cfg(test)]
mod tests;
mod timeline;
mod update;
mod whole;

pub use definition::{Archive, DataSource, Definition, Function, LONGEST_DS_NAME, SourceKind};
pub use fetch::{FetchError, Span};
pub use file::{Access, OpenError, RrdFile};
pub use header::Damage;
pub use samples::{Samples, read_float, spell_float};
pub use scratch::file_of_rows;
pub use timeline::{Erasure, FillMode, Loss, SampleUse, Stretch, Timeline, Touched};
pub use update::{LateSamples, PendingUpdate};
pub use whole::write_timelines;

pub use crate::pnp::UNKNOWN;

/// The advice for a service whose check results come further apart than its heartbeat.
pub const HEARTBEAT_REMEDY: &str = "check it more often, or raise RRD_HEARTBEAT and, \
    for files that exist, run `perfspool reshape`";
