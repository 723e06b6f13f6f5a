//! Holds our own update path to librrd: the same samples must give the same `rrdtool dump`.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::base::epoch::Epoch;

struct Retention {
    step: u32,
    definitions: Vec<String>,
}

struct Scenario {
    sources: Vec<DataSource>,
    archives: Retention,
    start: Epoch,
    rows: Vec<(Epoch, Vec<String>)>,
}

impl Scenario {
    fn random(rng: &mut Rng) -> Self {
        let step = rng.choice([1, 7, 10, 60, 300]).unwrap();
        let source = |number| DataSource {
            name: format!("s{number}").into(),
            kind: rng.choice(SourceKind::ALL),
            heartbeat: u64::from(step) * rng.choice([1, 2, 5, 141, 5000]).unwrap() + rng.u64(..3),
            min: rng.choice([f64::NAN, f64::NAN, 0.0, -50.0]).unwrap(),
            max: rng.choice([f64::NAN, f64::NAN, 900.0, 1e9]).unwrap(),
        };
        let sources: Vec<DataSource> = (0..1 + step as usize % 4).map(source).collect();
        let definitions = (0..rng.usize(1..6)).map(|_| {
            let (function, xff) = (
                rng.choice(Function::ALL).unwrap().name(),
                rng.choice([0.0, 0.1, 0.5, 0.99]).unwrap(),
            );
            format!(
                "RRA:{function}:{xff}:{}:{}",
                rng.choice([1, 1, 2, 3, 5, 30]).unwrap(),
                rng.usize(1..60)
            )
        });
        let archives = Retention {
            step,
            definitions: definitions.collect(),
        };
        let (start, step) = (
            1_700_000_000 + rng.i64(..100_000).rem_euclid(100_000),
            i64::from(step),
        );
        let start = Epoch::from_seconds(start);
        let mut time = start;
        let mut counters: Vec<u64> = sources
            .iter()
            .map(|_| {
                rng.choice([0, u64::from(u32::MAX), u64::MAX])
                    .unwrap()
                    .saturating_sub(20_000)
            })
            .collect();
        let rows = (0..rng.usize(1..120)).map(|_| {
            time = time
                + match rng.u8(..20) {
                    0 => rng.i64(1..step * 2000),
                    1..4 => rng.i64(1..step * 12),
                    4..7 => step - time.seconds() % step,
                    _ => rng.i64(1..=step * 2),
                };
            (
                time,
                sources
                    .iter()
                    .zip(&mut counters)
                    .map(|(source, counter)| value(rng, source, counter))
                    .collect(),
            )
        });
        Self {
            rows: rows.collect(),
            sources,
            archives,
            start,
        }
    }

    fn create(&self, path: &Path, group: u64) {
        let definition = Definition::new(
            self.sources.clone(),
            self.archives.step,
            &self.archives.definitions,
        )
        .unwrap();
        RrdFile::create(File::create(path).unwrap(), definition, self.start, group).unwrap();
    }

    fn update(&self, path: &Path, rows: std::ops::Range<usize>, group: u64) -> LateSamples {
        let mut samples = Samples::new(self.sources.len(), 0);
        for (time, values) in &self.rows[rows] {
            samples.push(*time);
            values
                .iter()
                .enumerate()
                .for_each(|(column, value)| samples.set_newest(column, value.into()));
        }
        let file = File::options().read(true).write(true).open(path).unwrap();
        let mut rrd = RrdFile::open(file, Access::Write(Duration::from_secs(60))).unwrap();

        let update = rrd.prepare(&samples, group);
        let late = update.late;
        rrd.commit(update).unwrap();
        late
    }

    fn create_command(&self, file: &str) -> String {
        let spell = |limit: f64| {
            if limit.is_nan() {
                UNKNOWN.into()
            } else {
                limit.to_string()
            }
        };
        let sources: Vec<String> = self
            .sources
            .iter()
            .map(|source| source.argument(&spell(source.min), &spell(source.max)))
            .collect();
        format!(
            "create {file} --start {} --step {} {} {}\n",
            self.start,
            self.archives.step,
            sources.join(" "),
            self.archives.definitions.join(" ")
        )
    }

    fn update_commands(&self, file: &str, rows: std::ops::Range<usize>) -> String {
        self.rows[rows]
            .iter()
            .map(|(time, values)| format!("update {file} {time}:{}\n", values.join(":")))
            .collect()
    }
}

fn value(rng: &mut Rng, source: &DataSource, counter: &mut u64) -> String {
    let is_32_bit = *counter <= u64::from(u32::MAX);
    *counter = if rng.u8(..25) == 0 {
        rng.u64(..500)
    } else {
        counter.wrapping_add(rng.u64(..3000))
    };
    *counter &= if is_32_bit {
        u64::from(u32::MAX)
    } else {
        u64::MAX
    };
    match (source.kind.unwrap(), rng.u8(..12)) {
        (_, 0) => UNKNOWN.into(),
        (SourceKind::Derive, 1..4) => format!("-{}", rng.u32(1..5000)),
        (SourceKind::Counter | SourceKind::Derive, _) => counter.to_string(),
        (SourceKind::DCounter | SourceKind::DDerive, 3..) => {
            format!("{}.{}", *counter % 1_000_000, rng.u16(..))
        }
        (_, 1) => format!("{}.{}e{}", rng.i8(..), rng.u32(..), rng.i8(-12..12)),
        (_, 2) => rng.i16(..).to_string(),
        _ => format!("{}.{:03}", rng.i16(-100..1000), rng.u16(..1000)),
    }
}

fn rrdtool(folder: &Path, script: &str) {
    let mut child = Command::new("rrdtool")
        .arg("-")
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(script.as_bytes())
        .unwrap();
    let output = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(
        output.lines().find(|line| !line.starts_with("OK")),
        None,
        "{script}"
    );
}

#[track_caller]
fn assert_same_dump(folder: &Path, script: &str, seed: u64) {
    rrdtool(
        folder,
        &format!("{script}dump ours.rrd ours.xml\ndump theirs.rrd theirs.xml\n"),
    );
    let [ours, theirs] =
        ["ours.xml", "theirs.xml"].map(|name| fs::read_to_string(folder.join(name)).unwrap());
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
    let ours = folder.path().join("ours.rrd");
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let scenario = Scenario::random(&mut rng);
        match rng.bool() {
            true => scenario.create(&ours, 0),
            false => rrdtool(folder.path(), &scenario.create_command("ours.rrd")),
        }
        let (mut done, all) = (0, scenario.rows.len());
        while done < all {
            let next = all.min(done + rng.usize(1..50));
            match rng.u8(..12) {
                0 => rrdtool(
                    folder.path(),
                    &scenario.update_commands("ours.rrd", done..next),
                ),
                _ => assert_eq!(scenario.update(&ours, done..next, rng.u64(..3)).count, 0),
            }
            done = next;
        }
        assert_same_dump(
            folder.path(),
            &(scenario.create_command("theirs.rrd")
                + &scenario.update_commands("theirs.rrd", 0..all)),
            seed,
        );
    }
}

#[test]
fn a_replay_mends_a_file_of_which_only_the_header_or_only_the_rows_reached_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let (ours, theirs) = (
        folder.path().join("ours.rrd"),
        folder.path().join("theirs.rrd"),
    );
    for seed in 1000..1100 {
        let mut rng = Rng::with_seed(seed);
        let scenario = Scenario::random(&mut rng);
        let all = scenario.rows.len();
        let (synced, written) = (rng.usize(..=all / 2), rng.usize(all / 2..=all));
        scenario.create(&ours, 1);
        scenario.update(&ours, 0..synced, 1);
        let before = fs::read(&ours).unwrap();
        scenario.update(&ours, synced..all / 2, 2);
        scenario.update(&ours, all / 2..written, 2);
        let after = fs::read(&ours).unwrap();

        let size = RrdFile::open(File::open(&ours).unwrap(), Access::Look)
            .unwrap()
            .header
            .size();
        let (header, rows) = if rng.u8(..3) > 0 {
            (&after, &before)
        } else {
            (&before, &after)
        };
        fs::write(&ours, [&header[..size], &rows[size..]].concat()).unwrap();
        scenario.update(&ours, synced..all, 3);
        scenario.create(&theirs, 1);
        scenario.update(&theirs, 0..all, 1);
        assert_same_dump(folder.path(), "", seed);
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
        (0..6).for_each(|_| *rng.choice(&mut bytes).unwrap() = rng.u8(..));
        fs::write(&path, bytes).unwrap();
        match RrdFile::open(File::open(&path).unwrap(), Access::Look) {
            Ok(rrd)
                if rrd.is_ordinary() && rrd.definition.sources.len() == scenario.sources.len() =>
            {
                scenario.update(&path, 0..scenario.rows.len(), 0);
            }
            _ => refused += 1,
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

    assert!(matches!(
        RrdFile::open(opened_before, Access::Write(Duration::ZERO)),
        Err(OpenError::Locked)
    ));
}
