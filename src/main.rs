//! perfspool stores and graphs the performance data of Nagios, Naemon and Icinga.
//! ARCHITECTURE.md shows how these modules fit together.

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
compile_error!("perfspool runs on 64-bit Linux only");

mod backlog;
mod check;
mod cli;
mod clock;
mod config;
mod daemon;
mod diagnose;
mod error;
mod failpoint;
mod ffi;
mod folder;
mod forward;
mod gearman;
mod graph;
mod identity;
mod input;
mod live;
mod logging;
mod multi;
mod names;
mod net;
mod oneshot;
mod packing;
mod pipeline;
mod pool;
mod privileges;
mod query;
mod record;
mod rejects;
mod rrdfile;
mod spool;
mod store;
mod systemd;
mod text;
mod threads;
mod units;
mod verdict;
mod warnings;
mod web;
mod xml;

fn main() -> std::process::ExitCode {
    cli::main()
}
