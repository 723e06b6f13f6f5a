//! Holds our own update path to librrd: the same samples must give the same `rrdtool dump`.

use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::base::epoch::Epoch;

/// A file's definition, and the samples that it gets.
struct Scenario {
    step: u32,
    sources: Vec<DataSource>,
    /// As `rrdtool create` takes them.
    archives: Vec<String>,
    start: Epoch,
    rows: Vec<(Epoch, Vec<String>)>,
}

impl Scenario {
    fn random(rng: &mut Rng) -> Self {
        let step = rng.choice([1, 7, 10, 60, 300]).unwrap();

        let source_count = 1 + step as usize % 4;
        let sources: Vec<DataSource> = (0..source_count)
            .map(|number| random_source(rng, number, step))
            .collect();

        let archive_count = rng.usize(1..6);
        let archives = (0..archive_count).map(|_| random_archive(rng)).collect();

        let start = Epoch::from_seconds(1_700_000_000 + rng.i64(..100_000).rem_euclid(100_000));
        let rows = random_rows(rng, &sources, start, step.into());

        Self {
            step,
            sources,
            archives,
            start,
            rows,
        }
    }

    fn create(&self, path: &Path, group: u64) {
        let definition = Definition::new(self.sources.clone(), self.step, &self.archives).unwrap();
        RrdFile::create(File::create(path).unwrap(), definition, self.start, group).unwrap();
    }

    fn samples(&self, rows: impl Iterator<Item = usize>) -> Samples<'_> {
        let mut samples = Samples::new(self.sources.len(), 0);
        for row in rows {
            let (time, values) = &self.rows[row];
            samples.push(*time);
            for (column, value) in values.iter().enumerate() {
                samples.set_newest(column, value.into());
            }
        }
        samples
    }

    fn update(&self, path: &Path, rows: impl Iterator<Item = usize>, group: u64) -> LateSamples {
        let mut rrd = open_for_writing(path);

        let update = rrd.prepare(&self.samples(rows), group);
        let late = update.late;
        rrd.commit(update).unwrap();
        late
    }

    fn create_command(&self, file: &str) -> String {
        let sources: Vec<String> = self
            .sources
            .iter()
            .map(|source| source.argument(&spell_limit(source.min), &spell_limit(source.max)))
            .collect();

        format!(
            "create {file} --start {} --step {} {} {}\n",
            self.start,
            self.step,
            sources.join(" "),
            self.archives.join(" ")
        )
    }

    fn update_commands(&self, file: &str, rows: Range<usize>) -> String {
        self.rows[rows]
            .iter()
            .map(|(time, values)| format!("update {file} {time}:{}\n", values.join(":")))
            .collect()
    }
}

fn open_for_writing(path: &Path) -> RrdFile {
    let file = File::options().read(true).write(true).open(path).unwrap();
    RrdFile::open(file, Access::Write(Duration::from_secs(60))).unwrap()
}

fn spell_limit(limit: f64) -> String {
    if limit.is_nan() {
        UNKNOWN.into()
    } else {
        limit.to_string()
    }
}

fn random_source(rng: &mut Rng, number: usize, step: u32) -> DataSource {
    DataSource {
        name: format!("s{number}").into(),
        kind: rng.choice(SourceKind::ALL),
        heartbeat: u64::from(step) * rng.choice([1, 2, 5, 141, 5000]).unwrap() + rng.u64(..3),
        min: rng.choice([f64::NAN, f64::NAN, 0.0, -50.0]).unwrap(),
        max: rng.choice([f64::NAN, f64::NAN, 900.0, 1e9]).unwrap(),
    }
}

fn random_archive(rng: &mut Rng) -> String {
    let function = rng.choice(Function::ALL).unwrap().name();
    let xff = rng.choice([0.0, 0.1, 0.5, 0.99]).unwrap();
    let steps = rng.choice([1, 1, 2, 3, 5, 30]).unwrap();
    let rows = rng.usize(1..60);

    format!("RRA:{function}:{xff}:{steps}:{rows}")
}

fn random_rows(
    rng: &mut Rng,
    sources: &[DataSource],
    start: Epoch,
    step: i64,
) -> Vec<(Epoch, Vec<String>)> {
    // A counter starts at zero, or shortly before it wraps.
    let mut counters = Vec::new();
    for _ in sources {
        let limit = rng.choice([0, u64::from(u32::MAX), u64::MAX]).unwrap();
        counters.push(limit.saturating_sub(20_000));
    }

    let mut rows = Vec::new();
    let mut time = start;
    for _ in 0..rng.usize(1..120) {
        let to_step_end = step - time.seconds() % step;
        let interval = match rng.u8(..20) {
            0 => rng.i64(1..step * 2000),
            1..4 => rng.i64(1..step * 12),
            4..7 => to_step_end,
            _ => rng.i64(1..=step * 2),
        };
        time = time + interval;

        let mut values = Vec::new();
        for (source, counter) in sources.iter().zip(&mut counters) {
            *counter = next_count(rng, *counter);
            values.push(random_value(rng, source, *counter));
        }
        rows.push((time, values));
    }
    rows
}

/// A counter mostly rises, and is sometimes reset. One that fits 32 bits wraps there.
fn next_count(rng: &mut Rng, counter: u64) -> u64 {
    const MAX_32_BITS: u64 = u32::MAX as u64;

    let next = if rng.u8(..25) == 0 {
        rng.u64(..500)
    } else {
        counter.wrapping_add(rng.u64(..3000))
    };

    if counter <= MAX_32_BITS {
        next & MAX_32_BITS
    } else {
        next
    }
}

fn random_value(rng: &mut Rng, source: &DataSource, counter: u64) -> String {
    match (source.kind.unwrap(), rng.u8(..12)) {
        (_, 0) => UNKNOWN.into(),
        (SourceKind::Derive, 1..4) => format!("-{}", rng.u32(1..5000)),
        (SourceKind::Counter | SourceKind::Derive, _) => counter.to_string(),
        (SourceKind::DCounter | SourceKind::DDerive, 3..) => {
            format!("{}.{}", counter % 1_000_000, rng.u16(..))
        }
        (_, 1) => format!("{}.{}e{}", rng.i8(..), rng.u32(..), rng.i8(-12..12)),
        (_, 2) => rng.i16(..).to_string(),
        _ => format!("{}.{:03}", rng.i16(-100..1000), rng.u16(..1000)),
    }
}

/// Runs a script of rrdtool commands, each of which must succeed.
fn rrdtool(folder: &Path, script: &str) {
    let mut child = Command::new("rrdtool")
        .arg("-")
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();

    let mut input = child.stdin.take().unwrap();
    input.write_all(script.as_bytes()).unwrap();
    drop(input);

    let output = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    let complaint = output.lines().find(|line| !line.starts_with("OK"));
    assert_eq!(complaint, None, "{script}");
}

/// Runs `script`, and then compares ours.rrd with theirs.rrd.
#[track_caller]
fn assert_same_dump(folder: &Path, script: &str, seed: u64) {
    let with_dumps = format!("{script}dump ours.rrd ours.xml\ndump theirs.rrd theirs.xml\n");
    rrdtool(folder, &with_dumps);

    let ours = fs::read_to_string(folder.join("ours.xml")).unwrap();
    let theirs = fs::read_to_string(folder.join("theirs.xml")).unwrap();
    let difference = ours
        .lines()
        .zip(theirs.lines())
        .enumerate()
        .find(|(_, (ours, theirs))| ours != theirs);

    assert!(ours == theirs, "seed {seed}: {difference:?}\n{script}");
}

#[test]
fn any_split_into_batches_gives_librrds_dump() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let ours = folder.join("ours.rrd");

    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let scenario = Scenario::random(&mut rng);
        if rng.bool() {
            scenario.create(&ours, 0);
        } else {
            rrdtool(folder, &scenario.create_command("ours.rrd"));
        }

        // rrdtool writes some of the batches, so each must go on from the other's state.
        let all = scenario.rows.len();
        let mut done = 0;
        while done < all {
            let next = all.min(done + rng.usize(1..50));
            if rng.u8(..12) == 0 {
                rrdtool(folder, &scenario.update_commands("ours.rrd", done..next));
            } else {
                let late = scenario.update(&ours, done..next, rng.u64(..3));
                assert_eq!(late.count, 0);
            }
            done = next;
        }

        let mut script = scenario.create_command("theirs.rrd");
        script += &scenario.update_commands("theirs.rrd", 0..all);
        assert_same_dump(folder, &script, seed);
    }
}

#[test]
fn a_replay_mends_a_file_of_which_only_the_header_or_only_the_rows_reached_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let ours = folder.path().join("ours.rrd");
    let theirs = folder.path().join("theirs.rrd");

    for seed in 1000..1100 {
        let mut rng = Rng::with_seed(seed);
        let scenario = Scenario::random(&mut rng);
        let all = scenario.rows.len();
        let synced = rng.usize(..=all / 2);
        let written = rng.usize(all / 2..=all);

        // The first sync group reaches the disk, and the second is cut short.
        scenario.create(&ours, 1);
        scenario.update(&ours, 0..synced, 1);
        let before = fs::read(&ours).unwrap();
        scenario.update(&ours, synced..all / 2, 2);
        scenario.update(&ours, all / 2..written, 2);
        let after = fs::read(&ours).unwrap();

        let rrd = RrdFile::open(File::open(&ours).unwrap(), Access::Look).unwrap();
        let header_size = rrd.header.size();
        let keeps_new_header = rng.u8(..3) > 0;
        let on_disk = if keeps_new_header {
            [&after[..header_size], &before[header_size..]]
        } else {
            [&before[..header_size], &after[header_size..]]
        };
        fs::write(&ours, on_disk.concat()).unwrap();

        scenario.update(&ours, synced..all, 3);

        scenario.create(&theirs, 1);
        scenario.update(&theirs, 0..all, 1);
        assert_same_dump(folder.path(), "", seed);
    }
}

#[test]
fn lost_rows_are_mended_although_further_samples_have_come_in_between() {
    let folder = tempfile::tempdir().unwrap();
    let ours = folder.path().join("ours.rrd");
    let theirs = folder.path().join("theirs.rrd");

    for seed in 2000..2100 {
        let mut rng = Rng::with_seed(seed);
        let scenario = Scenario::random(&mut rng);
        let all = scenario.rows.len();
        let synced = rng.usize(..=all / 2);

        scenario.create(&ours, 1);
        scenario.update(&ours, 0..synced, 1);
        let before = fs::read(&ours).unwrap();
        scenario.update(&ours, (synced..all).step_by(3), 2);
        let after = fs::read(&ours).unwrap();

        let header_size = open_for_writing(&ours).header.size();
        fs::write(
            &ours,
            [&after[..header_size], &before[header_size..]].concat(),
        )
        .unwrap();

        let mut rrd = open_for_writing(&ours);
        let update = rrd.prepare_afresh(&scenario.samples(synced..all), 3, &[2]);
        rrd.commit(update.unwrap()).unwrap();
        drop(rrd);

        scenario.create(&theirs, 1);
        scenario.update(&theirs, 0..all, 1);
        assert_same_dump(folder.path(), "", seed);
    }
}

#[test]
fn a_file_is_taken_back_only_over_a_group_whose_samples_are_all_at_hand() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ours.rrd");
    let scenario = Scenario::random(&mut Rng::with_seed(1));
    scenario.create(&path, 1);
    scenario.update(&path, 0..3, 2);
    let is_taken_back = |rows, covered| {
        let update = open_for_writing(&path).prepare_afresh(&scenario.samples(rows), 3, &[covered]);
        update.is_some()
    };

    assert!(is_taken_back(0..3, 2));
    assert!(!is_taken_back(0..3, 1));

    rrdtool(folder.path(), &scenario.update_commands("ours.rrd", 3..4));
    assert!(!is_taken_back(0..3, 2));
}

#[test]
fn an_update_writes_no_row_but_those_that_were_asked_for_ahead() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ours.rrd");

    for seed in 3000..3200 {
        let scenario = Scenario::random(&mut Rng::with_seed(seed));
        let all = scenario.rows.len();
        scenario.create(&path, 1);
        scenario.update(&path, 0..all / 2, 1);

        let rrd = open_for_writing(&path);
        let mut foreseen = rrd.rows_until(scenario.rows[all - 1].0);
        foreseen.push(0..rrd.header.size() as u64);
        drop(rrd);

        let before = fs::read(&path).unwrap();
        scenario.update(&path, all / 2..all, 2);
        let after = fs::read(&path).unwrap();

        for (offset, (old, new)) in (0..).zip(before.iter().zip(&after)) {
            let is_foreseen = foreseen.iter().any(|bytes| bytes.contains(&offset));
            assert!(old == new || is_foreseen, "seed {seed}: byte {offset}");
        }
    }
}

#[test]
fn no_damage_to_a_header_causes_a_panic() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ours.rrd");
    let mut refused = 0;

    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let scenario = Scenario::random(&mut rng);
        scenario.create(&path, 0);

        let mut bytes = fs::read(&path).unwrap();
        for _ in 0..6 {
            let garbage = rng.u8(..);
            *rng.choice(&mut bytes).unwrap() = garbage;
        }
        fs::write(&path, bytes).unwrap();

        if let Ok(rrd) = RrdFile::open(File::open(&path).unwrap(), Access::Look)
            && rrd.is_ordinary()
            && rrd.definition.sources.len() == scenario.sources.len()
        {
            scenario.update(&path, 0..scenario.rows.len(), 0);
        } else {
            refused += 1;
        }
    }

    assert!((100..2900).contains(&refused), "{refused}");
}

#[test]
fn a_file_that_was_replaced_before_it_was_locked_is_not_written() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ours.rrd");
    Scenario::random(&mut Rng::with_seed(0)).create(&path, 0);
    let opened_before = File::options().read(true).write(true).open(&path).unwrap();

    rrdtool(folder.path(), "tune ours.rrd RRA:LAST:0.5:1:5\n");
    let opened = RrdFile::open(opened_before, Access::Write(Duration::ZERO));

    assert!(matches!(opened, Err(OpenError::Locked)));
}
