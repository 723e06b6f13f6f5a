//! rrdtool, as the judge of what is in a file.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::NamedTempFile;

use super::run;
use super::workload::Check;

/// Runs one command that reads a file, and returns its output. The arguments are split at spaces.
#[track_caller]
pub fn rrdtool(command: &str, file: &Path, arguments: &str) -> String {
    // rrdtool locks what it reads. On the file itself it would fail whenever perfspool holds the
    // lock, as even a retry in an outage does, and its own lock would make perfspool defer lines.
    let copy = NamedTempFile::new().unwrap();
    if let Err(error) = fs::copy(file, &copy) {
        panic!("{}: {error}", file.display());
    }

    rrdtool_in_place(command, copy.path(), arguments)
}

/// Runs one command on the file itself, as a change needs. Nothing else may be at work on it.
#[track_caller]
pub fn rrdtool_in_place(command: &str, file: &Path, arguments: &str) -> String {
    let mut rrdtool = Command::new("rrdtool");
    rrdtool
        .env("TZ", "UTC")
        .arg(command)
        .arg(file)
        .args(arguments.split_whitespace());

    run(&mut rrdtool, b"").exits(0).stdout
}

/// Runs commands, one to a line, in a folder.
#[track_caller]
pub fn rrdtool_script(folder: &Path, script: &str) {
    let mut rrdtool = Command::new("rrdtool");
    rrdtool.arg("-").current_dir(folder);
    let output = run(&mut rrdtool, script.as_bytes()).exits(0).stdout;

    let first_failure = output.lines().find(|line| !line.starts_with("OK"));
    assert_eq!(first_failure, None);
}

/// The whole file, as XML.
#[track_caller]
pub fn dump(file: &Path) -> String {
    rrdtool("dump", file, "")
}

/// `time: value value`, or nothing if there is no such file.
#[track_caller]
pub fn last_update(file: &Path) -> String {
    if !file.exists() {
        return String::new();
    }

    let output = rrdtool("lastupdate", file, "");
    output.lines().last().unwrap_or("").into()
}

/// Each metric of a workload check: its file under the data folder, its value, and whether it is
/// a counter.
pub fn samples(check: &Check) -> Vec<(String, String, bool)> {
    let mut samples = Vec::new();
    for metric in perfspool::perfdata::parse(&check.perfdata).metrics {
        let stem = format!("{}_{}", check.service, metric.label).replace([' ', '/'], "_");
        let file = format!("{}/{stem}.rrd", check.host);
        let value = metric.value.unwrap().to_string();
        let is_counter = metric.unit == "c";
        samples.push((file, value, is_counter));
    }
    samples
}
