//! Gets one request's worth of lines to a receiver, and singles out those that it refuses.

use super::{OutputClient, Point, SendError};
use crate::base::epoch::Epoch;
use crate::base::text;
use crate::base::warnings::{Throttle, warn_throttled};
use crate::config::IgnoreSettings;
use crate::line::check_result::{self, CheckResult};
use crate::line::reader;
use crate::line::record::Record;
use crate::store::StoredBlocks;

/// In seconds. Prometheus takes what is up to an hour older than its newest sample.
const SURELY_ACCEPTED_AGE: i64 = 3600;

/// Why lines are neither delivered nor refused.
pub enum Unfinished {
    Receiver(SendError),
    Stopped,
}

/// The sending of some lines, in as many requests as it takes to find those at fault.
pub struct Delivery<'a, 'l> {
    pub client: &'a OutputClient,
    pub ignore: &'a IgnoreSettings,
    pub own_blocks: StoredBlocks<'a>,
    /// Asked between requests.
    pub must_stop: &'a dyn Fn() -> bool,
    pub log: &'a Throttle,
    /// The lines that the receiver has refused for good.
    pub refused: Vec<&'l [u8]>,
}

impl<'l> Delivery<'_, 'l> {
    /// After `Ok`, each line is either accepted or in `refused`.
    pub fn send(&mut self, lines: &[&'l [u8]]) -> Result<(), Unfinished> {
        let Some(refusal) = self.refusal_of(lines)? else {
            return Ok(());
        };

        // If a request without points gets the same answer, the lines are not at fault, and
        // halving would reject them all.
        if let Err(SendError::Refused { message }) = self.client.send(&[])
            && is_alike(&message, &refusal)
        {
            return Err(Unfinished::Receiver(SendError::Misconfigured { message }));
        }

        let mut lines = lines.to_vec();
        lines.sort_by_cached_key(|line| time_of(line));
        self.single_out(&lines, &refusal)
    }

    /// Halves lines that were refused together, until only those at fault are left. They are in
    /// time order.
    fn single_out(&mut self, lines: &[&'l [u8]], refusal: &str) -> Result<(), Unfinished> {
        if lines.len() == 1 {
            self.refuse(lines, refusal);
            return Ok(());
        }

        // If the newest of the old lines is too old, all of them are. A younger line is not tried
        // alone, since its success would put the earlier ones of its series out of order.
        let old_count = lines.partition_point(|line| may_be_too_old(line));
        let (old, young) = lines.split_at(old_count);
        if is_about_age(refusal)
            && let Some(newest_old) = old.last()
        {
            let answer = self.refusal_of(&[newest_old])?;
            if let Some(its_refusal) = answer
                && is_about_age(&its_refusal)
            {
                self.refuse(old, &its_refusal);
                return self.send_part(young);
            }
        }

        let (older, newer) = lines.split_at(lines.len() / 2);
        self.send_part(older)?;
        self.send_part(newer)
    }

    fn send_part(&mut self, lines: &[&'l [u8]]) -> Result<(), Unfinished> {
        if (self.must_stop)() {
            return Err(Unfinished::Stopped);
        }

        match self.refusal_of(lines)? {
            Some(refusal) => self.single_out(lines, &refusal),
            None => Ok(()),
        }
    }

    fn refuse(&mut self, lines: &[&'l [u8]], refusal: &str) {
        warn_throttled!(
            self.log,
            output = self.client.protocol.name(),
            count = lines.len(),
            error = refusal,
            "{} rejected: {refusal}",
            text::count(lines.len(), "line")
        );
        self.refused.extend(lines);
    }

    /// Posts the lines. `None` if they are accepted.
    fn refusal_of(&mut self, lines: &[&[u8]]) -> Result<Option<String>, Unfinished> {
        match self.post(lines) {
            Ok(()) => Ok(None),
            Err(SendError::Refused { message }) => Ok(Some(message)),
            Err(error) => Err(Unfinished::Receiver(error)),
        }
    }

    /// Parses the lines, and sends their points in one request.
    fn post(&mut self, lines: &[&[u8]]) -> Result<(), SendError> {
        let texts: Vec<_> = lines.iter().map(|line| text::decode(line)).collect();
        let records: Vec<_> = texts.iter().filter_map(|text| parse(text)).collect();

        let mut results = Vec::new();
        for record in &records {
            // These lines have passed the same reading before they were queued.
            let _ = check_result::read(
                record,
                self.ignore,
                record.time,
                &mut self.own_blocks,
                &mut results,
            );
        }
        sort_and_drop_repeats(&mut results);

        let points: Vec<Point<'_>> = results.iter().flat_map(Point::all_of).collect();
        if points.is_empty() {
            return Ok(());
        }
        self.client.send(&points)
    }
}

/// Puts each service's results in time order. Of a result that comes twice, the first is kept.
fn sort_and_drop_repeats(results: &mut Vec<CheckResult<'_>>) {
    results.sort_by(|one, other| {
        let one_key = (one.record.host, &one.service, one.record.time);
        let other_key = (other.record.host, &other.service, other.record.time);
        one_key.cmp(&other_key)
    });
    results.dedup_by(|later, first| later.is_repeat_of(first));
}

fn parse(line: &str) -> Option<Record<'_>> {
    Record::parse(reader::trim_line(line)).unwrap_or(None)
}

fn time_of(line: &[u8]) -> Epoch {
    let text = text::decode(line);
    parse(&text).map_or(Epoch::ZERO, |record| record.time)
}

fn may_be_too_old(line: &[u8]) -> bool {
    time_of(line) < Epoch::now() - SURELY_ACCEPTED_AGE
}

/// Whether a refusal has one of Prometheus's wordings for a sample that is too old.
fn is_about_age(refusal: &str) -> bool {
    refusal.contains("out of bounds") || refusal.contains("too old sample")
}

/// Whether two refusals say the same. Their ports, lengths and request ids may differ, and so may
/// the place where a long message was cut.
fn is_alike(one: &str, other: &str) -> bool {
    const LENGTH_TOLERANCE: usize = 10;

    let one = without_digits(one);
    let other = without_digits(other);

    let is_about_as_long = one.len().abs_diff(other.len()) < LENGTH_TOLERANCE;
    is_about_as_long && (one.starts_with(&other) || other.starts_with(&one))
}

fn without_digits(message: &str) -> String {
    message.replace(|c: char| c.is_ascii_digit(), "")
}
