//! The files of the write log, as names and bytes. docs/storage.md spells them out.
//!
//! Every later release must read what these write.

mod done;
mod name;
mod table;

pub use done::DoneMarks;
pub use name::{PendingKind, PendingName};
pub use table::{FIRST_LINE_ROOM, LinesFile, TableRow, parse_table, table_end};

/// A file of the write log is not as it was written.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("is damaged, or of a later version")]
pub struct Garbled;

/// The CRC-32 that guards each part of a file.
pub fn checksum(bytes: &[u8]) -> u32 {
    crc32fast::hash(bytes)
}
