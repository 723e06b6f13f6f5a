//! What passes between the server and a render worker.
//!
//! A call is a line of JSON. A reply is a line of JSON too, followed by the image or the values as
//! plain bytes. Both ends are the same program, so the form can change freely.

use serde::{Deserialize, Serialize};

use crate::graph::{ChartJob, PhpJob};
use crate::rights::Rights;

/// The exit code of a worker that a template has kept busy for too long.
pub const OUT_OF_TIME: i32 = 3;

/// A function of librrd with its arguments, or a template to run.
#[derive(Serialize, Deserialize)]
pub enum Call {
    Graph(Vec<String>),
    Chart(ChartJob),
    Export(Vec<String>),
    Php(Box<PhpJob>, JobRights),
}

/// The rights under which a template runs. A large site's take longer to send than to use.
#[derive(Serialize, Deserialize)]
pub enum JobRights {
    Once(Rights),
    /// The worker keeps them, in the place of those that it has kept so far.
    ToKeep(Rights),
    Kept,
}

/// The line with which a reply starts.
#[derive(Serialize, Deserialize)]
pub enum ReplyLine<T> {
    Done {
        summary: T,
        /// How many bytes follow the line.
        length: usize,
    },
    /// With librrd's message.
    Refused(String),
}

/// What a call has made.
pub struct Rendered<T> {
    /// The result without its bulk.
    pub summary: T,
    /// The image, or the encoded values.
    pub bytes: Vec<u8>,
}

/// An export's values as bytes. JSON has no way to spell an unknown or infinite one.
pub fn encode_values(values: &[f64]) -> Vec<u8> {
    let bytes = values.iter().flat_map(|value| value.to_ne_bytes());
    bytes.collect()
}

/// Undoes [`encode_values`].
pub fn decode_values(bytes: &[u8]) -> Vec<f64> {
    let (values, _rest) = bytes.as_chunks();
    values.iter().copied().map(f64::from_ne_bytes).collect()
}
