//! Writes spool files as a monitoring core would.

mod workload;

use std::path::PathBuf;

use clap::Parser;

#[derive(Parser)]
struct Args {
    spool: PathBuf,
    #[arg(long, default_value = "5")]
    hosts: i64,
    /// How far back the files start. They end now.
    #[arg(long, default_value = "60")]
    minutes: i64,
}

fn main() -> std::io::Result<()> {
    let args = Args::parse();
    let this_minute = (jiff::Timestamp::now().as_second() - workload::EPOCH) / 60;
    let minutes = this_minute - args.minutes..this_minute;

    let checks = workload::checks(workload::EPOCH, args.hosts, minutes);
    workload::write(&args.spool, checks)
}
