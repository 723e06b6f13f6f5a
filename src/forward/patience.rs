//! How long a call that blocks the core waits for a receiver, or for rrdcached. The calls share that through a file.

use std::time::Duration;

use crate::base::epoch::Epoch;
use crate::base::folder::Folder;
use crate::config::DataSettings;

/// After a timeout the calls leave the receiver alone for this many times as long.
const REST_FACTOR: u64 = 60;

pub struct Patience {
    pub timeout: Duration,
    rests_until: Epoch,
}

impl Patience {
    pub fn read(data: &DataSettings, output: &str, longest: Duration) -> Self {
        let noted = || {
            let text = std::fs::read_to_string(data.internal_dir().join(file_name(output))).ok()?;
            let (seconds, rests_until) = text.trim().split_once(' ')?;
            Some((seconds.parse().ok()?, rests_until.parse().ok()?))
        };

        let (seconds, rests_until) = noted().unwrap_or((1, Epoch::ZERO));
        Self {
            timeout: Duration::from_secs(seconds).min(longest),
            rests_until,
        }
    }

    /// A rest that is longer than any that we note comes from a clock that was wrong.
    pub fn is_resting(&self) -> bool {
        (1..=(self.timeout.as_secs() * REST_FACTOR) as i64)
            .contains(&(self.rests_until - Epoch::now()))
    }

    pub fn note_timeout(&self, data: &DataSettings, output: &str) {
        let seconds = self.timeout.as_secs();
        let note = format!(
            "{} {}\n",
            seconds * 2,
            Epoch::now() + (seconds * REST_FACTOR) as i64
        );
        // Without the note the next call only waits again.
        let _ = Folder::make(&data.internal_dir())
            .and_then(|folder| folder.write_whole(&file_name(output), note.as_bytes()));
    }
}

fn file_name(output: &str) -> String {
    format!(".{output}.slow")
}
