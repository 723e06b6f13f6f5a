//! What the tests and the benchmark share: a site in a temp folder, and real programs on loopback.
#![allow(
    dead_code,
    unused_imports,
    clippy::unwrap_used,
    reason = "each test binary uses a part"
)]

mod browser;
mod cores;
mod graphite;
mod history;
mod http;
mod livestatus;
mod mishaps;
mod process;
mod rrdtool;
mod servers;
mod site;
mod web;
#[path = "../../examples/spoolgen/workload.rs"]
pub mod workload;

pub use browser::Browser;
pub use cores::{Icinga, start_nagios, write_nagios_config};
pub use graphite::{GraphiteWeb, form};
pub use history::{Job, RowsOf, jobs, lines_of, value_at};
pub use http::{Reply, request};
pub use livestatus::Livestatus;
pub use mishaps::DelayedRun;
pub use process::{Finished, Process, free_port, program, run, wait_until};
pub use rrdtool::{dump, last_update, rrdtool, rrdtool_in_place, rrdtool_script, samples};
pub use servers::{Gearmand, Receiver, Rrdcached};
pub use site::{DELAYED, SHORT_ARCHIVES, Site, Xml, check_of, files_under, line, line_at, now};
pub use web::{BY_PROXY, USER_HEADER, Web};
pub use workload::EPOCH;
