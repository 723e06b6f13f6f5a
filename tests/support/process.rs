//! Running programs, and waiting for conditions.

use std::io::Write;
use std::net::TcpListener;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::NamedTempFile;

/// The binary under test: this build, or the one that `PERFSPOOL_TEST_PROGRAM` names.
pub fn program() -> &'static str {
    match std::env::var("PERFSPOOL_TEST_PROGRAM") {
        Ok(path) => path.leak(),
        Err(_) => env!("CARGO_BIN_EXE_perfspool"),
    }
}

/// Gives up after two minutes, or after `PERFSPOOL_TEST_PATIENCE` seconds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let patience =
        std::env::var("PERFSPOOL_TEST_PATIENCE").map_or(120, |seconds| seconds.parse().unwrap());
    let started = Instant::now();
    let mut pause = Duration::from_millis(1);

    while !condition() {
        assert!(
            started.elapsed() < Duration::from_secs(patience),
            "gave up waiting until {what}"
        );
        std::thread::sleep(pause);
        pause = (pause * 2).min(Duration::from_millis(40));
    }
}

/// A port from below the range that the kernel hands out, so that nothing else takes it while a
/// server restarts.
pub fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let first = 12_000 + (std::process::id() % 64) as u16 * 300;

    loop {
        let port = first + NEXT.fetch_add(1, Ordering::Relaxed);
        if TcpListener::bind(("127.0.0.1", port)).is_ok() {
            return port;
        }
    }
}

/// How a program ended, and what it printed. The methods are assertions that can be chained.
#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that stdout or stderr holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no {text:?} in: {}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn does_not_say(self, text: &str) -> Self {
        let output = format!("{}{}", self.stdout, self.stderr);
        assert!(!output.contains(text), "{text:?} in: {output}");
        self
    }
}

/// Runs a program to its end, with `input` on its stdin.
pub fn run(command: &mut Command, input: &[u8]) -> Finished {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();

    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });

    Finished {
        code: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// A program in the background. It is killed when dropped.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self::start_with_stdin(command, Stdio::null())
    }

    /// With a pipe to its stdin, which stays open until it is dropped.
    pub fn start_piped(command: &mut Command) -> (Self, ChildStdin) {
        let mut process = Self::start_with_stdin(command, Stdio::piped());
        let pipe = process.child.stdin.take().unwrap();
        (process, pipe)
    }

    pub fn start_with_stdin(command: &mut Command, stdin: impl Into<Stdio>) -> Self {
        let log = NamedTempFile::new().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        let child = command
            .stdin(stdin)
            .stdout(output())
            .stderr(output())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));

        Self { child, log }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its child processes. Those of a server draw the images.
    pub fn children(&self) -> Vec<Pid> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.id())).unwrap();

        let mut children = Vec::new();
        for thread in threads.flatten() {
            let Ok(listed) = std::fs::read_to_string(thread.path().join("children")) else {
                continue;
            };
            for pid in listed.split_whitespace() {
                children.push(Pid::from_raw(pid.parse().unwrap()));
            }
        }
        children
    }

    /// Its stdout and stderr so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into_owned()
    }

    /// Waits until the log holds `text`.
    #[track_caller]
    pub fn wait_for(&self, text: &str) {
        wait_until(&format!("the log says {text:?}"), || {
            self.log().contains(text)
        });
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    /// The most memory that it has held, in KiB.
    pub fn peak_memory(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap();
        peak.trim_end_matches("kB").trim().parse().unwrap()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the process ends", || !self.is_running());
        self.child.wait().unwrap()
    }

    /// Ends it with SIGTERM, and returns its log.
    #[track_caller]
    pub fn stop(mut self) -> String {
        self.signal(Signal::SIGTERM);
        assert!(self.wait().success(), "{}", self.log());
        self.log()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();

        if std::thread::panicking() {
            let start_of_log: String = self.log().chars().take(6000).collect();
            eprintln!("--- log of process {} ---\n{start_of_log}", self.id());
        }
    }
}
