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

type UsageByDay = fn(f64) -> f64;

#[test]
fn a_disk_that_fills_is_full_when_its_growth_says() {
    let disks: [(&str, UsageByDay, f64); 12] = [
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
    let disks: [(&str, UsageByDay); 9] = [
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
fn a_disk_that_has_plainly_stopped_growing_is_left_out() {
    for noise in [0.0, 1.0] {
        assert_eq!(
            days_left(|d| 65.0 + 5.0 * d.min(4.0), noise),
            None,
            "{noise}"
        );
    }
}

#[test]
fn a_runaway_goes_by_its_new_pace() {
    for days in [0.5, 1.0, 2.0, 3.0] {
        for earlier_growth in [0.0, 0.3] {
            let pace = 45.0 / days;
            let disk = |d: f64| {
                let since_start = d - (7.0 - days);
                40.0 + since_start
                    * if since_start < 0.0 {
                        earlier_growth
                    } else {
                        pace
                    }
            };
            let left = days_left(disk, 0.2).unwrap_or(f64::NAN);

            assert!((left * pace / 5.0 - 1.0).abs() < 0.1, "{days}: {left}");
        }
    }
}

#[test]
fn growth_by_day_alone_is_no_runaway_at_any_hour() {
    for hour in 0..24 {
        let by_day = |d: f64| d.floor() + (3.0 * d.fract()).min(1.0);
        let shift = f64::from(hour) / 24.0;
        let disk = |d: f64| 70.0 + 2.0 * (by_day(d + shift) - by_day(7.0 + shift));
        let left = days_left(disk, 0.1).unwrap_or(f64::NAN);

        assert!((8.0..12.0).contains(&left), "{hour}: {left}");
    }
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
    assert_eq!(days_left(|d| (70.0 + 30.0 * d).min(100.0), 0.0), Some(0.0));
    assert_eq!(
        days_left(|d| 60.0 + during(6.4..8.0, d, 37.0), 0.0),
        Some(0.0)
    );
    assert_eq!(days_left(|_| 96.0, 1.0), None);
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
