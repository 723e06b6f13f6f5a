//! The programs to compare with. rrdtool and rrdcached get the samples already parsed.

use std::fs::{
    Permissions, {self},
};
use std::io::{BufRead, BufReader, Write};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use nix::time::ClockId;
use nix::unistd::Pid;

use crate::support::workload::{
    Check, {self},
};
use crate::support::{EPOCH, Site, run, samples};

const NOBODY: u32 = 65534;

/// One `update` for each sample, with paths under `root`.
pub fn updates(root: &Path, checks: impl Iterator<Item = Check>) -> String {
    let of_check = |check: Check| {
        samples(&check)
            .iter()
            .map(|(file, value, _)| {
                format!("update {}/{file} {}:{value}\n", root.display(), check.time)
            })
            .collect::<String>()
    };
    checks.map(of_check).collect()
}

/// The CPU seconds that a process has used, and the bytes that it has caused to be written.
pub fn usage(pid: u32) -> (f64, f64) {
    let cpu = ClockId::pid_cpu_clock_id(Pid::from_raw(pid as i32))
        .unwrap()
        .now()
        .unwrap();
    let io = fs::read_to_string(format!("/proc/{pid}/io")).unwrap();
    (
        std::time::Duration::from(cpu).as_secs_f64(),
        io.lines()
            .find_map(|line| line.strip_prefix("write_bytes: "))
            .unwrap()
            .parse()
            .unwrap(),
    )
}

/// A running `rrdtool -`.
pub struct Rrdtool {
    pub child: Child,
    replies: BufReader<ChildStdout>,
}

impl Rrdtool {
    pub fn start() -> Self {
        let mut child = Command::new("rrdtool")
            .arg("-")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            replies: BufReader::new(child.stdout.take().unwrap()),
            child,
        }
    }

    pub fn run(&mut self, script: &str) {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                self.child
                    .stdin
                    .as_mut()
                    .unwrap()
                    .write_all(script.as_bytes())
                    .unwrap()
            });
            (&mut self.replies)
                .lines()
                .take(script.lines().count())
                .map(Result::unwrap)
                .for_each(|reply| assert!(reply.starts_with("OK"), "{reply}"));
        });
    }
}

impl Drop for Rrdtool {
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}

/// Sends one BATCH, and returns when rrdcached has written every file.
pub fn batch_and_flush(address: &str, updates: &str, files: &[PathBuf]) {
    let mut stream =
        BufReader::new(UnixStream::connect(address.trim_start_matches("unix:")).unwrap());
    let mut ask = |request: &str| {
        let mut reply = String::new();
        stream.get_mut().write_all(request.as_bytes()).unwrap();
        stream.read_line(&mut reply).unwrap();
        assert!(reply.starts_with('0'), "{reply}");
    };
    ["BATCH\n", &format!("{updates}.\n"), "FLUSHALL\n"]
        .into_iter()
        .for_each(&mut ask);
    files
        .iter()
        .for_each(|file| ask(&format!("FLUSH {}\n", file.display())));
}

/// An installed PNP4Nagios, with a data folder of its own.
pub struct Pnp {
    script: PathBuf,
    pub site: Site,
}

impl Pnp {
    /// `PNP` names its folder, or its process_perfdata.pl.
    pub fn from_environment() -> Option<Self> {
        let path = PathBuf::from(std::env::var_os("PNP").filter(|path| !path.is_empty())?);
        let site = crate::site(
            "RRD_STORAGE_TYPE = MULTIPLE\nTIMEOUT = 900\nCFG_DIR = $ROOT/etc\nRRA_CFG = $ROOT/etc/rra.cfg\nSTATS_DIR = $ROOT/spool\nLOG_FILE = $ROOT/log",
        );
        site.write("etc/rra.cfg", include_str!("../../etc/rra.cfg"));
        [site.root.path(), &site.data, &site.spool]
            .iter()
            .for_each(|folder| fs::set_permissions(folder, Permissions::from_mode(0o777)).unwrap());
        Some(Self {
            script: if path.is_dir() {
                path.join("libexec/process_perfdata.pl")
            } else {
                path
            },
            site,
        })
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new("perl");
        if nix::unistd::geteuid().is_root() {
            // PNP does not run as root.

            command.uid(NOBODY).gid(NOBODY);
        }
        command.arg(&self.script).arg("-c").arg(&self.site.config);
        command
    }

    /// One call for each file, two at a time as under NPCD. Each thread has its own hosts, so
    /// that no sample is lost to the order.
    pub fn store(&self, hosts: i64, minutes: Range<i64>) {
        let work = |half: u8| {
            let checks = workload::checks(EPOCH, hosts, minutes.clone())
                .filter(|check| check.host.as_bytes()[8] % 2 == half);
            for (name, text) in workload::files(checks) {
                run(
                    self.command()
                        .arg("--bulk")
                        .arg(self.site.write(&format!("{half}-{name}"), text)),
                    b"",
                )
                .exits(0);
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(|| work(0));
            work(1);
        });
    }
}
