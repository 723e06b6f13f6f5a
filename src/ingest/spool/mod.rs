//! Takes files from a spool to the pipeline in such a way that no crash loses a sample.
//!
//! Two rules keep that promise. A file is deleted only after all that it caused is synced to disk,
//! and processing it a second time changes nothing. So there is one way to recover, whether from a
//! kill, a power cut or a full disk: read again whatever has not been deleted.
//!
//! # The main types
//!
//! Input comes from an [`Inbox`] or an [`InputList`]. An `Inbox` is a spool folder that the daemon
//! scans: it hands out the oldest file that is whole. An `InputList` holds the files and streams
//! that a one-shot call was given. Both yield one [`Input`] at a time.
//!
//! Both take a file with a [`Claimer`], which renames it into the [`ClaimDir`], the `.perfspool`
//! folder beside it. There it is a [`Claim`], and no other process touches it while its owner
//! lives. A claim whose owner has ended is an *orphan*, and whoever finds it adopts it.
//!
//! The [`Drain`] pulls inputs, cuts them into batches, and has the pipeline process each. All input
//! since the last release is one *sync group*. The drain syncs what the group has caused, and then
//! *releases* its claims, which deletes them.
//!
//! An RRD file takes no sample that is older than its last. So lines that wait on disk must come
//! back before newer ones can overtake them:
//!
//! - The [`WriteLog`](crate::pending::WriteLog) keeps lines until their host's turn, and those that
//!   cannot be stored for now. The [`Keeper`](keeper::Keeper) adds them, and has them written.
//! - The [`EarlyQueue`](early_queue::EarlyQueue) takes up lines that were dated ahead of the clock.
//!   Its files become claims too, and are released like any other.
//!
//! ```text
//! Inbox ─────┬─> Drain ─── batch ───> Pipeline ─> store, outputs, rejects
//! InputList ─┘    ^                    │  │ ^
//!                 └──── EarlyQueue <───┘  v │
//!                                       WriteLog
//! ```
//!
//! # Example
//!
//! This stores the files of one scan, and deletes them:
//!
//! ```text
//! let claimer = Claimer::new(Folder::open(spool_dir)?, &settings.data)?;
//! let mut inbox = Inbox::new(claimer, close_events)?;
//! let mut drain = Drain::new(&pipeline);
//!
//! inbox.scan()?;
//! while drain.step(&mut || inbox.next_input())? {}
//! drain.release()?;
//! ```
//!
//! # The life of a file, and what a crash leaves
//!
//! 1. **It arrives**, and waits until its writer is done. A crash leaves it in the spool.
//! 2. **It is claimed.** The rename is atomic, so a crash leaves it either in the spool or as an
//!    orphan. If the spool's disk is too full for a rename, it is copied to the data folder, and
//!    deleted only once the copy is synced. A crash in between leaves both.
//! 3. **It is processed.** Its lines are stored, queued for the outputs, rejected, or written to
//!    the write log or to files of early lines. A crash leaves any part of that, and the orphan. The replay
//!    skips the samples that are there, and stores the rest.
//! 4. **Its sync group is synced.** A crash leaves all of its effects, and the orphan. The replay
//!    finds only repeats.
//! 5. **It is released.** A power cut may bring it back, to be replayed as after step 4.
//!
//! A file that is too large for one sync group goes through steps 3 and 4 piece by piece. Its
//! claim's name counts the lines that are synced, and a replay starts after them. The name also
//! counts the panics that the file was part of, so that one line cannot stop the work for ever.
//!
//! An outage is treated as a crash is: the daemon drops its drain and its inboxes, which makes
//! orphans of their claims, and starts again. A stream has no file to read again, so
//! `oneshot::rescue` writes its lines to claims of their own.

mod afterwrites;
mod batcher;
mod claim;
mod claim_dir;
mod claim_name;
mod claimer;
mod drain;
mod early_queue;
mod inbox;
mod input_list;
mod keeper;
pub mod name_time;
mod readiness;
pub mod scan;
mod sync_group;
mod syncer;

pub use batcher::{Input, Unsaved};
pub use claim::Claim;
pub use claim_dir::{CLAIM_FOLDER, ClaimDir, LazyClaimDir};
pub use claimer::Claimer;
pub use drain::Drain;
pub use inbox::Inbox;
pub use input_list::{InputList, InputSpec};
pub use readiness::{CloseEvents, Readiness};
