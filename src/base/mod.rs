//! What every layer uses: errors, text, time, threads, folders and the spelling of file names.

pub mod backlog;
pub mod clock;
pub mod epoch;
pub mod error;
pub mod failpoint;
pub mod folder;
pub mod installed;
pub mod lease;
pub mod locks;
pub mod names;
pub mod net;
pub mod pool;
pub mod text;
pub mod threads;
pub mod warnings;
