//! When a host has its turn: once a period, at a point that follows from its name.

use std::time::Duration;

use crate::base::names::StableHash;

/// The hosts of one slot are written, and synced, together.
const FEWEST_SLOTS: u64 = 180;
const LONGEST_SLOT: Duration = Duration::from_secs(10);

/// A host's place in every period.
#[derive(Debug, Clone, Copy, Default)]
pub struct Phase(u32);

impl Phase {
    pub fn of(host: &str) -> Self {
        // The hash of names that differ only at their end differs only in its low bits. The
        // multiplication spreads those over the high ones.
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

        let hash = StableHash::new().with(host.as_bytes()).value();
        Self((hash.wrapping_mul(GOLDEN_RATIO) >> 32) as u32)
    }

    /// How long it is from `now` to the first turn after `arrival`. Both count from 1970.
    pub fn time_to_turn(self, period: Duration, arrival: Duration, now: Duration) -> Duration {
        if period.is_zero() {
            return Duration::ZERO;
        }

        let period_nanos = period.as_nanos() as u64;
        let slots = FEWEST_SLOTS.max(period.as_secs() / LONGEST_SLOT.as_secs());
        let slot = (u64::from(self.0) * slots) >> 32;
        let into_period = period_nanos / slots * slot;

        let arrived_into_period = arrival.as_nanos() as u64 % period_nanos;
        let wait = (period_nanos + into_period - arrived_into_period) % period_nanos;
        let left = (arrival + Duration::from_nanos(wait)).saturating_sub(now);

        // The clock was set back, which must not keep the lines for longer.
        if left > period {
            return Duration::ZERO;
        }
        left
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const HALF_AN_HOUR: Duration = Duration::from_secs(1800);
    const NOON: Duration = Duration::from_secs(1_760_011_200);

    #[test]
    fn hosts_with_like_names_are_spread_evenly() {
        for pattern in ["node#.example.org", "web#", "10.0.0.#"] {
            let mut by_minute = [0; 30];
            for number in 0..9000 {
                let phase = Phase::of(&pattern.replace('#', &number.to_string()));
                let wait = phase.time_to_turn(HALF_AN_HOUR, NOON, NOON);
                by_minute[wait.as_secs() as usize / 60] += 1;
            }

            for count in by_minute {
                assert!((240..360).contains(&count), "{pattern}: {by_minute:?}");
            }
        }
    }

    #[test]
    fn a_clock_that_is_set_back_does_not_keep_lines() {
        let yesterday = NOON - 48 * HALF_AN_HOUR;

        let wait = Phase::of("web1").time_to_turn(HALF_AN_HOUR, NOON, yesterday);

        assert_eq!(wait, Duration::ZERO);
    }

    proptest! {
        #[test]
        fn a_host_has_one_turn_in_each_period(host: String, period in 1..=86_400_u64, nanos: u32) {
            let phase = Phase::of(&host);
            let period = Duration::from_secs(period);
            let arrival = NOON + Duration::from_nanos(nanos.into());

            let wait = phase.time_to_turn(period, arrival, arrival);
            let just_after = arrival + wait + Duration::from_nanos(1);
            let next_wait = phase.time_to_turn(period, just_after, just_after);

            prop_assert!(wait < period);
            prop_assert_eq!(next_wait + Duration::from_nanos(1), period);
        }
    }
}
