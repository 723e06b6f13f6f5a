//! The rows about storing.

use std::fs::{self, File};
use std::ops::Range;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use rustix::fs::{Advice, fadvise};

use crate::Target::{AtLeast, AtMost};
use crate::peers::{self, Cost, Pnp, Rrdtool, Usage};
use crate::support::workload::{self, Check};
use crate::support::{
    EPOCH, Process, Rrdcached, Site, files_under, line, program, run, samples, wait_until,
};
use crate::{disk, median, milliseconds, report, site, sync, timed};

pub const HOSTS: i64 = 100;
pub const SOURCES_PER_HOST: f64 = 24.0;
/// For 100,000 services, whose default archives would take 87 GiB.
pub const SMALL_ARCHIVES: &str = "RRA:AVERAGE:0.5:1:60\nRRA:MAX:0.5:1:60\nRRA:MIN:0.5:1:60\n";

/// Three data folders with the same files: ours, the peers', and perhaps PNP's.
pub struct Bench {
    ours: Site,
    theirs: Site,
    /// The RRD files in the peers' folder.
    files: Vec<PathBuf>,
    pnp: Option<Pnp>,
    /// The first minute of the workload that no row has taken.
    next_minute: i64,
    /// The same for the peers' files, which take two hours for each of ours in a backlog.
    next_peer_minute: i64,
}

fn checks(minutes: &Range<i64>) -> impl Iterator<Item = Check> + use<> {
    workload::checks(EPOCH, HOSTS, minutes.clone())
}

/// Those of one spool file.
pub fn checks_of_quarter(quarter: i64) -> impl Iterator<Item = Check> {
    let minute = quarter / 4;
    checks(&(minute..minute + 1)).filter(move |check| (check.time - EPOCH) / 15 == quarter)
}

/// Whether the files that a backlog goes to are in memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Cache {
    Warm,
    Cold,
}

impl Cache {
    fn name(self) -> &'static str {
        match self {
            Self::Warm => "warm",
            Self::Cold => "cold",
        }
    }

    /// Dropping the pages file by file needs no root, and leaves the programs' own in memory.
    fn prepare(self, site: &Site) {
        if self == Self::Warm {
            return;
        }

        sync();
        for file in files_under(&site.data) {
            let file = File::open(site.data.join(file)).unwrap();
            fadvise(&file, 0, None, Advice::DontNeed).unwrap();
        }
    }
}

/// What it took to drain a spool.
struct Drained {
    seconds: f64,
    peak_mib: f64,
}

/// Drains the spool with 1,024 file descriptors.
fn drain(site: &Site) -> Drained {
    let mut command = Command::new("sh");
    command
        .args([
            "-c",
            "ulimit -n 1024; exec /usr/bin/time -f %M \"$@\"",
            "sh",
        ])
        .args([program(), "daemon", "--once", "-c"])
        .arg(&site.config);

    let mut log = String::new();
    let seconds = timed(|| log = run(&mut command, b"").exits(0).says(" 0 skipped").stderr);

    let peak_kib: f64 = log.lines().last().unwrap().parse().unwrap();
    Drained {
        seconds,
        peak_mib: peak_kib / 1024.0,
    }
}

/// Makes the hosts' folders, and returns a script for `rrdtool -` that creates the workload's
/// files in them, and the paths of those files.
pub fn create_script(site: &Site) -> (String, Vec<PathBuf>) {
    let archives = include_str!("../../etc/rra.cfg")
        .lines()
        .filter(|line| line.starts_with("RRA:"))
        .collect::<Vec<_>>()
        .join(" ");

    let mut script = String::new();
    let mut files = Vec::new();
    for check in checks(&(0..1)) {
        fs::create_dir_all(site.data.join(&check.host)).unwrap();
        for (file, _, is_counter) in samples(&check) {
            let path = site.data.join(file);
            let source = if is_counter {
                "DERIVE:8460:0:U"
            } else {
                "GAUGE:8460:U:U"
            };
            script += &format!(
                "create {} -b {} -s 60 DS:1:{source} {archives}\n",
                path.display(),
                check.time - 1
            );
            files.push(path);
        }
    }
    (script, files)
}

fn milliseconds_of_call(command: &mut Command) -> f64 {
    milliseconds(|| {
        run(command, b"").exits(0);
    })
}

impl Bench {
    /// Times the first minute, in which every file is created.
    pub fn create() -> Self {
        let ours = site("");
        let theirs = site("");

        let (mut script, files) = create_script(&theirs);
        script += &peers::updates(&theirs.data, checks(&(0..1)));
        let peer = timed(|| Rrdtool::start().run(&script));

        ours.hand_over_workload(HOSTS, 0..1);
        let own = drain(&ours).seconds;
        report(
            "first run, time against rrdtool -",
            own / peer,
            "x",
            Some(AtMost(1.0)),
            &format!("{own:.2} s, {peer:.2} s"),
        );

        let pnp = Pnp::from_environment();
        if let Some(pnp) = &pnp {
            pnp.store(HOSTS, 0..1);
        }

        Self {
            ours,
            theirs,
            files,
            pnp,
            next_minute: 1,
            next_peer_minute: 1,
        }
    }

    fn take_minutes(&mut self, count: i64) -> Range<i64> {
        let first = self.next_minute;
        self.next_minute += count;
        first..self.next_minute
    }

    /// A daemon that gets one spool file at a time, and then the same daemon when it is idle.
    pub fn steady(&mut self) {
        let daemon = self.ours.daemon();
        let mut rrdtool = Rrdtool::start();
        let warm_up = self.take_minutes(2);
        self.feed_both(&mut rrdtool, warm_up);

        let minutes = self.take_minutes(30);
        let samples = (minutes.end - minutes.start) as f64 * HOSTS as f64 * SOURCES_PER_HOST;
        let own_before = Usage::of(daemon.id());
        let peer_before = Usage::of(rrdtool.child.id());
        self.feed_both(&mut rrdtool, minutes);
        let own = Cost::between(own_before, Usage::of(daemon.id()), samples);
        let peer = Cost::between(peer_before, Usage::of(rrdtool.child.id()), samples);

        report(
            "steady, CPU against rrdtool -",
            own.cpu_microseconds / peer.cpu_microseconds,
            "x",
            Some(AtMost(0.8)),
            &format!(
                "{:.0} µs, {:.0} µs a sample",
                own.cpu_microseconds, peer.cpu_microseconds
            ),
        );
        report(
            "steady, written per sample",
            own.written_kib,
            "KiB",
            Some(AtMost(24.0)),
            &format!("rrdtool -: {:.0} KiB", peer.written_kib),
        );

        self.idle(&daemon);
    }

    /// Gives each quarter of a minute to the daemon and then to rrdtool, with a sync after each.
    fn feed_both(&self, rrdtool: &mut Rrdtool, minutes: Range<i64>) {
        for quarter in minutes.start * 4..minutes.end * 4 {
            for (name, text) in workload::files(checks_of_quarter(quarter)) {
                self.ours.hand_over(&name, &text);
            }
            self.ours.wait_until_drained();
            sync();

            rrdtool.run(&peers::updates(
                &self.theirs.data,
                checks_of_quarter(quarter),
            ));
            sync();
        }
    }

    fn idle(&self, daemon: &Process) {
        let latencies = (0..21).map(|minute| self.latency(minute)).collect();
        report(
            "idle daemon, a new file is stored in",
            median(latencies),
            "ms",
            Some(AtMost(100.0)),
            "",
        );

        let pause = Duration::from_secs(5);
        let before = Usage::of(daemon.id());
        std::thread::sleep(pause);
        let cpu_seconds = Usage::of(daemon.id()).cpu_seconds - before.cpu_seconds;
        let percent = cpu_seconds / pause.as_secs_f64() * 100.0;
        report("idle daemon, CPU", percent, "%", None, "");
    }

    /// The milliseconds from handing over one line until the XML file shows it.
    fn latency(&self, minute: i64) -> f64 {
        let text = line(minute, "Latency", "a=1");
        let time = (EPOCH + minute * 60).to_string();

        let waited = milliseconds(|| {
            self.ours.hand_over("perfdata", &text);
            wait_until("it is stored", || {
                self.ours.read("data/web1/Latency.xml").contains(&time)
            });
        });

        self.ours.wait_until_drained();
        waited
    }

    /// One process for each check, as in PNP's synchronous mode.
    pub fn call(&mut self) {
        let first = EPOCH + self.take_minutes(2).start * 60;

        let mut own_times = Vec::new();
        let mut peer_times = Vec::new();
        let mut pnp_times = Vec::new();
        for time in first..first + 101 {
            let time = time.to_string();
            let variables = [
                ("NAGIOS_HOSTNAME", "node00000.example.org"),
                ("NAGIOS_SERVICEDESC", "PING"),
                ("NAGIOS_SERVICEPERFDATA", "rta=1ms;100;500;0 pl=0%;20;60;0"),
                ("NAGIOS_SERVICECHECKCOMMAND", "check_ping"),
                ("NAGIOS_TIMET", &time),
            ];

            let mut perfspool = self.ours.command("process-perfdata");
            perfspool.envs(variables);
            own_times.push(milliseconds_of_call(&mut perfspool));

            let mut rrdtool = Command::new("rrdtool");
            rrdtool
                .arg("update")
                .arg(&self.files[0])
                .arg(format!("{time}:1"));
            peer_times.push(milliseconds_of_call(&mut rrdtool));

            if let Some(pnp) = &self.pnp {
                pnp_times.push(milliseconds_of_call(pnp.command().envs(variables)));
            }
        }

        let own = median(own_times);
        let peer = median(peer_times);
        report(
            "one call, time against rrdtool update",
            own / peer,
            "x",
            Some(AtMost(1.3)),
            &format!("{own:.1} ms, {peer:.1} ms"),
        );
        if !pnp_times.is_empty() {
            report("one call of PNP4Nagios", median(pnp_times), "ms", None, "");
        }
    }

    /// Each of the three continues its own files for an hour, five times.
    pub fn backlog(&mut self, cache: Cache) {
        let mut rrdcached = Rrdcached::new(false);
        rrdcached.start();
        let first = self.next_minute;

        // rrdtool and rrdcached share their files, so they take the hours in turn.
        let mut peer_minute = first.max(self.next_peer_minute);
        let mut next_peer_hour = |theirs: &Site| {
            let hour = peer_minute..peer_minute + 60;
            peer_minute = hour.end;
            peers::updates(&theirs.data, checks(&hour))
        };

        let mut own_times = Vec::new();
        let mut plain_times = Vec::new();
        let mut cached_times = Vec::new();
        let mut disk_times = Vec::new();
        for _ in 0..5 {
            let hour = self.take_minutes(60);
            self.ours.hand_over_workload(HOSTS, hour);
            cache.prepare(&self.ours);
            own_times.push(drain(&self.ours).seconds);

            cache.prepare(&self.ours);
            disk_times.push(disk::seconds_for_an_hour(&self.own_files()));

            let updates = next_peer_hour(&self.theirs);
            cache.prepare(&self.theirs);
            plain_times.push(timed(|| Rrdtool::start().run(&updates)));

            let updates = next_peer_hour(&self.theirs);
            cache.prepare(&self.theirs);
            cached_times.push(timed(|| {
                peers::batch_and_flush(&rrdcached.address, &updates, &self.files)
            }));
        }

        self.next_peer_minute = peer_minute;

        let name = cache.name();
        let own = median(own_times);
        let plain = median(plain_times);
        let cached = median(cached_times);
        report(
            &format!("{name} backlog, speed against rrdtool -"),
            plain / own,
            "x",
            Some(AtLeast(15.0)),
            &format!("{own:.2} s, {plain:.2} s"),
        );
        report(
            &format!("{name} backlog, speed against rrdcached"),
            cached / own,
            "x",
            Some(AtLeast(1.5)),
            &format!("{own:.2} s, {cached:.2} s"),
        );

        let disk = median(disk_times);
        report(
            &format!("{name} backlog, the most that the disk allows"),
            plain / disk,
            "x",
            None,
            &format!("{disk:.2} s, against rrdtool -"),
        );

        if let Some(pnp) = &self.pnp
            && cache == Cache::Warm
        {
            let seconds = timed(|| pnp.store(HOSTS, first..first + 60));
            report(
                "warm backlog, speed against PNP4Nagios",
                seconds / own,
                "x",
                None,
                &format!("{own:.2} s, {seconds:.2} s"),
            );
        }
    }

    fn own_files(&self) -> Vec<PathBuf> {
        let names = self
            .files
            .iter()
            .map(|file| file.strip_prefix(&self.theirs.data).unwrap());
        names.map(|name| self.ours.data.join(name)).collect()
    }

    /// How time and memory grow with the backlog.
    pub fn growth(&mut self) {
        let small = self.drain_backlog(80);
        let large = self.drain_backlog(800);

        report(
            "ten times the backlog, time",
            large.seconds / small.seconds,
            "x",
            Some(AtMost(12.0)),
            &format!("{:.2} s, {:.2} s", small.seconds, large.seconds),
        );
        report(
            "ten times the backlog, memory",
            large.peak_mib,
            "MiB",
            Some(AtMost(256.0)),
            "",
        );
    }

    fn drain_backlog(&mut self, minute_count: i64) -> Drained {
        let minutes = self.take_minutes(minute_count);
        workload::write(&self.ours.spool, checks(&minutes)).unwrap();
        drain(&self.ours)
    }
}

/// Two minutes of 100,000 services. The first creates the files.
pub fn large_site() {
    let site = site("");
    site.write("etc/rra.cfg", SMALL_ARCHIVES);

    site.hand_over_workload(10_000, 0..1);
    let creating = drain(&site);
    site.hand_over_workload(10_000, 1..2);
    let updating = drain(&site);

    report(
        "100,000 services, a minute's checks",
        updating.seconds,
        "s",
        Some(AtMost(20.0)),
        &format!("creating the files: {:.0} s", creating.seconds),
    );
    report(
        "100,000 services, memory",
        updating.peak_mib,
        "MiB",
        Some(AtMost(512.0)),
        "",
    );
}
