//! rrdcached's line protocol.
//!
//! A request is one line: a command, and for most commands a path. A reply starts with a status
//! line, which is a number and a text. A negative number is a refusal. Any other tells how many
//! lines follow.
//!
//! After `BATCH`, commands get no replies until a line with a single dot. The reply to that has a
//! line for each command that failed: its number in the batch, and the complaint.
//!
//! Our daemon answers the commands that read, which [`CachedRequest`] lists, and two of its own.
//!
//! Not every reply matters to [`CachedClient`]. It discards:
//!
//! - the text of any success, since the status says all that it needs;
//! - a refusal of `PING`, since any reply shows that rrdcached is there;
//! - a refusal of `BATCH`, since the commands can also be sent one by one;
//! - "No such file" for `FLUSH` and `FORGET`, since there is then nothing to write or to drop;
//! - the refusal of a probe's update, since the probe names a file that does not exist.

mod client;
mod request;

use std::path::Path;

pub use client::{CachedClient, CachedError, Refusal, socket_path};
pub use request::{CachedRequest, FetchRequest};

const DEFAULT_PORT: u16 = 42217;
/// rrdcached cuts a longer line in its journal, or drops the connection.
const LONGEST_LINE: usize = 4000;

/// What rrdcached says to a request.
enum CachedReply {
    /// With the lines that follow the status line.
    Accepted(Vec<String>),
    /// With the text of the status line.
    Refused(String),
}

/// Spells a path as one field of a request, which a space or a line break would end.
fn escape(path: impl AsRef<Path>) -> String {
    path.as_ref()
        .to_string_lossy()
        .replace('\\', "\\\\")
        .replace(' ', "\\ ")
        .replace('\n', "?")
}
