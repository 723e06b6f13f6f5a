//! The spool is the journal: a file is claimed by a rename, and deleted only after all that it
//! caused is synced to disk. Reading it again after a crash changes nothing.

mod afterwrites;
mod claimer;
mod drain;
mod future;
mod inbox;
mod journal;
pub mod name_time;
mod readiness;
pub mod scan;
mod sources;
mod syncer;
mod waiting;

pub use claimer::Claimer;
pub use drain::{Drain, Input};
pub use inbox::Inbox;
pub use journal::{Claim, FOLDER as JOURNAL_FOLDER, Journal};
pub use readiness::{Handover, Readiness};
pub use sources::{Source, Sources};
pub use waiting::WaitingRoom;
