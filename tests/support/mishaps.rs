//! The steps of a seeded run under `write_delay`, between which a test brings its mishaps.

use std::thread;
use std::time::Duration;

use fastrand::Rng;

use super::{EPOCH, Process, Site, workload};

const HOSTS: i64 = 3;

/// A site with a daemon, and the part of the workload that it has been given.
pub struct DelayedRun<'s> {
    pub site: &'s Site,
    pub rng: Rng,
    pub daemon: Option<Process>,
    minutes: i64,
}

impl<'s> DelayedRun<'s> {
    pub fn start(site: &'s Site, seed: u64) -> Self {
        println!("seed {seed}");
        let mut run = Self {
            site,
            rng: Rng::with_seed(seed),
            daemon: None,
            minutes: 0,
        };
        run.restart();
        run
    }

    /// Hosts have their turns all the time, or hardly ever, or the delay is off again.
    pub fn restart(&mut self) {
        self.daemon = None;
        let delays = [
            "write_delay=1",
            "write_delay=1h",
            "write_delay=1h",
            "write_delay=0",
        ];
        let delay = self.rng.choice(delays).unwrap();

        let arguments = format!("daemon --set {delay}");
        let daemon = Process::start(&mut self.site.command(&arguments));
        daemon.wait_for("started");
        self.daemon = Some(daemon);
    }

    /// Hands over the next few minutes in one file, whose lines are in any order.
    pub fn hand_over(&mut self) {
        let minutes = self.minutes..self.minutes + self.rng.i64(1..5);
        let checks = workload::checks(EPOCH, HOSTS, minutes.clone());
        let mut lines: Vec<String> = checks.map(|check| format!("{check}\n")).collect();
        self.rng.shuffle(&mut lines);

        let name = format!("perfdata.{}", EPOCH + minutes.end * 60);
        self.site.hand_over(&name, &lines.concat());
        self.minutes = minutes.end;
    }

    /// Reads or flushes in one of the ways that there are. A mishap may make that fail.
    pub fn read(&mut self) {
        let host = format!("node{:05}.example.org", self.rng.i64(0..HOSTS));
        let file = self.site.data.join(&host).join("PING_rta.rrd");

        match self.rng.u8(..6) {
            0 => drop(self.site.run(&format!("flush {host}"))),
            1 => drop(self.site.run(&format!("export {host} PING"))),
            2 => drop(self.site.ingest("")),
            3 => drop(
                self.site
                    .ask(&format!("FETCH {} AVERAGE\n", file.display())),
            ),
            _ => drop(self.site.ask(&format!("FLUSH {}\n", file.display()))),
        }
    }

    /// Picks the moment of a mishap. It does not wait for anything.
    pub fn pass_a_moment(&mut self) {
        thread::sleep(Duration::from_micros(self.rng.u64(..60_000)));
    }

    /// Ends the daemon, and stores what is left. Returns the hosts and minutes of the workload.
    pub fn finish(mut self) -> (i64, i64) {
        self.daemon = None;
        self.site.run("daemon --once").exits(0);

        assert_eq!(self.site.log_files(), [""; 0]);
        (HOSTS, self.minutes)
    }
}
