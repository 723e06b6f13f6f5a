//! The spool is the journal: a file is claimed by a rename, and deleted only after all that it
//! caused is synced to disk. Reading it again after a crash changes nothing.

mod afterwrites;
mod claimer;
mod claims;
mod deferred_queue;
mod drain;
mod early_queue;
mod inbox;
mod input_list;
pub mod name_time;
mod readiness;
pub mod scan;
mod syncer;

pub use claimer::Claimer;
pub use claims::{Claim, ClaimDir, FOLDER as CLAIM_FOLDER};
pub use deferred_queue::DeferredQueue;
pub use drain::{Drain, Input};
pub use inbox::Inbox;
pub use input_list::{InputList, InputSpec};
pub use readiness::{CloseEvents, Readiness};
