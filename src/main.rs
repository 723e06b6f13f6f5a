//! perfspool stores and graphs the performance data of Nagios, Naemon and Icinga.
//! ARCHITECTURE.md shows how these modules fit together.

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
compile_error!("perfspool runs on 64-bit Linux only");

mod admin;
mod base;
mod cli;
mod config;
mod daemon;
mod forward;
mod graph;
mod graphite;
mod ingest;
mod line;
mod pending;
mod php;
mod pnp;
mod process;
mod query;
mod rights;
mod rrd;
mod store;
mod web;

use std::process::ExitCode;

fn main() -> ExitCode {
    cli::main()
}
