//! Finds where a series has changed suddenly, as by a clean-up.

use std::ops::Range;

use super::{TrendPoint, median, slope, spread};

/// A change is sudden if it is this many times as far from the usual one as others are.
const SUDDEN_FACTOR: f64 = 5.0;
/// Sudden changes make a jump if they add up to this share of the range that most values lie in.
const LEAST_JUMP: f64 = 0.1;
/// A rise over more points than this is growth.
const LONGEST_RISE: usize = 3;
/// A rise within this share of the points from the end may be a spike that has not ended yet.
const OPEN_SPIKE_SHARE: f64 = 0.05;

/// A sudden change from one point to a later one.
#[derive(Clone, Copy)]
pub struct Jump {
    pub from: usize,
    pub to: usize,
    size: f64,
}

/// From the lowest value to the highest, without a tenth of them at each end.
fn usual_range(points: &[TrendPoint]) -> f64 {
    let mut values: Vec<f64> = points.iter().map(|point| point.value).collect();
    values.sort_by(f64::total_cmp);

    let left_out = values.len() / 10;
    values[values.len() - 1 - left_out] - values[left_out]
}

impl Jump {
    pub fn is_drop(&self) -> bool {
        self.size < 0.0
    }

    fn is_undone_by(&self, next: &Self) -> bool {
        (0.5..=2.0).contains(&(-next.size / self.size))
    }
}

/// The jumps, without the pairs that start and end a spike.
pub fn lasting_jumps(points: &[TrendPoint]) -> Vec<Jump> {
    let least_size = LEAST_JUMP * usual_range(points);
    let mut lasting: Vec<Jump> = Vec::new();

    for jump in sudden_changes(points) {
        let is_growth = !jump.is_drop() && jump.to - jump.from > LONGEST_RISE;
        let is_pause =
            jump.is_drop() && points[jump.from].value - points[jump.to].value < least_size / 2.0;
        if is_growth || is_pause || jump.size.abs() < least_size {
            continue;
        }

        let is_spike = lasting
            .last()
            .is_some_and(|last| last.is_undone_by(&jump) && jump.from - last.to < points.len() / 4);
        if is_spike {
            lasting.pop();
        } else {
            lasting.push(jump);
        }
    }
    lasting
}

/// Those that follow each other in one direction are joined.
fn sudden_changes(points: &[TrendPoint]) -> Vec<Jump> {
    let neighbours = || points.iter().zip(&points[1..]);
    let usual_slope = median(neighbours().map(|(a, b)| slope(a, b))).unwrap_or(0.0);

    let mut surprises = Vec::new();
    for (a, b) in neighbours() {
        surprises.push(b.value - a.value - usual_slope * (b.time - a.time));
    }
    let least_surprise = SUDDEN_FACTOR * spread(&surprises);

    let mut changes: Vec<Jump> = Vec::new();
    for (from, &size) in surprises.iter().enumerate() {
        if size.abs() <= least_surprise {
            continue;
        }

        let to = from + 1;
        match changes.last_mut() {
            Some(last) if last.to == from && last.size * size > 0.0 => {
                last.to = to;
                last.size += size;
            }
            _ => changes.push(Jump { from, to, size }),
        }
    }
    changes
}

/// The points between the jumps that are no part of the trend. Rises that repeat are a part of it,
/// as when a backup is added each night.
pub fn stretches(count: usize, mut jumps: &[Jump]) -> Vec<Range<usize>> {
    let open_spike_start = count - longest_open_spike(count);

    let mut end = count;
    if let [earlier @ .., last] = jumps
        && !last.is_drop()
        && last.to >= open_spike_start
    {
        end = last.from + 1;
        jumps = earlier;
    }

    let rises = jumps.iter().filter(|jump| !jump.is_drop()).count();
    let mut stretches = Vec::new();
    let mut start = 0;
    for jump in jumps {
        if jump.is_drop() || rises == 1 {
            stretches.push(start..jump.from + 1);
            start = jump.to;
        }
    }
    stretches.push(start..end);
    stretches
}

/// For how many of the last of `count` points a high value may still be a spike.
pub fn longest_open_spike(count: usize) -> usize {
    (count as f64 * OPEN_SPIKE_SHARE).ceil() as usize
}
