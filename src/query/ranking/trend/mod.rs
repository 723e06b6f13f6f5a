//! When a series will reach a limit above it, if it goes on as it has.
//!
//! The slope is the median of those between pairs of points (Theil and Sen's), so a spike does not
//! bear on it. A clean-up would, so no pair spans one. Clean-ups that keep coming are a routine,
//! such as a log's rotation, and then only the peaks before them count. A series that has plainly
//! left its trend, by running away or by stopping, goes by what it does now.

mod jumps;

use std::ops::Range;

use self::jumps::{Jump, lasting_jumps, longest_open_spike, stretches};

/// The values are thinned to this many, as the work grows with the square of their number.
const MOST_POINTS: usize = 120;
const FEWEST_POINTS: usize = 3;

const FEWEST_FOR_ROUTINE: usize = 3;

/// A runaway is looked for in these shares of the points, at the end.
const RUNAWAY_SHARES: [f64; 2] = [1.0 / 16.0, 1.0 / 6.0];
const FEWEST_FOR_RUNAWAY: usize = 5;
/// It rises this many times as much as the series has in as long, in the first half of the period.
const RUNAWAY_FACTOR: f64 = 2.5;
/// Growth has stopped if the last third of the points have only this share of it.
const STOPPED_SHARE: f64 = 0.1;

/// The share of the points, at the end, that tells where the trend stands.
const RECENT_SHARE: f64 = 0.25;
/// Values that are above and below their trend this many times in turn swing slowly.
const MOST_SIDES_OF_SLOW_SWING: usize = 6;
const SLOW_SWING_FACTOR: f64 = 4.0;
/// Leads from a median deviation to a normal distribution's standard one.
const DEVIATION_FACTOR: f64 = 1.4826;

/// A value, at a time in seconds from the last sample.
#[derive(Debug, Clone, Copy)]
pub struct TrendPoint {
    pub time: f64,
    pub value: f64,
}

/// The seconds from the last sample until `limit` is reached. `None` unless it rises.
///
/// `values` are finite, and in the order of their times.
pub fn seconds_until(limit: f64, values: &[TrendPoint]) -> Option<f64> {
    let points = thinned(values);
    if points.len() < FEWEST_POINTS {
        return None;
    }

    if values.last()?.value >= limit && has_crossed(limit, &points) {
        return Some(0.0);
    }

    let jumps = lasting_jumps(&points);
    let clean_ups: Vec<Jump> = jumps.iter().copied().filter(Jump::is_drop).collect();

    let (slope, mut level) = if let Some(runaway) = runaway(&points, &jumps) {
        runaway
    } else if clean_ups.len() >= FEWEST_FOR_ROUTINE {
        trend_of_peaks(&points, &clean_ups)?
    } else {
        let trend = trend(&points, &stretches(points.len(), &jumps));
        trend.filter(|(slope, _)| !has_stopped(&points, &jumps, *slope))?
    };

    // Growth that slows down leaves the line above the values.
    if level >= limit {
        level = level.min(values.last()?.value);
    }

    let seconds = ((limit - level) / slope).max(0.0);
    seconds.is_finite().then_some(seconds)
}

/// Whether it has risen past the limit within the period, and stayed there for longer than a spike.
fn has_crossed(limit: f64, points: &[TrendPoint]) -> bool {
    let is_past = |point: &&TrendPoint| point.value >= limit;
    let points_past = points.iter().rev().take_while(is_past).count();
    let points_below = points.iter().filter(|point| !is_past(point)).count();

    points_past.min(points_below) > longest_open_spike(points.len())
}

/// The trend of the last points, if they climb steadily to a new height at a pace not seen before.
fn runaway(points: &[TrendPoint], jumps: &[Jump]) -> Option<(f64, f64)> {
    let last_jump = jumps.last().map_or(0, |jump| jump.to);

    for share in RUNAWAY_SHARES {
        let length = (points.len() as f64 * share) as usize;
        let start = points.len() - length;
        if length < FEWEST_FOR_RUNAWAY || start < last_jump {
            continue;
        }

        let recent = &points[start..];
        let Some((slope, level)) = trend(recent, &stretches(length, &[])) else {
            continue;
        };

        let first_half = points[..points.len() / 2].windows(length);
        let usual_rises = first_half.map(|window| window[length - 1].value - window[0].value);
        let usual_rise = quantile(usual_rises, 0.9)?.max(0.0);
        let rise = slope * (recent[length - 1].time - recent[0].time);

        let earlier = points[last_jump..start].iter().map(|point| point.value);
        let is_new_height = level > quantile(earlier, 0.98).unwrap_or(level) + rise / 2.0;
        if is_new_height && rise > RUNAWAY_FACTOR * usual_rise {
            return Some((slope, level));
        }
    }
    None
}

/// Whether the last third of the points are plainly flat. Growth by jumps has such pauses.
fn has_stopped(points: &[TrendPoint], jumps: &[Jump], slope: f64) -> bool {
    let start = points.len() - points.len() / 3;
    if jumps.iter().any(|jump| !jump.is_drop() || jump.to > start) {
        return false;
    }

    let recent = &points[start..];
    let [first, _, _, .., last] = recent else {
        return false;
    };
    let value_at = |share| quantile(recent.iter().map(|point| point.value), share).unwrap_or(0.0);
    value_at(0.9) - value_at(0.1) < STOPPED_SHARE * slope * (last.time - first.time)
}

/// The median of each of [`MOST_POINTS`] equal lengths of time.
fn thinned(values: &[TrendPoint]) -> Vec<TrendPoint> {
    let [first, .., last] = values else {
        return Vec::new();
    };
    if values.len() <= MOST_POINTS {
        return values.to_vec();
    }

    let length = (last.time - first.time + 1.0) / MOST_POINTS as f64;
    let part_of = |point: &TrendPoint| ((point.time - first.time) / length) as usize;

    let mut values = values.to_vec();
    let mut points = Vec::new();
    for part in values.chunk_by_mut(|a, b| part_of(a) == part_of(b)) {
        let middle = part.len() / 2;
        let time = part[middle].time;
        let (_, median, _) =
            part.select_nth_unstable_by(middle, |a, b| a.value.total_cmp(&b.value));

        points.push(TrendPoint { time, ..*median });
    }
    points
}

/// The slope, and the value at the last sample. `None` unless the rise stands out from the noise.
fn trend(points: &[TrendPoint], stretches: &[Range<usize>]) -> Option<(f64, f64)> {
    let mut slopes = Vec::new();
    for stretch in stretches {
        let stretch = &points[stretch.clone()];
        for (position, earlier) in stretch.iter().enumerate() {
            let later_points = stretch[position + 1..].iter();
            slopes.extend(later_points.map(|later| slope(earlier, later)));
        }
    }
    let slope = median(slopes)?;
    let level_of = |point: &TrendPoint| point.value - slope * point.time;

    let mut deviations = Vec::new();
    for stretch in stretches {
        let levels = || points[stretch.clone()].iter().map(level_of);
        let level = median(levels())?;
        deviations.extend(levels().map(|other| other - level));
    }

    let rise = slope * (points.last()?.time - points.first()?.time);
    if rise <= least_rise(&deviations) {
        return None;
    }

    let recent_count = ((points.len() as f64 * RECENT_SHARE) as usize).max(FEWEST_POINTS);
    let last_stretch = points[stretches.last()?.clone()].iter();
    let level = median(last_stretch.rev().take(recent_count).map(level_of))?;
    Some((slope, level))
}

/// A slow swing, of which the period has only a turn or two, can look like a steep rise.
fn least_rise(deviations: &[f64]) -> f64 {
    let spread = spread(deviations);

    let clear = deviations
        .iter()
        .filter(|deviation| deviation.abs() > spread / 2.0);
    let mut sides: Vec<bool> = clear.map(|deviation| *deviation > 0.0).collect();
    sides.dedup();

    if sides.len() <= MOST_SIDES_OF_SLOW_SWING {
        return SLOW_SWING_FACTOR * spread;
    }
    spread
}

fn trend_of_peaks(points: &[TrendPoint], clean_ups: &[Jump]) -> Option<(f64, f64)> {
    let peaks: Vec<TrendPoint> = clean_ups.iter().map(|jump| points[jump.from]).collect();
    let (slope, level) = trend(&peaks, &stretches(peaks.len(), &[]))?;

    // The true peak comes after the last point before it, so it is higher by about one change.
    let neighbours = points.iter().zip(&points[1..]);
    let error = median(neighbours.map(|(a, b)| (b.value - a.value).abs()))?;

    let rise = slope * (peaks.last()?.time - peaks.first()?.time);
    (rise > 2.0 * error).then_some((slope, level + error))
}

fn slope(earlier: &TrendPoint, later: &TrendPoint) -> f64 {
    (later.value - earlier.value) / (later.time - earlier.time)
}

/// How far most of these deviations are from 0.
fn spread(deviations: &[f64]) -> f64 {
    let sizes = deviations.iter().map(|deviation| deviation.abs());
    median(sizes).unwrap_or(0.0) * DEVIATION_FACTOR
}

fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The value below which this share of them lie. The share is less than 1.
fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    if values.is_empty() {
        return None;
    }

    let position = (values.len() as f64 * share) as usize;
    let (_, value, _) = values.select_nth_unstable_by(position, f64::total_cmp);
    Some(*value)
}

#[cfg(test)]
mod tests;
