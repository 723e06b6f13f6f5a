//! Warnings that must not flood the log.
//!
//! Both macros take the fields and the message as `tracing::warn!` does.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::threads::lock;

/// The name of the events from [`warn_once!`]. The log shows them only if [`novelty`] says so.
pub const ONCE: &str = "once";
/// Bounds the memory for messages that name ever new files or services.
pub const MOST_PER_HOUR: usize = 1000;

const HOUR: Duration = Duration::from_secs(3600);
const MINUTE: Duration = Duration::from_secs(60);

/// Logs a lasting state of affairs at most once an hour.
macro_rules! warn_once {
    ($($event:tt)+) => {
        tracing::event!(name: $crate::base::warnings::ONCE, tracing::Level::WARN, $($event)+)
    };
}
pub(crate) use warn_once;

/// Logs a warning unless the [`Throttle`] has had its fill for this minute.
macro_rules! warn_throttled {
    ($throttle:expr, $($event:tt)+) => {
        if $throttle.admits() {
            tracing::warn!($($event)+)
        }
    };
}
pub(crate) use warn_throttled;

/// How a message from [`warn_once!`] relates to the others of this hour.
#[derive(Debug, PartialEq, Eq)]
pub enum Novelty {
    /// It has not been logged yet, and is to be.
    New,
    /// It is the first that is left out for the limit, and the log should say so.
    OneTooMany,
    /// It has been logged already, or the limit has been passed.
    LeftOut,
}

/// The messages of one hour.
struct Said {
    since: Instant,
    messages: BTreeSet<String>,
}

/// Remembers a message for the rest of the hour.
pub fn novelty(message: &str) -> Novelty {
    static SAID: Mutex<Option<Said>> = Mutex::new(None);

    let mut said = lock(&SAID);
    if said
        .as_ref()
        .is_some_and(|said| said.since.elapsed() > HOUR)
    {
        *said = None;
    }
    let said = said.get_or_insert_with(|| Said {
        since: Instant::now(),
        messages: BTreeSet::new(),
    });

    if said.messages.len() > MOST_PER_HOUR {
        return Novelty::LeftOut;
    }

    let is_new = said.messages.insert(message.into());
    if !is_new {
        Novelty::LeftOut
    } else if said.messages.len() > MOST_PER_HOUR {
        Novelty::OneTooMany
    } else {
        Novelty::New
    }
}

/// Lets a number of warnings through each minute, and counts the rest.
#[derive(Default)]
pub struct Throttle(Mutex<Option<Minute>>);

/// The warnings of one minute, logged or not.
struct Minute {
    since: Instant,
    count: usize,
}

impl Throttle {
    const PER_MINUTE: usize = 20;

    /// Counts a warning, and tells whether it is to be logged.
    pub fn admits(&self) -> bool {
        let mut current = lock(&self.0);
        if let Some(past) = current.take_if(|minute| minute.since.elapsed() > MINUTE) {
            past.report_left_out();
        }

        let minute = current.get_or_insert_with(|| Minute {
            since: Instant::now(),
            count: 0,
        });
        minute.count += 1;
        minute.count <= Self::PER_MINUTE
    }
}

impl Drop for Throttle {
    fn drop(&mut self) {
        if let Some(minute) = lock(&self.0).take() {
            minute.report_left_out();
        }
    }
}

impl Minute {
    fn report_left_out(&self) {
        let count = self.count.saturating_sub(Throttle::PER_MINUTE);
        if count > 0 {
            tracing::warn!(count, "{count} more warnings of this kind were not logged");
        }
    }
}
