//! Gets one request's worth of lines to a receiver, and singles out those that it refuses.

use super::{OutputClient, Point, SendError};
use crate::base::epoch::Epoch;
use crate::base::text;
use crate::base::warnings::{Throttle, warn_throttled};
use crate::config::IgnoreSettings;
use crate::line::record::Record;
use crate::line::{check_result, reader};
use crate::store::StoredBlocks;

/// Prometheus takes what is up to an hour older than its newest sample.
const SURELY_ACCEPTED_AGE: i64 = 3600;

/// Why lines are neither delivered nor refused.
pub enum Unfinished {
    Receiver(SendError),
    Stopped,
}

pub struct Delivery<'a, 'l> {
    pub client: &'a OutputClient,
    pub ignore: &'a IgnoreSettings,
    pub own_blocks: StoredBlocks<'a>,
    pub must_stop: &'a dyn Fn() -> bool,
    pub log: &'a Throttle,
    pub refused: Vec<&'l [u8]>,
}

impl<'l> Delivery<'_, 'l> {
    pub fn send(&mut self, lines: &[&'l [u8]]) -> Result<(), Unfinished> {
        let Some(refusal) = self.refusal_of(lines)? else {
            return Ok(());
        };

        match self.client.send(&[]) {
            Err(SendError::Refused { message }) if is_alike(&message, &refusal) => {
                Err(Unfinished::Receiver(SendError::Misconfigured { message }))
            }
            _ => {
                let mut lines = lines.to_vec();
                lines.sort_by_cached_key(|line| time_of(line));
                self.single_out(&lines, &refusal)
            }
        }
    }

    /// Halves lines that were refused together, until only those at fault are left. They are in time order.
    fn single_out(&mut self, lines: &[&'l [u8]], refusal: &str) -> Result<(), Unfinished> {
        if lines.len() == 1 {
            self.refuse(lines, refusal);
            return Ok(());
        }

        // If the newest of the old lines is too old, all of them are. A younger line is not tried
        // alone, since its success would put the earlier ones of its series out of order.
        let (old, young) = lines.split_at(
            lines.partition_point(|line| time_of(line) < Epoch::now() - SURELY_ACCEPTED_AGE),
        );
        if let Some(newest_old) = old.last().filter(|_| is_about_age(refusal))
            && let Some(refusal) = self
                .refusal_of(&[newest_old])?
                .filter(|refusal| is_about_age(refusal))
        {
            self.refuse(old, &refusal);
            return self.send_part(young);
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

    fn post(&mut self, lines: &[&[u8]]) -> Result<(), SendError> {
        let texts: Vec<_> = lines.iter().map(|line| text::decode(line)).collect();
        let records: Vec<_> = texts
            .iter()
            .filter_map(|text| Record::parse(reader::trim_line(text)).ok()?)
            .collect();

        let mut checks = Vec::new();
        for record in &records {
            // These lines have passed the same reading before they were queued.
            let _ = check_result::read(
                record,
                self.ignore,
                record.time,
                &mut self.own_blocks,
                &mut checks,
            );
        }
        checks.sort_by(|a, b| {
            (a.record.host, &a.service, a.record.time).cmp(&(
                b.record.host,
                &b.service,
                b.record.time,
            ))
        });
        checks.dedup_by(|later, first| later.is_repeat_of(first));

        let points: Vec<Point<'_>> = checks.iter().flat_map(Point::all_of).collect();
        if points.is_empty() {
            Ok(())
        } else {
            self.client.send(&points)
        }
    }
}

fn is_about_age(refusal: &str) -> bool {
    refusal.contains("out of bounds") || refusal.contains("too old sample")
}

fn time_of(line: &[u8]) -> Epoch {
    Record::parse(reader::trim_line(&text::decode(line)))
        .ok()
        .flatten()
        .map_or(Epoch::ZERO, |record| record.time)
}

/// Ports, lengths and request ids differ, and with them where a long message is cut.
fn is_alike(one: &str, other: &str) -> bool {
    let [one, other] =
        [one, other].map(|message| message.replace(|c: char| c.is_ascii_digit(), ""));
    one.len().abs_diff(other.len()) < 10 && (one.starts_with(&other) || other.starts_with(&one))
}
