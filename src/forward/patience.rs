//! How long a call that blocks the core waits for a receiver, or for rrdcached.
//!
//! Each call is a process of its own, so they share that through a file. It holds the timeout in
//! seconds, and the time until which the receiver is left alone.

use std::fs;
use std::time::Duration;

use crate::base::epoch::Epoch;
use crate::base::folder::Folder;
use crate::config::DataSettings;

const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
/// After a timeout the calls leave the receiver alone for this many times as long.
const REST_FACTOR: u64 = 60;

/// What earlier calls have learned about how slow one receiver is.
pub struct Patience {
    /// How long this call may wait for an answer.
    pub timeout: Duration,
    rests_until: Epoch,
}

impl Patience {
    /// The patience with `output`, whose timeout is at most `longest`.
    pub fn read(data: &DataSettings, output: &str, longest: Duration) -> Self {
        let mut patience = Self::noted(data, output).unwrap_or(Self {
            timeout: FIRST_TIMEOUT,
            rests_until: Epoch::ZERO,
        });
        patience.timeout = patience.timeout.min(longest);
        patience
    }

    fn noted(data: &DataSettings, output: &str) -> Option<Self> {
        let path = data.internal_dir().join(file_name(output));
        let text = fs::read_to_string(path).ok()?;
        let (seconds, rests_until) = text.trim().split_once(' ')?;

        Some(Self {
            timeout: Duration::from_secs(seconds.parse().ok()?),
            rests_until: rests_until.parse().ok()?,
        })
    }

    /// Whether this call is to leave the receiver alone.
    pub fn is_resting(&self) -> bool {
        let seconds_left = self.rests_until - Epoch::now();

        // A rest that is longer than any that we note comes from a clock that was wrong.
        seconds_left > 0 && seconds_left <= self.rest_seconds()
    }

    /// Makes the next calls leave the receiver alone for a while, and then wait twice as long.
    pub fn note_timeout(&self, data: &DataSettings, output: &str) {
        let next_timeout = self.timeout.as_secs() * 2;
        let rests_until = Epoch::now() + self.rest_seconds();
        let note = format!("{next_timeout} {rests_until}\n");

        // Without the note the next call only waits again.
        if let Ok(folder) = Folder::make(&data.internal_dir()) {
            let _ = folder.write_whole(&file_name(output), note.as_bytes());
        }
    }

    fn rest_seconds(&self) -> i64 {
        (self.timeout.as_secs() * REST_FACTOR) as i64
    }
}

fn file_name(output: &str) -> String {
    format!(".{output}.slow")
}
