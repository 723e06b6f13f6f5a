//! rrdtool, as the judge of what is in a file.

use std::path::Path;
use std::process::Command;

use super::run;
use super::workload::Check;

#[track_caller]
pub fn rrdtool(command: &str, file: &Path, arguments: &str) -> String {
    run(
        Command::new("rrdtool")
            .env("TZ", "UTC")
            .arg(command)
            .arg(file)
            .args(arguments.split_whitespace()),
        b"",
    )
    .exits(0)
    .stdout
}

/// Runs commands, one to a line, in a folder.
#[track_caller]
pub fn rrdtool_script(folder: &Path, script: &str) {
    let output = run(
        Command::new("rrdtool").arg("-").current_dir(folder),
        script.as_bytes(),
    )
    .exits(0)
    .stdout;
    assert_eq!(output.lines().find(|line| !line.starts_with("OK")), None);
}

#[track_caller]
pub fn dump(file: &Path) -> String {
    rrdtool("dump", file, "")
}

/// `time: value value`, or nothing if the file cannot be read right now.
pub fn last_update(file: &Path) -> String {
    run(Command::new("rrdtool").arg("lastupdate").arg(file), b"")
        .stdout
        .lines()
        .last()
        .unwrap_or("")
        .into()
}

/// Each metric of a workload check: its file under the data folder, its value, and whether it is a counter.
pub fn samples(check: &Check) -> Vec<(String, String, bool)> {
    let metrics = perfspool::perfdata::parse(&check.perfdata)
        .metrics
        .into_iter();
    let file = |label: &str| {
        format!(
            "{}/{}.rrd",
            check.host,
            format!("{}_{label}", check.service).replace([' ', '/'], "_")
        )
    };
    metrics
        .map(|metric| {
            (
                file(&metric.label),
                metric.value.unwrap().to_string(),
                metric.unit == "c",
            )
        })
        .collect()
}
