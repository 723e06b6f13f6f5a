//! The rows about storing.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use crate::Target::{AtLeast, AtMost};
use crate::peers::{
    Pnp, Rrdtool, usage, {self},
};
use crate::support::workload::{
    Check, {self},
};
use crate::support::{EPOCH, Rrdcached, Site, run, samples, wait_until};
use crate::{median, report, site, sync, timed};

const HOSTS: i64 = 100;

/// Three data folders with the same files: ours, the peers', and perhaps PNP's.
pub struct Bench {
    ours: Site,
    theirs: Site,
    files: Vec<PathBuf>,
    pnp: Option<Pnp>,
    next_minute: i64,
}

fn checks(minutes: &Range<i64>) -> impl Iterator<Item = Check> + use<> {
    workload::checks(EPOCH, HOSTS, minutes.clone())
}

/// Drains the spool with 1,024 file descriptors, and returns the seconds and the peak MiB.
fn drain(site: &Site) -> (f64, f64) {
    let mut command = Command::new("sh");
    command
        .args([
            "-c",
            "ulimit -n 1024; exec /usr/bin/time -f %M \"$@\"",
            "sh",
            env!("CARGO_BIN_EXE_perfspool"),
            "daemon",
            "--once",
            "-c",
        ])
        .arg(&site.config);
    let mut log = String::new();
    let seconds = timed(|| log = run(&mut command, b"").exits(0).says(" 0 skipped").stderr);
    (
        seconds,
        log.lines().last().unwrap().parse::<f64>().unwrap() / 1024.0,
    )
}

impl Bench {
    pub fn create() -> Self {
        let (ours, theirs) = (site(""), site(""));
        let archives = include_str!("../../etc/rra.cfg")
            .lines()
            .filter(|line| line.starts_with("RRA:"))
            .collect::<Vec<_>>()
            .join(" ");
        let (mut script, mut files) = (String::new(), Vec::new());
        for check in checks(&(0..1)) {
            fs::create_dir_all(theirs.data.join(&check.host)).unwrap();
            for (file, _, is_counter) in samples(&check) {
                let (path, source) = (
                    theirs.data.join(file),
                    if is_counter {
                        "DERIVE:8460:0:U"
                    } else {
                        "GAUGE:8460:U:U"
                    },
                );
                script += &format!(
                    "create {} -b {} -s 60 DS:1:{source} {archives}\n",
                    path.display(),
                    check.time - 1
                );
                files.push(path);
            }
        }
        script += &peers::updates(&theirs.data, checks(&(0..1)));
        let peer = timed(|| Rrdtool::start().run(&script));
        ours.hand_over_workload(HOSTS, 0..1);
        let (own, _) = drain(&ours);
        report(
            "first run, time against rrdtool -",
            own / peer,
            "x",
            Some(AtMost(1.0)),
            &format!("{own:.2} s, {peer:.2} s"),
        );
        let pnp = Pnp::from_environment().inspect(|pnp| pnp.store(HOSTS, 0..1));
        Self {
            ours,
            theirs,
            files,
            pnp,
            next_minute: 1,
        }
    }

    fn take_minutes(&mut self, count: i64) -> Range<i64> {
        self.next_minute += count;
        self.next_minute - count..self.next_minute
    }

    pub fn steady(&mut self) {
        let (daemon, mut rrdtool) = (self.ours.daemon(), Rrdtool::start());
        let mut measure = |minutes: Range<i64>| {
            let before = [usage(daemon.id()), usage(rrdtool.child.id())];
            for quarter in minutes.start * 4..minutes.end * 4 {
                let checks = || {
                    checks(&(quarter / 4..quarter / 4 + 1))
                        .filter(|check| (check.time - EPOCH) / 15 == quarter)
                };
                workload::files(checks())
                    .iter()
                    .for_each(|(name, text)| self.ours.hand_over(name, text));
                self.ours.wait_until_drained();
                sync();
                rrdtool.run(&peers::updates(&self.theirs.data, checks()));
                sync();
            }
            let (after, samples) = (
                [usage(daemon.id()), usage(rrdtool.child.id())],
                (minutes.end - minutes.start) as f64 * HOSTS as f64 * 24.0,
            );
            [0, 1].map(|who| {
                (
                    (after[who].0 - before[who].0) / samples * 1e6,
                    (after[who].1 - before[who].1) / samples / 1024.0,
                )
            })
        };
        let first = self.next_minute;
        measure(first..first + 2);
        let [(own_cpu, own_bytes), (peer_cpu, peer_bytes)] = measure(first + 2..first + 32);
        self.next_minute += 32;
        report(
            "steady, CPU against rrdtool -",
            own_cpu / peer_cpu,
            "x",
            Some(AtMost(0.8)),
            &format!("{own_cpu:.0} µs, {peer_cpu:.0} µs a sample"),
        );
        report(
            "steady, written per sample",
            own_bytes,
            "KiB",
            Some(AtMost(24.0)),
            &format!("rrdtool -: {peer_bytes:.0} KiB"),
        );

        let wait = |minute: i64| {
            let text = crate::support::line(minute, "Latency", "a=1");
            let started = Instant::now();
            self.ours.hand_over("perfdata", &text);
            wait_until("it is stored", || {
                self.ours
                    .read("data/web1/Latency.xml")
                    .contains(&(EPOCH + minute * 60).to_string())
            });
            let waited = started.elapsed().as_secs_f64() * 1e3;
            self.ours.wait_until_drained();
            waited
        };
        report(
            "idle daemon, a new file is stored in",
            median((0..21).map(wait).collect()),
            "ms",
            Some(AtMost(100.0)),
            "",
        );
        let (before, _) = usage(daemon.id());
        std::thread::sleep(std::time::Duration::from_secs(5));
        report(
            "idle daemon, CPU",
            (usage(daemon.id()).0 - before) / 5.0 * 100.0,
            "%",
            None,
            "",
        );
    }

    pub fn call(&mut self) {
        let first = EPOCH + self.take_minutes(2).start * 60;
        let milliseconds = |command: &mut Command| {
            let started = Instant::now();
            run(command, b"").exits(0);
            started.elapsed().as_secs_f64() * 1e3
        };
        let (mut own, mut peer, mut pnp) = (Vec::new(), Vec::new(), Vec::new());
        for time in (first..first + 101).map(|time| time.to_string()) {
            let variables = [
                ("HOSTNAME", "node00000.example.org"),
                ("SERVICEDESC", "PING"),
                ("SERVICEPERFDATA", "rta=1ms;100;500;0 pl=0%;20;60;0"),
                ("SERVICECHECKCOMMAND", "check_ping"),
                ("TIMET", &time),
            ];
            let variables = variables.map(|(name, value)| (format!("NAGIOS_{name}"), value));
            own.push(milliseconds(
                self.ours
                    .command("process-perfdata")
                    .envs(variables.clone()),
            ));
            peer.push(milliseconds(
                Command::new("rrdtool")
                    .arg("update")
                    .arg(&self.files[0])
                    .arg(format!("{time}:1")),
            ));
            pnp.extend(
                self.pnp
                    .as_ref()
                    .map(|pnp| milliseconds(pnp.command().envs(variables))),
            );
        }
        let (own, peer) = (median(own), median(peer));
        report(
            "one call, time against rrdtool update",
            own / peer,
            "x",
            Some(AtMost(1.3)),
            &format!("{own:.1} ms, {peer:.1} ms"),
        );
        if !pnp.is_empty() {
            report("one call of PNP4Nagios", median(pnp), "ms", None, "");
        }
    }

    /// Each of the three continues its own files for an hour, three times.
    pub fn backlog(&mut self) {
        let mut rrdcached = Rrdcached::new(false);
        rrdcached.start();
        let (mut own, mut plain, mut cached) = (Vec::new(), Vec::new(), Vec::new());
        let mut peer_minute = self.next_minute;
        let mut peer_updates = |theirs: &Site| {
            peer_minute += 60;
            peers::updates(&theirs.data, checks(&(peer_minute - 60..peer_minute)))
        };
        let first = self.next_minute;
        for _ in 0..3 {
            let hour = self.take_minutes(60);
            self.ours.hand_over_workload(HOSTS, hour);
            own.push(drain(&self.ours).0);
            let updates = peer_updates(&self.theirs);
            plain.push(timed(|| Rrdtool::start().run(&updates)));
            let updates = peer_updates(&self.theirs);
            cached.push(timed(|| {
                peers::batch_and_flush(&rrdcached.address, &updates, &self.files)
            }));
        }
        let [own, plain, cached] = [own, plain, cached].map(median);
        report(
            "one-hour backlog, speed against rrdtool -",
            plain / own,
            "x",
            Some(AtLeast(15.0)),
            &format!("{own:.2} s, {plain:.2} s"),
        );
        report(
            "one-hour backlog, speed against rrdcached",
            cached / own,
            "x",
            Some(AtLeast(1.5)),
            &format!("{own:.2} s, {cached:.2} s"),
        );
        if let Some(pnp) = &self.pnp {
            let seconds = timed(|| pnp.store(HOSTS, first..first + 60));
            report(
                "one-hour backlog, speed against PNP4Nagios",
                seconds / own,
                "x",
                None,
                &format!("{own:.2} s, {seconds:.2} s"),
            );
        }
    }

    pub fn growth(&mut self) {
        let [(small, _), (large, peak)] = [80, 800].map(|count| {
            let minutes = self.take_minutes(count);
            workload::write(&self.ours.spool, checks(&minutes)).unwrap();
            drain(&self.ours)
        });
        report(
            "ten times the backlog, time",
            large / small,
            "x",
            Some(AtMost(12.0)),
            &format!("{small:.2} s, {large:.2} s"),
        );
        report(
            "ten times the backlog, memory",
            peak,
            "MiB",
            Some(AtMost(256.0)),
            "",
        );
    }
}

pub fn large_site() {
    let site = site("");
    site.write(
        "etc/rra.cfg",
        "RRA:AVERAGE:0.5:1:60\nRRA:MAX:0.5:1:60\nRRA:MIN:0.5:1:60\n",
    );
    let [(creating, _), (seconds, peak)] = [0, 1].map(|minute| {
        site.hand_over_workload(10_000, minute..minute + 1);
        drain(&site)
    });
    report(
        "100,000 services, a minute's checks",
        seconds,
        "s",
        Some(AtMost(20.0)),
        &format!("creating the files: {creating:.0} s"),
    );
    report(
        "100,000 services, memory",
        peak,
        "MiB",
        Some(AtMost(512.0)),
        "",
    );
}
