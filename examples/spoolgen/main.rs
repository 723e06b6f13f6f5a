//! Writes spool files as a monitoring core would. They start some minutes ago, and end now.
//!
//! It uses the standard library alone, so that `make demo` can build it with rustc. Cargo would
//! build the tests' dependencies first.

mod story;
mod workload;

use std::error::Error;
use std::fs;
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

const USAGE: &str = "usage: spoolgen SPOOL [--hosts 5] [--minutes 60] [--story]";

fn main() -> Result<(), Box<dyn Error>> {
    let mut spool = None;
    let mut hosts: i64 = 5;
    let mut minutes: i64 = 60;
    let mut has_story = false;

    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--hosts" => hosts = arguments.next().ok_or(USAGE)?.parse()?,
            "--minutes" => minutes = arguments.next().ok_or(USAGE)?.parse()?,
            "--story" => has_story = true,
            path if spool.is_none() && !path.starts_with('-') => spool = Some(PathBuf::from(path)),
            _ => return Err(USAGE.into()),
        }
    }
    let spool = spool.ok_or(USAGE)?;

    let now = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs() as i64;
    let this_minute = (now - workload::EPOCH) / 60;
    let checks = workload::checks(workload::EPOCH, hosts, this_minute - minutes..this_minute);

    if !has_story {
        return Ok(workload::write(&spool, checks)?);
    }

    // One file for the story's two weeks spares the demo thousands of small ones.
    let story: String = story::checks(now)
        .iter()
        .map(|check| format!("{check}\n"))
        .collect();
    let mut files = workload::files(checks);
    files.insert(format!("story-perfdata.{now}"), story);

    fs::create_dir_all(&spool)?;
    for (name, text) in files {
        fs::write(spool.join(name), story::with_states(&text))?;
    }
    Ok(())
}
