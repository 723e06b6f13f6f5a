//! Holds each operation to a timeline that has got the same samples in order. `rrd/tests.rs` holds
//! that arithmetic to librrd.

use fastrand::Rng;

use super::*;
use crate::rrd::Function;

const START: Epoch = Epoch::from_seconds(1_699_999_200);
const HEARTBEAT: u64 = 600;
const SEEDS: u64 = 200;

type TimedValue = (Epoch, String);

/// Each of the `archives` is `steps:rows`, and is there for each function.
fn shape(kind: SourceKind, step: u32, archives: &[&str]) -> Definition {
    let source = DataSource {
        name: "1".into(),
        kind: Some(kind),
        heartbeat: HEARTBEAT,
        min: 0.0,
        max: f64::NAN,
    };

    let mut texts = Vec::new();
    for function in Function::ALL {
        for archive in archives {
            texts.push(format!("RRA:{}:0.5:{archive}", function.name()));
        }
    }
    Definition::new(vec![source], step, &texts).unwrap()
}

fn gauge(archives: &[&str]) -> Definition {
    shape(SourceKind::Gauge, 60, archives)
}

fn in_order<'s>(shape: &Definition, samples: impl IntoIterator<Item = &'s TimedValue>) -> Timeline {
    let mut samples = samples.into_iter().peekable();
    let mut timeline = Timeline::blank(shape, samples.peek().unwrap().0 - 1);
    update(&mut timeline, samples);
    timeline
}

fn update<'s>(timeline: &mut Timeline, samples: impl IntoIterator<Item = &'s TimedValue>) {
    timeline.compute(|computation| {
        for (time, value) in samples {
            computation.apply(*time, &[Cow::Borrowed(value)]);
        }
    });
}

/// One at the end of each minute. The values rise, so that they serve a counter too.
fn each_minute(rng: &mut Rng, count: i64) -> Vec<TimedValue> {
    let first = rng.i64(0..100);
    let sample = |minute: i64| {
        (
            START + minute * 60,
            (minute * 100 + rng.i64(0..99)).to_string(),
        )
    };
    (first..first + count).map(sample).collect()
}

/// At any second, with gaps and unknown values.
fn irregular(rng: &mut Rng, count: i64) -> Vec<TimedValue> {
    let mut time = START;
    let mut samples = Vec::new();
    for number in 0..count {
        time = time
            + if rng.u8(..40) == 0 {
                rng.i64(1..1500)
            } else {
                rng.i64(1..100)
            };
        let value = match rng.u8(..15) {
            0 => UNKNOWN.into(),
            _ => (number * 100 + rng.i64(0..99)).to_string(),
        };
        samples.push((time, value));
    }
    samples
}

fn as_late(samples: &[TimedValue]) -> Vec<(Epoch, &str)> {
    let borrowed = samples.iter().map(|(time, value)| (*time, value.as_str()));
    borrowed.collect()
}

/// Both get further samples first, which shows a difference in the open rows.
#[track_caller]
fn assert_same(mut found: Timeline, mut wanted: Timeline, seed: u64) {
    let further = |minute: i64| (found.last_update + minute * 60, "9000000".to_owned());
    let further: Vec<TimedValue> = (1..=30).map(further).collect();
    update(&mut found, &further);
    update(&mut wanted, &further);

    for (found, wanted) in found.tracks.iter().zip(&wanted.tracks) {
        for cell in wanted.cells() {
            assert!(
                is_same_value(found.value(cell), wanted.value(cell)),
                "seed {seed}, {:?}, {:?}: {} is not {}",
                wanted.archive,
                wanted.stretch(cell),
                found.value(cell),
                wanted.value(cell)
            );
        }
    }
}

fn any_kind(rng: &mut Rng) -> SourceKind {
    rng.choice([SourceKind::Gauge, SourceKind::Derive]).unwrap()
}

#[test]
fn new_archives_are_exact_as_far_as_single_steps_reach() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let kind = any_kind(&mut rng);
        let samples = irregular(&mut rng, 300);
        let old = in_order(&shape(kind, 60, &["1:900", "5:300", "30:50"]), &samples);
        let new_shape = shape(kind, 60, &["1:1200", "2:600", "5:400", "7:200", "60:40"]);

        assert_same(
            old.reshaped(&new_shape),
            in_order(&new_shape, &samples),
            seed,
        );
    }
}

#[test]
fn a_wide_row_is_made_from_whole_rows_where_the_finest_end() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let samples = each_minute(&mut rng, 1000);
        let old = in_order(&gauge(&["1:83", "5:51", "30:50"]), &samples);
        let new_shape = gauge(&["1:50", "15:12", "60:12"]);

        assert_same(
            old.reshaped(&new_shape),
            in_order(&new_shape, &samples),
            seed,
        );
    }
}

#[test]
fn another_step_gives_that_steps_rows() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let mut samples = each_minute(&mut rng, 700);
        samples.last_mut().unwrap().0 = samples[699].0 - rng.i64(0..60);
        let old = in_order(&gauge(&["1:600", "5:200"]), &samples);
        let step = rng.choice([20, 120, 300]).unwrap();
        let new_shape = shape(SourceKind::Gauge, step, &["1:60", "6:15"]);

        assert_same(
            old.reshaped(&new_shape),
            in_order(&new_shape, &samples),
            seed,
        );
    }
}

/// 200 minutes, and the same after `rrdtool resize` has made the finest archives longer.
fn old_and_grown() -> [Timeline; 2] {
    let samples = each_minute(&mut Rng::with_seed(0), 200);
    let old = in_order(&gauge(&["1:20", "5:30"]), &samples);

    let mut grown = old.clone();
    for track in &mut grown.tracks {
        if track.archive.steps == 1 {
            track.rows.splice(..0, [f64::NAN; 80]);
            track.archive.rows += 80;
        }
    }
    [old, grown]
}

#[test]
fn a_longer_fine_archive_is_filled_from_coarse_rows_also_after_rrdtool_resize() {
    for old in old_and_grown() {
        for new_shape in [shape(SourceKind::Gauge, 30, &["1:200"]), gauge(&["1:100"])] {
            let reshaped = old.reshaped(&new_shape);

            let time = reshaped.tracks[0].stretch(0);
            let coarse = &old.tracks[1];
            assert_eq!(
                reshaped.tracks[0].rows[0],
                coarse.rows[coarse.cells_in(time).start]
            );
        }
    }
}

#[test]
fn a_fill_into_rows_that_rrdtool_resize_has_added_spares_the_coarse_ones() {
    let [_, before] = old_and_grown();
    let time = before.tracks[0].stretch(10).end;
    let mut after = before.clone();

    after.fill(&[(time, "1"), (time + 60, "1")], FillMode::Fill);

    assert_eq!(after.tracks[0].rows[11], 1.0);
    assert_eq!(after.tracks[1].rows, before.tracks[1].rows);
}

#[test]
fn an_outage_at_the_start_of_the_finest_archive_stays_unknown() {
    let samples = each_minute(&mut Rng::with_seed(0), 300);
    let outage = samples
        .iter()
        .rposition(|(time, _)| time.minute() % 30 == 20)
        .unwrap()
        - 90;
    let stored = || samples[..outage].iter().chain(&samples[outage + 50..]);
    let finest = format!("1:{}", 300 - outage);
    let old = in_order(&gauge(&[&finest, "30:30"]), stored());
    let new_shape = gauge(&[&format!("2:{}", (298 - outage) / 2)]);

    assert_same(old.reshaped(&new_shape), in_order(&new_shape, stored()), 0);
}

#[test]
fn only_rows_that_are_stored_can_be_lost() {
    let samples = each_minute(&mut Rng::with_seed(0), 200);
    let old = in_order(&gauge(&["1:100", "5:1000"]), &samples);
    let loses = |shape: Definition| old.loss_in(&shape).is_some();

    assert!(!loses(gauge(&["1:100", "5:45"])));
    assert!(!loses(gauge(&["1:300"])));
    assert!(!loses(shape(SourceKind::Gauge, 30, &["2:100", "10:45"])));

    assert!(loses(gauge(&["1:99", "5:1000"])));
    assert!(loses(gauge(&["1:100", "5:30"])));
    assert!(loses(gauge(&["1:100", "10:1000"])));
    assert!(loses(shape(SourceKind::Gauge, 300, &["1:1000"])));

    let mut averages_alone = gauge(&["1:300"]);
    averages_alone.archives.truncate(1);
    assert!(loses(averages_alone));
}

#[test]
fn a_join_has_the_rows_of_both_however_far_apart_they_are() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let shape = shape(any_kind(&mut rng), 60, &["1:500", "5:300", "30:100"]);
        let samples = each_minute(&mut rng, 1200);
        let older = &samples[..rng.usize(10..900)];
        // Single steps reach the start of the newer one, since nothing else decides its first rows.
        let newer = &samples[(older.len() + 11).max(800) + rng.usize(..60)..];

        let mut joined = in_order(&shape, newer);
        let loss = joined.join(in_order(&shape, older));

        assert_eq!(loss, None, "seed {seed}");
        assert_same(joined, in_order(&shape, older.iter().chain(newer)), seed);
    }
}

#[test]
fn in_a_join_the_own_rows_win() {
    let shape = gauge(&["1:500", "5:100", "30:20"]);
    let older = each_minute(&mut Rng::with_seed(1), 200);
    let newer: Vec<TimedValue> = (0..200)
        .map(|n| (older[100].0 + n * 60, "7".into()))
        .collect();

    let mut joined = in_order(&shape, &newer);
    joined.join(in_order(&shape, &older));

    // The first sample of a file makes no row.
    assert_same(
        joined,
        in_order(&shape, older[..=100].iter().chain(&newer[1..])),
        1,
    );
}

#[test]
fn late_samples_close_each_gap_and_then_count_as_present() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let shape = shape(any_kind(&mut rng), 60, &["1:500", "5:300", "30:100"]);
        let samples = each_minute(&mut rng, 400);
        let start = rng.usize(2..40);
        let gap = rng.usize(100..150)..rng.usize(170..300);
        let stored = samples[start..gap.start].iter().chain(&samples[gap.end..]);
        let mut timeline = in_order(&shape, stored);

        // The stored samples at the edges made no rows of their own, or give a counter its base.
        let late = [&samples[..=start], &samples[gap.start - 1..=gap.end]].concat();
        let (touched, _) = timeline.fill(&as_late(&late), FillMode::Fill);
        let (again, uses) = timeline.fill(&as_late(&late), FillMode::Fill);

        assert!(touched.rows > gap.len());
        assert!(!again.is_any(), "seed {seed}");
        assert_eq!(uses, vec![SampleUse::Present; late.len()], "seed {seed}");
        assert_same(timeline, in_order(&shape, &samples), seed);
    }
}

#[test]
fn a_gauges_gap_is_closed_from_the_last_row_before_it_to_the_last_update() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let shape = gauge(&["1:500", "5:100", "30:20"]);
        let mut samples = each_minute(&mut rng, 300);
        samples.retain(|(time, _)| time.minute() % 3 == 0);
        samples[99].0 = samples[99].0 + rng.i64(0..60);
        let mut timeline = in_order(&shape, samples[..50].iter().chain(&samples[99..]));

        let (_, uses) = timeline.fill(&as_late(&samples[50..99]), FillMode::Fill);

        assert_eq!(uses, [SampleUse::Used; 49]);
        assert_same(timeline, in_order(&shape, &samples), seed);
    }
}

#[test]
fn a_fill_never_changes_a_known_step() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let shape = shape(any_kind(&mut rng), 60, &["1:200", "5:60", "7:90"]);
        let before = in_order(&shape, &irregular(&mut rng, 400));
        let mut late = irregular(&mut rng, 500);
        late.retain(|(time, _)| *time <= before.last_update);

        let mut after = before.clone();
        after.fill(&as_late(&late), FillMode::Fill);

        for (before, after) in before.tracks[0].rows.iter().zip(&after.tracks[0].rows) {
            assert!(before.is_nan() || before == after, "seed {seed}");
        }
    }
}

#[test]
fn a_short_gap_takes_an_overwrite_and_stragglers_spare_what_lies_between() {
    let shape = gauge(&["1:500", "5:100", "30:20"]);
    let samples = each_minute(&mut Rng::with_seed(2), 100);
    let stored = samples[..40].iter().chain(&samples[45..]);
    let mut timeline = in_order(&shape, stored);
    let late = as_late(&samples[40..45]);

    let (_, uses) = timeline.fill(&late, FillMode::Fill);
    assert_eq!(uses, [SampleUse::Unused; 5]);

    let (_, uses) = timeline.fill(&late, FillMode::Overwrite);
    assert_eq!(uses, [SampleUse::Used; 5]);

    timeline.source.heartbeat = 8460;
    let stragglers = [samples[10].clone(), samples[90].clone()];
    timeline.fill(&as_late(&stragglers), FillMode::Overwrite);
    assert_same(timeline, in_order(&shape, &samples), 2);
}

#[test]
fn a_first_sample_whose_row_keeps_another_value_is_unused() {
    let stored: Vec<TimedValue> = (0..50)
        .map(|minute| (START + minute * 60, "5".into()))
        .collect();
    let mut timeline = in_order(&gauge(&["1:100"]), &stored);

    let (_, uses) = timeline.fill(&[(stored[9].0, "99"), (stored[10].0, "5")], FillMode::Fill);

    assert_eq!(uses, [SampleUse::Unused, SampleUse::Present]);
}

#[test]
fn a_straggler_from_after_a_gap_does_not_fill_the_rest_of_it() {
    let samples = each_minute(&mut Rng::with_seed(6), 300);
    let mut shape = gauge(&["1:500"]);
    shape.sources[0].heartbeat = 6000;
    let mut timeline = in_order(&shape, samples[..50].iter().chain(&samples[200..]));
    let late = [&samples[50..180], &samples[230..231]].concat();

    let (touched, _) = timeline.fill(&as_late(&late), FillMode::Fill);

    assert_eq!(touched.rows, 130 * Function::ALL.len());
}

#[test]
fn a_sample_before_all_archives_is_too_old() {
    let samples = each_minute(&mut Rng::with_seed(3), 100);
    let mut timeline = in_order(&gauge(&["1:10", "5:10"]), &samples[30..]);

    let (touched, uses) = timeline.fill(&as_late(&samples[..2]), FillMode::Fill);

    assert!(!touched.is_any());
    assert_eq!(uses, [SampleUse::TooOld; 2]);
}

fn above(limit: f64) -> Erasure {
    Erasure {
        stretch: Stretch {
            start: Epoch::ZERO,
            end: START + 1_000_000,
        },
        above: Some(limit),
        below: None,
    }
}

#[test]
fn what_is_erased_is_as_if_it_had_been_unknown() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let shape = gauge(&["1:500", "5:100", "30:20"]);
        let mut samples = each_minute(&mut rng, 300);
        let first = rng.usize(1..300);
        let spike = first..rng.usize(first + 1..first + 30).min(300);

        let mut erasure = above(1e9);
        if rng.bool() {
            erasure.above = None;
            erasure.stretch.start = samples[spike.start - 1].0;
            erasure.stretch.end = samples[spike.end - 1].0;
        }
        let mut with = |value: &str| {
            for sample in &mut samples[spike.clone()] {
                sample.1 = value.into();
            }
            in_order(&shape, &samples)
        };

        let mut timeline = with("2e9");
        assert!(timeline.erase(&erasure).is_any());
        assert!(!timeline.erase(&erasure).is_any());
        assert_same(timeline, with(UNKNOWN), seed);
    }
}

#[test]
fn an_old_spike_leaves_the_averages_that_it_has_raised_to_within_the_limit() {
    let mut samples = each_minute(&mut Rng::with_seed(4), 600);
    samples[100].1 = "2e9".into();
    samples[599] = (samples[599].0 - 20, "2e9".into());
    let mut timeline = in_order(&gauge(&["1:50", "5:20", "30:30"]), &samples);

    timeline.erase(&above(1e9));
    update(&mut timeline, &[(samples[599].0 + 200, "1".into())]);

    for track in &timeline.tracks {
        let highest = track.rows.iter().copied().fold(0.0, f64::max);
        assert!(highest < 1e6, "{:?} has {highest}", track.archive);
    }
}

#[test]
fn the_last_value_of_a_silent_column_is_found_in_the_finest_row_that_has_it() {
    let samples = each_minute(&mut Rng::with_seed(5), 100);
    let last = samples[99].0;
    let mut timeline = in_order(&gauge(&["1:50", "30:30"]), &samples);

    timeline.advance(last + 40 * 60);
    assert_eq!(timeline.last_known(), Some(last));

    timeline.advance(last + 400 * 60);
    assert!(timeline.last_known().unwrap().abs_diff(last) < 30 * 60);

    timeline.advance(last + 4000 * 60);
    assert_eq!(timeline.last_known(), None);
}
