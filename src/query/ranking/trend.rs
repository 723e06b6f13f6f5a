//! When a series will reach a limit above it, if it goes on as it has.
//!
//! The slope is the median of those between pairs of points (Theil and Sen's), so a spike does not
//! bear on it. A clean-up would, so no pair spans one. Clean-ups that keep coming are a routine,
//! such as a log's rotation, and then only the peaks before them count.

use std::ops::Range;

/// The values are thinned to this many, as the work grows with the square of their number.
const MOST_POINTS: usize = 120;
const FEWEST_POINTS: usize = 3;

/// A change is sudden if it is this many times as far from the usual one as others are.
const SUDDEN_FACTOR: f64 = 5.0;
/// Sudden changes make a jump if they add up to this share of the range that most values lie in.
const LEAST_JUMP: f64 = 0.1;
/// A rise over more points than this is growth.
const LONGEST_RISE: usize = 3;
const FEWEST_FOR_ROUTINE: usize = 3;

/// A rise within this share of the points from the end may be a spike that has not ended yet.
const OPEN_SPIKE_SHARE: f64 = 0.1;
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

/// A sudden change from one point to a later one.
#[derive(Clone, Copy)]
struct Jump {
    from: usize,
    to: usize,
    size: f64,
}

/// The seconds from the last sample until `limit` is reached. `None` unless it rises.
///
/// `values` are finite, and in the order of their times.
pub fn seconds_until(limit: f64, values: &[TrendPoint]) -> Option<f64> {
    let points = thinned(values);
    if points.len() < FEWEST_POINTS {
        return None;
    }

    let jumps = lasting_jumps(&points, LEAST_JUMP * usual_range(&points));
    let clean_ups: Vec<Jump> = jumps.iter().copied().filter(Jump::is_drop).collect();

    let (slope, mut level) = if clean_ups.len() >= FEWEST_FOR_ROUTINE {
        trend_of_peaks(&points, &clean_ups)?
    } else {
        trend(&points, &stretches(points.len(), &jumps))?
    };

    // Growth that slows down leaves the line above the values.
    if level >= limit {
        level = level.min(values.last()?.value);
    }

    let seconds = ((limit - level) / slope).max(0.0);
    seconds.is_finite().then_some(seconds)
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

/// From the lowest value to the highest, without a tenth of them at each end.
fn usual_range(points: &[TrendPoint]) -> f64 {
    let mut values: Vec<f64> = points.iter().map(|point| point.value).collect();
    values.sort_by(f64::total_cmp);

    let left_out = values.len() / 10;
    values[values.len() - 1 - left_out] - values[left_out]
}

impl Jump {
    fn is_drop(&self) -> bool {
        self.size < 0.0
    }

    fn is_undone_by(&self, next: &Self) -> bool {
        (0.5..=2.0).contains(&(-next.size / self.size))
    }
}

/// The jumps, without the pairs that start and end a spike.
fn lasting_jumps(points: &[TrendPoint], least_size: f64) -> Vec<Jump> {
    let mut lasting: Vec<Jump> = Vec::new();

    for jump in sudden_changes(points) {
        let is_growth = !jump.is_drop() && jump.to - jump.from > LONGEST_RISE;
        if is_growth || jump.size.abs() < least_size {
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
fn stretches(count: usize, mut jumps: &[Jump]) -> Vec<Range<usize>> {
    let open_spike_start = count - (count as f64 * OPEN_SPIKE_SHARE).ceil() as usize;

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
    let mut values = Vec::from_iter(values);
    if values.is_empty() {
        return None;
    }

    let middle = values.len() / 2;
    let (_, median, _) = values.select_nth_unstable_by(middle, f64::total_cmp);
    Some(*median)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use proptest::prelude::*;

    use super::*;

    const DAY: f64 = 86_400.0;

    /// The days until 90, for a week of values that `disk` gives by the day from 0 to 7.
    fn days_left(disk: impl Fn(f64) -> f64, noise: f64) -> Option<f64> {
        let mut random = fastrand::Rng::with_seed(7);
        let mut values = Vec::new();
        for row in 0..=2016 {
            let day = f64::from(row) / 288.0;
            values.push(TrendPoint {
                time: (day - 7.0) * DAY,
                value: disk(day) + noise * (random.f64() - 0.5),
            });
        }
        Some(seconds_until(90.0, &values)? / DAY)
    }

    fn during(days: Range<f64>, day: f64, size: f64) -> f64 {
        if days.contains(&day) { size } else { 0.0 }
    }

    type Disk = fn(f64) -> f64;

    #[test]
    fn a_disk_that_fills_is_full_when_its_growth_says() {
        let disks: [(&str, Disk, f64); 12] = [
            ("steady", |d| 56.0 + 2.0 * d, 10.0),
            (
                "a spike",
                |d| 56.0 + 2.0 * d + during(3.0..3.02, d, 30.0),
                10.0,
            ),
            (
                "a long spike",
                |d| 56.0 + 2.0 * d + during(5.0..5.5, d, 30.0),
                10.0,
            ),
            (
                "a spike now",
                |d| 56.0 + 2.0 * d + during(6.8..8.0, d, 25.0),
                10.0,
            ),
            (
                "a dip",
                |d| 56.0 + 2.0 * d - during(6.0..6.2, d, 50.0),
                10.0,
            ),
            (
                "a clean-up",
                |d| 76.0 + 2.0 * d - during(3.5..8.0, d, 40.0),
                20.0,
            ),
            (
                "a late clean-up",
                |d| 76.0 + 2.0 * d - during(6.7..8.0, d, 40.0),
                20.0,
            ),
            (
                "a slow clean-up",
                |d| 76.0 + 2.0 * d - 80.0 * (d - 3.0).clamp(0.0, 0.5),
                20.0,
            ),
            (
                "two clean-ups",
                |d| 76.0 + 2.0 * d - during(2.0..8.0, d, 20.0) - during(5.0..8.0, d, 20.0),
                20.0,
            ),
            (
                "one large file",
                |d| 36.0 + 2.0 * d + during(3.0..8.0, d, 20.0),
                10.0,
            ),
            ("nightly backups", |d| 29.0 + 3.0 * (d + 0.5).floor(), 13.3),
            (
                "a daily swing",
                |d| 36.0 + 2.0 * d + 2.0 * (d * TAU).cos(),
                20.0,
            ),
        ];

        for (name, disk, expected) in disks {
            for noise in [0.0, 1.0] {
                let days = days_left(disk, noise).unwrap_or(f64::NAN);

                assert!(
                    (days / expected - 1.0).abs() < 0.1,
                    "{name}, {noise}: {days}"
                );
            }
        }
    }

    #[test]
    fn a_disk_that_does_not_fill_is_left_out() {
        let disks: [(&str, Disk); 9] = [
            ("a file and a spike", |d| {
                50.0 + during(3.5..8.0, d, 10.0) + during(6.8..8.0, d, 25.0)
            }),
            ("flat", |_| 85.0),
            ("shrinking", |d| 85.0 - d),
            ("a spike", |d| 50.0 + during(6.0..6.1, d, 39.0)),
            ("a spike now", |d| 50.0 + during(6.9..8.0, d, 39.0)),
            ("a clean-up", |d| 80.0 - during(3.5..8.0, d, 40.0)),
            ("one large file", |d| 50.0 + during(3.5..8.0, d, 30.0)),
            ("rotated logs", |d| 50.0 + 20.0 * (d + 0.3).fract()),
            ("a daily swing", |d| 50.0 - 20.0 * (d * TAU).sin()),
        ];

        for (name, disk) in disks {
            for noise in [0.0, 1.0, 10.0] {
                assert_eq!(days_left(disk, noise), None, "{name}, {noise}");
            }
        }
    }

    #[test]
    fn slow_growth_shows_through_a_small_clean_up_and_through_rounding() {
        let cleaned = days_left(|d| 84.6 + 0.3 * d - during(3.5..8.0, d, 1.5), 0.05).unwrap();
        let rounded = days_left(|d| (73.0 + d).round(), 0.0).unwrap();

        assert!((15.0..17.0).contains(&cleaned), "{cleaned}");
        assert!((9.0..11.5).contains(&rounded), "{rounded}");
    }

    #[test]
    fn a_few_turns_of_a_swing_are_no_trend_wherever_they_start() {
        for turns in [1.2, 1.5, 2.0, 2.4, 3.0, 4.5] {
            for twelfths in 0..12 {
                let angle = |day: f64| (day / 7.0 * turns + f64::from(twelfths) / 12.0) * TAU;
                let days = days_left(|day| 50.0 + 20.0 * angle(day).sin(), 1.0);

                assert_eq!(days, None, "{turns}, {twelfths}");
            }
        }
    }

    #[test]
    fn under_a_routine_of_clean_ups_the_peaks_count() {
        let days = days_left(|d| 36.0 + 2.0 * d + 20.0 * d.fract(), 0.0).unwrap();

        assert!((9.0..11.5).contains(&days), "{days}");
    }

    #[test]
    fn only_a_disk_that_has_passed_its_limit_has_no_time_left() {
        assert_eq!(days_left(|d| 88.0 + d, 0.0), Some(0.0));
        assert!(days_left(|d| 89.0 - (7.0 - d).powi(2), 0.0).unwrap() > 0.0);
    }

    proptest! {
        #[test]
        fn any_values_give_a_length_of_time_or_none(
            numbers in prop::collection::vec(prop_oneof![-9.0..9.0, Just(0.0), Just(1e308), Just(-1e308)], 0..150),
        ) {
            let mut values = Vec::new();
            for (time, value) in numbers.into_iter().enumerate() {
                values.push(TrendPoint { time: time as f64, value });
            }

            prop_assert!(seconds_until(5.0, &values).unwrap_or(0.0) >= 0.0);
        }
    }
}
