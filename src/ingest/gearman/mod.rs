//! Takes mod_gearman's perfdata jobs. They are written to a spool of our own and synced before
//! they are completed, so the spool's promise covers them, and no job is held for long.

mod cipher;
mod protocol;

use std::io;
use std::path::Path;
use std::time::Duration;

pub use cipher::Cipher;
pub use protocol::DEFAULT_PORT;

use self::protocol::{Connection, Job};
use crate::base::clock::{self, Backoff};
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
    /// Woken when there is a new spool file.
    pub wakeup: &'a Wakeup,
    pub stop: &'a Stop,
}

impl Consumer<'_> {
    /// Works until told to stop, or with `until_empty` until the server has no job left.
    pub fn run(&self, until_empty: bool) -> io::Result<()> {
        let server = self.server;
        let mut backoff = Backoff::default();

        while !self.stop.is_set() {
            let Err(error) = self.serve(&mut backoff, until_empty) else {
                break;
            };
            let message = format!("cannot get jobs from gearmand at {server}: {error}");
            let error = io::Error::new(error.kind(), message);
            if until_empty {
                return Err(error);
            }

            if !backoff.is_failing() {
                tracing::warn!(address = server, %error, "{error}; trying again");
            }
            self.stop.sleep(backoff.next_pause());
        }
        Ok(())
    }

    /// Takes jobs for as long as one connection lasts.
    fn serve(&self, backoff: &mut Backoff, until_empty: bool) -> io::Result<()> {
        let mut connection = Connection::open(self.server, self.queue)?;
        let mut asked = FEWEST_ASKED;
        let mut is_announced = false;

        while !self.stop.is_set() {
            let mut jobs = Vec::new();
            let grabbed = connection.grab(asked, &mut jobs);

            // Jobs that are handed back return out of order, so even those of a broken
            // connection are kept.
            let is_kept = jobs.is_empty() || self.keep_with_retries(&jobs);
            grabbed?;

            if !is_announced {
                is_announced = true;
                backoff.reset();
                self.announce();
            }

            // The server forgets a job that is completed, so it must be on our disk by then.
            if is_kept {
                failpoint::reach("jobs-kept");
                connection.complete(&jobs)?;
            }

            asked = (jobs.len() * 2).clamp(FEWEST_ASKED, MOST_ASKED);
            if jobs.is_empty() {
                if until_empty {
                    break;
                }
                connection.sleep(LONGEST_SLEEP, &|| self.stop.is_set())?;
            }
        }

        // The answer shows that the server has seen the last completions.
        connection.echo()
    }

    fn announce(&self) {
        let Self { server, queue, .. } = *self;
        tracing::info!(
            address = server,
            queue,
            "taking jobs from queue {queue} of gearmand at {server}"
        );
    }

    /// Tries until the jobs are on disk. `false` if it is told to stop first.
    fn keep_with_retries(&self, jobs: &[Job]) -> bool {
        let mut backoff = Backoff::default();

        while let Err(error) = self.keep(jobs) {
            if !backoff.is_failing() {
                tracing::error!(%error, "{error}; the jobs stay with gearmand");
            }

            self.stop.sleep(backoff.next_pause());
            if self.stop.is_set() {
                return false;
            }
        }

        self.wakeup.wake();
        true
    }

    /// Puts each job into the spool or among the rejects, and syncs both.
    fn keep(&self, jobs: &[Job]) -> Result<(), FileError> {
        // If the data folder is unmounted, the jobs would end up under the mount point.
        self.data_folder.require()?;

        let mut lines = Vec::new();
        let mut undecryptable = Vec::new();
        for job in jobs {
            match self.cipher.decode(&job.payload) {
                Some(line) => lines.extend(line),
                None => undecryptable.push(job),
            }
        }

        if !undecryptable.is_empty() {
            self.reject(&undecryptable)?;
        }
        if !lines.is_empty() {
            self.write_spool_file(&lines)?;
        }
        Ok(())
    }

    /// Keeps each payload as one line, which `ingest` can decrypt once the key is right.
    fn reject(&self, jobs: &[&Job]) -> Result<(), FileError> {
        let mut lines = Vec::new();
        for job in jobs {
            lines.extend(job.payload.iter().filter(|byte| !b"\r\n".contains(byte)));
            lines.push(b'\n');
        }

        self.rejects
            .keep_synced(Path::new("gearman"), Reason::Undecryptable, &lines)?;
        (self.count_rejected)(jobs.len() as u64);

        warn_throttled!(
            self.rejects.log,
            address = self.server,
            count = jobs.len(),
            reason = Reason::Undecryptable.extension(),
            "{} from gearmand at {} rejected: cannot decrypt, so the key is probably wrong; \
             KEY, KEY_FILE and ENCRYPTION must match mod_gearman's",
            text::count(jobs.len(), "job"),
            self.server
        );
        Ok(())
    }

    fn write_spool_file(&self, lines: &[u8]) -> Result<(), FileError> {
        let folder = Folder::make(&self.data.gearman_dir())?;
        let name = new_spool_file_name();
        let draft = names::helper_file(&name, "new");

        // A scan passes over the draft, so it never takes half a file.
        let synced = folder.write(&draft, lines)?.sync_data();
        if let Err(error) = folder.context(synced, "sync", &draft) {
            // The failed sync is the error to report.
            let _ = folder.remove(&draft);
            return Err(error);
        }

        // Without the folder's sync, a power cut could undo the rename.
        folder.rename(&draft, name)?;
        folder.sync()
    }
}

/// The time orders the files, and the random part keeps those of two consumers apart.
fn new_spool_file_name() -> String {
    let now = clock::since_1970();

    format!(
        "{}.{:06}.{:04x}.jobs",
        now.as_secs(),
        now.subsec_micros(),
        fastrand::u16(..)
    )
}
