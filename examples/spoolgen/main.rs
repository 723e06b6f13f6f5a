//! Writes spool files as a monitoring core would. They start some minutes ago, and end now.
//!
//! It uses the standard library alone, so that `make demo` can build it with rustc. Cargo would
//! build the tests' dependencies first.

mod workload;

use std::error::Error;
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

const USAGE: &str = "usage: spoolgen SPOOL [--hosts 5] [--minutes 60]";

fn main() -> Result<(), Box<dyn Error>> {
    let mut spool = None;
    let mut hosts: i64 = 5;
    let mut minutes: i64 = 60;

    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--hosts" => hosts = arguments.next().ok_or(USAGE)?.parse()?,
            "--minutes" => minutes = arguments.next().ok_or(USAGE)?.parse()?,
            path if spool.is_none() && !path.starts_with('-') => spool = Some(PathBuf::from(path)),
            _ => return Err(USAGE.into()),
        }
    }
    let spool = spool.ok_or(USAGE)?;

    let now = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs() as i64;
    let this_minute = (now - workload::EPOCH) / 60;
    let checks = workload::checks(workload::EPOCH, hosts, this_minute - minutes..this_minute);

    Ok(workload::write(&spool, checks)?)
}
