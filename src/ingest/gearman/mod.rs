//! Takes mod_gearman's perfdata jobs. They are written to a spool of our own and synced before
//! they are completed, so the spool's promise covers them, and no job is held for long.

mod cipher;
mod protocol;

use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use cipher::Cipher;
pub use protocol::DEFAULT_PORT;

use self::protocol::{Connection, Job};
use crate::base::clock::Backoff;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::threads::{Stop, Wakeup};
use crate::base::warnings::warn_throttled;
use crate::base::{failpoint, names, text};
use crate::config::DataSettings;
use crate::line::rejects::Rejects;
use crate::line::verdict::Reason;
use crate::store::DataFolder;

/// The bounds on how many jobs are asked for at once, and so share one sync.
const FEWEST_ASKED: usize = 8;
const MOST_ASKED: usize = 1024;
/// After this long without a job, asking again shows whether the server is still there.
const LONGEST_SLEEP: Duration = Duration::from_secs(30);

/// One connection to one server. A second one would let jobs overtake each other.
pub struct Consumer<'a> {
    pub server: &'a str,
    pub queue: &'a str,
    pub data: &'a DataSettings,
    pub cipher: &'a Cipher,
    pub rejects: &'a Rejects,
    /// Told how many jobs were rejected.
    pub count_rejected: &'a (dyn Fn(u64) + Sync),
    pub data_folder: &'a DataFolder,
    /// Rung when there is a new spool file.
    pub wakeup: &'a Wakeup,
    pub stop: &'a Stop,
}

impl Consumer<'_> {
    /// Works until told to stop, or with `until_empty` until the server has no job left.
    pub fn run(&self, until_empty: bool) -> io::Result<()> {
        let mut backoff = Backoff::default();
        while !self.stop.is_set() {
            let Err(error) = self.serve(&mut backoff, until_empty) else {
                break;
            };
            let error = io::Error::new(
                error.kind(),
                format!("cannot get jobs from gearmand at {}: {error}", self.server),
            );
            if until_empty {
                return Err(error);
            }
            if !backoff.is_failing() {
                tracing::warn!("{error}; trying again");
            }
            self.stop.sleep(backoff.next_pause());
        }
        Ok(())
    }

    fn serve(&self, backoff: &mut Backoff, until_empty: bool) -> io::Result<()> {
        let mut connection = Connection::open(self.server, self.queue)?;
        let (mut asked, mut is_announced) = (FEWEST_ASKED, false);
        while !self.stop.is_set() {
            let mut jobs = Vec::new();
            let grabbed = connection.grab(asked, &mut jobs);
            // Jobs that are handed back return out of order, so even those of a broken
            // connection are kept.
            let is_kept = jobs.is_empty() || self.keep_with_retries(&jobs);
            grabbed?;
            if !std::mem::replace(&mut is_announced, true) {
                backoff.reset();
                tracing::info!(
                    "taking jobs from queue {} of gearmand at {}",
                    self.queue,
                    self.server
                );
            }
            if is_kept {
                failpoint::reach("jobs-kept");
                connection.complete(&jobs)?;
            }
            asked = (jobs.len() * 2).clamp(FEWEST_ASKED, MOST_ASKED);
            match jobs.is_empty() {
                true if until_empty => break,
                true => connection.sleep(LONGEST_SLEEP, &|| self.stop.is_set())?,
                false => {}
            }
        }
        // The answer shows that the server has seen the last completions.
        connection.echo()
    }

    fn keep_with_retries(&self, jobs: &[Job]) -> bool {
        let mut backoff = Backoff::default();
        while let Err(error) = self.keep(jobs) {
            if !backoff.is_failing() {
                tracing::error!("{error}; the jobs stay with gearmand");
            }
            self.stop.sleep(backoff.next_pause());
            if self.stop.is_set() {
                return false;
            }
        }
        self.wakeup.wake();
        true
    }

    fn keep(&self, jobs: &[Job]) -> Result<(), FileError> {
        self.data_folder.require()?;

        let (mut lines, mut undecryptable) = (Vec::new(), Vec::new());
        for job in jobs {
            match self.cipher.decode(&job.payload) {
                Some(line) => lines.extend(line),
                None => undecryptable.push(
                    job.payload
                        .iter()
                        .copied()
                        .filter(|byte| !b"\r\n".contains(byte))
                        .chain(*b"\n")
                        .collect::<Vec<u8>>(),
                ),
            }
        }
        if !undecryptable.is_empty() {
            self.rejects.keep_synced(
                Path::new("gearman"),
                Reason::Undecryptable,
                &undecryptable.concat(),
            )?;
            (self.count_rejected)(undecryptable.len() as u64);
            warn_throttled!(
                self.rejects.log,
                "{} from gearmand at {} rejected: cannot decrypt, so the key is probably wrong; \
                 KEY, KEY_FILE and ENCRYPTION must match mod_gearman's",
                text::count(undecryptable.len(), "job"),
                self.server
            );
        }
        if lines.is_empty() {
            Ok(())
        } else {
            self.write_spool_file(&lines)
        }
    }

    fn write_spool_file(&self, lines: &[u8]) -> Result<(), FileError> {
        let folder = Folder::make(&self.data.gearman_dir())?;
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let name = format!(
            "{}.{:06}.{:04x}.jobs",
            now.as_secs(),
            now.subsec_micros(),
            fastrand::u16(..)
        );
        let draft = names::helper_file(&name, "new");
        let written = folder.write(&draft, lines)?.sync_data();
        folder
            .context(written, "sync", &draft)
            .inspect_err(|_| drop(folder.remove(&draft)))?;
        folder.rename(&draft, name)?;
        folder.sync()
    }
}
