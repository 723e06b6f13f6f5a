//! Warnings that must not flood the log.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::threads::lock;

/// Logs a lasting state of affairs the first time it is met.
pub fn warn_once(message: &str) {
    const REMEMBERED: usize = 1000;
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut said = lock(&SAID);
    if said.len() < REMEMBERED && said.insert(message.into()) {
        tracing::warn!("{message}");
    }
}

/// Lets a number of warnings through each minute, and counts the rest.
#[derive(Default)]
pub struct Throttle(Mutex<Option<(Instant, usize)>>);

impl Throttle {
    const PER_MINUTE: usize = 20;

    pub fn warn(&self, message: fmt::Arguments<'_>) {
        let mut state = lock(&self.0);
        state.take_if(|(since, _)| since.elapsed() > Duration::from_secs(60)).inspect(Self::report_held);
        let (_, count) = state.get_or_insert_with(|| (Instant::now(), 0));
        *count += 1;
        if *count <= Self::PER_MINUTE {
            tracing::warn!("{message}");
        }
    }

    fn report_held(&(_, count): &(Instant, usize)) {
        if count > Self::PER_MINUTE {
            tracing::warn!("{} more warnings of this kind were not logged", count - Self::PER_MINUTE);
        }
    }
}

impl Drop for Throttle {
    fn drop(&mut self) {
        lock(&self.0).inspect(Self::report_held);
    }
}
