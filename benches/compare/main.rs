//! Runs the program beside its peers, and prints the ratios. docs/performance.md has the
//! method.
#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

mod daily;
mod disk;
mod graphite;
mod peers;
mod permissions;
mod reshape;
mod services;
mod storing;
#[path = "../../tests/support/mod.rs"]
mod support;
mod write_behind;

use std::fs::File;
use std::path::Path;
use std::time::Instant;

use storing::{Bench, Cache};
use support::Site;

fn main() {
    let only = std::env::var("ONLY").unwrap_or_default();
    let is_wanted = |name: &str| only.is_empty() || only.split(',').any(|wanted| wanted == name);

    // These rows continue the files that the first one creates.
    let storing_rows = ["create", "steady", "call", "backlog", "cold", "growth"];
    if storing_rows.into_iter().any(is_wanted) {
        let mut bench = Bench::create();
        if is_wanted("steady") {
            bench.steady();
        }
        if is_wanted("call") {
            bench.call();
        }
        if is_wanted("backlog") {
            bench.backlog(Cache::Warm);
        }
        if is_wanted("cold") {
            bench.backlog(Cache::Cold);
        }
        if is_wanted("growth") {
            bench.growth();
        }
    }

    if is_wanted("large") {
        storing::large_site();
    }
    if is_wanted("delay") {
        write_behind::steady();
    }
    if is_wanted("delay-image") {
        write_behind::image();
    }
    if is_wanted("delay-large") {
        write_behind::large_site();
    }
    if is_wanted("reshape") {
        reshape::whole_site();
    }
    if is_wanted("image") {
        services::image();
        services::php_image();
    }
    if is_wanted("permissions") {
        permissions::pages();
    }
    if is_wanted("graphite") {
        graphite::sum();
        graphite::find();
    }
    if is_wanted("top") {
        daily::top();
    }
    if is_wanted("overview") {
        daily::overview();
    }
    if is_wanted("forward") {
        services::forward();
    }
    if is_wanted("gearman") {
        services::gearman();
    }
}

/// On the build's disk, as the temp folder may be in memory.
fn site(settings: &str) -> Site {
    Site::within(
        Path::new(env!("CARGO_TARGET_TMPDIR")),
        &format!("npcd_max_threads = 2\n{settings}"),
    )
}

fn sync() {
    rustix::fs::syncfs(File::open(env!("CARGO_TARGET_TMPDIR")).unwrap()).unwrap();
}

/// The seconds from a clean disk to a clean disk.
fn timed(work: impl FnOnce()) -> f64 {
    sync();
    let started = Instant::now();
    work();
    sync();
    started.elapsed().as_secs_f64()
}

/// How long the work takes, without a sync.
fn milliseconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1e3
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median milliseconds of the work on each subject. They take turns, so that a change in the
/// machine's speed bears on all.
fn in_turns<T, const N: usize>(rounds: usize, subjects: [T; N], work: impl Fn(&T)) -> [f64; N] {
    let mut times = [const { Vec::new() }; N];
    for _ in 0..rounds {
        for (subject, times) in subjects.iter().zip(&mut times) {
            times.push(milliseconds(|| work(subject)));
        }
    }
    times.map(median)
}

/// The bound that a result is meant to keep.
enum Target {
    AtLeast(f64),
    AtMost(f64),
}

/// Prints one row of the table.
fn report(what: &str, value: f64, unit: &str, target: Option<Target>, detail: &str) {
    let verdict = |is_met: bool| if is_met { "met" } else { "MISSED" };
    let target = match target {
        Some(Target::AtLeast(bound)) => format!("at least {bound}: {}", verdict(value >= bound)),
        Some(Target::AtMost(bound)) => format!("at most {bound}: {}", verdict(value <= bound)),
        None => String::new(),
    };
    println!("{what:44}{value:10.2} {unit:10}{target:24}{detail}");
}
