//! The programs to compare with. rrdtool and rrdcached get the samples already parsed.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use nix::time::ClockId;
use nix::unistd::Pid;

use crate::support::workload::{self, Check};
use crate::support::{EPOCH, Site, run, samples};

const NOBODY: u32 = 65534;

/// One `update` for each sample, with paths under `root`.
pub fn updates(root: &Path, checks: impl Iterator<Item = Check>) -> String {
    let root = root.display();
    let mut script = String::new();
    for check in checks {
        for (file, value, _) in samples(&check) {
            script += &format!("update {root}/{file} {}:{value}\n", check.time);
        }
    }
    script
}

/// What a process has used since it started.
pub struct Usage {
    pub cpu_seconds: f64,
    /// The bytes that it has caused to be written.
    pub written_bytes: f64,
}

impl Usage {
    pub fn of(pid: u32) -> Self {
        let clock = ClockId::pid_cpu_clock_id(Pid::from_raw(pid as i32)).unwrap();
        let cpu = Duration::from(clock.now().unwrap());

        let io = fs::read_to_string(format!("/proc/{pid}/io")).unwrap();
        let written = io
            .lines()
            .find_map(|line| line.strip_prefix("write_bytes: "))
            .unwrap();

        Self {
            cpu_seconds: cpu.as_secs_f64(),
            written_bytes: written.parse().unwrap(),
        }
    }
}

/// What a process has used for each sample.
pub struct Cost {
    pub cpu_microseconds: f64,
    pub written_kib: f64,
}

impl Cost {
    pub fn between(before: Usage, after: Usage, samples: f64) -> Self {
        Self {
            cpu_microseconds: (after.cpu_seconds - before.cpu_seconds) / samples * 1e6,
            written_kib: (after.written_bytes - before.written_bytes) / samples / 1024.0,
        }
    }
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

    /// Runs commands, one to a line, and returns when each has succeeded.
    pub fn run(&mut self, script: &str) {
        let stdin = self.child.stdin.as_mut().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| stdin.write_all(script.as_bytes()).unwrap());

            let commands = script.lines().count();
            for reply in (&mut self.replies).lines().take(commands) {
                let reply = reply.unwrap();
                assert!(reply.starts_with("OK"), "{reply}");
            }
        });
    }
}

impl Drop for Rrdtool {
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}

/// A connection to rrdcached.
struct CachedConnection(BufReader<UnixStream>);

impl CachedConnection {
    fn with_batch(address: &str, updates: &str) -> Self {
        let socket = address.trim_start_matches("unix:");
        let mut connection = Self(BufReader::new(UnixStream::connect(socket).unwrap()));

        connection.ask("BATCH\n");
        connection.ask(&format!("{updates}.\n"));
        connection
    }

    fn ask(&mut self, request: &str) {
        let mut reply = String::new();
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
        self.0.read_line(&mut reply).unwrap();
        assert!(reply.starts_with('0'), "{reply}");
    }
}

/// Sends one BATCH, and returns when rrdcached has taken it.
pub fn batch(address: &str, updates: &str) {
    CachedConnection::with_batch(address, updates);
}

/// Sends one BATCH, and returns when rrdcached has written every file.
pub fn batch_and_flush(address: &str, updates: &str, files: &[PathBuf]) {
    let mut connection = CachedConnection::with_batch(address, updates);

    connection.ask("FLUSHALL\n");
    for file in files {
        connection.ask(&format!("FLUSH {}\n", file.display()));
    }
}

/// An installed PNP4Nagios, with a data folder of its own.
pub struct Pnp {
    script: PathBuf,
    pub site: Site,
}

impl Pnp {
    /// `PNP` names its folder, or its process_perfdata.pl.
    pub fn from_environment() -> Option<Self> {
        let path = std::env::var_os("PNP")?;
        if path.is_empty() {
            return None;
        }
        let mut script = PathBuf::from(path);
        if script.is_dir() {
            script.push("libexec/process_perfdata.pl");
        }

        let site = crate::site(
            "RRD_STORAGE_TYPE = MULTIPLE\n\
             TIMEOUT = 900\n\
             CFG_DIR = $ROOT/etc\n\
             RRA_CFG = $ROOT/etc/rra.cfg\n\
             STATS_DIR = $ROOT/spool\n\
             LOG_FILE = $ROOT/log",
        );
        site.write("etc/rra.cfg", include_str!("../../etc/rra.cfg"));
        for folder in [site.root.path(), &site.data, &site.spool] {
            fs::set_permissions(folder, Permissions::from_mode(0o777)).unwrap();
        }

        Some(Self { script, site })
    }

    /// A call of process_perfdata.pl on its site.
    pub fn command(&self) -> Command {
        let mut command = Command::new("perl");
        // PNP does not run as root.
        if nix::unistd::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.arg(&self.script).arg("-c").arg(&self.site.config);
        command
    }

    /// One call for each file, two at a time as under NPCD. Each thread has its own hosts, so
    /// that no sample is lost to the order.
    pub fn store(&self, hosts: i64, minutes: Range<i64>) {
        std::thread::scope(|scope| {
            scope.spawn(|| self.store_half(0, hosts, minutes.clone()));
            self.store_half(1, hosts, minutes.clone());
        });
    }

    /// Stores the hosts with even numbers if `half` is 0, and the others if it is 1.
    fn store_half(&self, half: u8, hosts: i64, minutes: Range<i64>) {
        const LAST_DIGIT: usize = "node00000".len() - 1;
        let checks = workload::checks(EPOCH, hosts, minutes)
            .filter(|check| check.host.as_bytes()[LAST_DIGIT] % 2 == half);

        for (name, text) in workload::files(checks) {
            let file = self.site.write(&format!("{half}-{name}"), text);
            run(self.command().arg("--bulk").arg(file), b"").exits(0);
        }
    }
}
