//! Warnings that must not flood the log.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::threads::lock;

/// Logs a lasting state of affairs at most once an hour.
pub fn warn_once(message: &str) {
    const MOST_PER_HOUR: usize = 1000;
    static SAID: Mutex<Option<(Instant, BTreeSet<String>)>> = Mutex::new(None);
    let mut said = lock(&SAID);
    said.take_if(|(since, _)| since.elapsed() > Duration::from_secs(3600));
    let (_, said) = said.get_or_insert_with(|| (Instant::now(), BTreeSet::new()));
    if said.len() > MOST_PER_HOUR || !said.insert(message.into()) {
        return;
    }

    if said.len() > MOST_PER_HOUR {
        tracing::warn!(
            "{MOST_PER_HOUR} different warnings have come within an hour; further ones are left out until it ends"
        );
    } else {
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
        state
            .take_if(|(since, _)| since.elapsed() > Duration::from_secs(60))
            .inspect(Self::report_held);
        let (_, count) = state.get_or_insert_with(|| (Instant::now(), 0));
        *count += 1;
        if *count <= Self::PER_MINUTE {
            tracing::warn!("{message}");
        }
    }

    fn report_held(&(_, count): &(Instant, usize)) {
        if count > Self::PER_MINUTE {
            tracing::warn!(
                "{} more warnings of this kind were not logged",
                count - Self::PER_MINUTE
            );
        }
    }
}

impl Drop for Throttle {
    fn drop(&mut self) {
        lock(&self.0).inspect(Self::report_held);
    }
}
