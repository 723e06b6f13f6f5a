//! The workload of the demo, the tests and the benchmark. Every host has ten services with 24
//! data sources between them, each checked once a minute.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::ops::Range;
use std::path::Path;

/// A whole minute.
pub const EPOCH: i64 = 1_760_000_040;
const FILE_SECONDS: i64 = 15;

/// One result of one service.
pub struct Check {
    pub time: i64,
    pub host: String,
    pub service: &'static str,
    pub command: &'static str,
    pub perfdata: String,
}

/// Its line in a spool file, without the newline.
impl fmt::Display for Check {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            time,
            host,
            service,
            command,
            perfdata,
        } = self;
        write!(
            formatter,
            "DATATYPE::SERVICEPERFDATA\tTIMET::{time}\tHOSTNAME::{host}\tSERVICEDESC::{service}\t\
             SERVICEPERFDATA::{perfdata}\tSERVICECHECKCOMMAND::{command}\t\
             HOSTSTATE::UP\tHOSTSTATETYPE::HARD\tSERVICESTATE::OK\tSERVICESTATETYPE::HARD"
        )
    }
}

/// What one of a host's services reports in some minute.
struct PluginOutput {
    service: &'static str,
    command: &'static str,
    perfdata: String,
}

fn plugin_outputs(host: i64, minute: i64) -> [PluginOutput; 10] {
    // Between 0.05 and 0.95. Each `k` has its own period, and each host its own phase.
    let wave = |k: i64| {
        let angle = minute as f64 / (7 + k) as f64 + host as f64 * 1.7 + k as f64;
        0.5 + 0.45 * angle.sin()
    };
    let whole = |k: i64, scale: i64| (wave(k) * scale as f64) as i64;
    let counter = |per_minute: i64| {
        1_000_000_000 * (host % 97) + minute * per_minute + whole(9, per_minute / 2)
    };

    [
        PluginOutput {
            service: "PING",
            command: "check_ping!100.0,20%!500.0,60%",
            perfdata: format!(
                "rta={:.6}ms;100.000000;500.000000;0.000000 pl={}%;20;60;0",
                wave(0) * 40.0,
                (wave(1) * 1.2) as i64
            ),
        },
        PluginOutput {
            service: "Current Load",
            command: "check_load!5,4,3!10,6,4",
            perfdata: format!(
                "load1={:.3};5.000;10.000;0; load5={:.3};4.000;6.000;0; \
                 load15={:.3};3.000;4.000;0;",
                wave(0) * 4.0,
                wave(5) * 3.0,
                wave(9) * 2.0
            ),
        },
        PluginOutput {
            service: "Disks",
            command: "check_disk!20%!10%",
            perfdata: format!(
                "/={}MB;4774;5371;0;5968 /boot={}MB;78;88;0;98 /var/log={}MB;784;882;0;980",
                whole(30, 5968),
                whole(40, 98),
                whole(20, 980)
            ),
        },
        PluginOutput {
            service: "HTTP",
            command: "check_http",
            perfdata: format!(
                "time={:.6}s;1.000000;2.000000;0.000000 size={}B;;;0",
                wave(2),
                10000 + whole(3, 900)
            ),
        },
        PluginOutput {
            service: "Current Users",
            command: "check_users!20!50",
            perfdata: format!("users={};20;50;0", whole(4, 9)),
        },
        PluginOutput {
            service: "Total Processes",
            command: "check_procs!250!400",
            perfdata: format!("procs={};250;400;0;", 120 + whole(5, 90)),
        },
        PluginOutput {
            service: "Interface eth0",
            command: "check_snmp_int!eth0",
            perfdata: format!(
                "in_octets={}c out_octets={}c in_errors={}c out_errors={}c",
                counter(7_500_000),
                counter(2_100_000),
                minute / 50,
                minute / 170
            ),
        },
        PluginOutput {
            service: "Memory",
            command: "check_nrpe!check_mem",
            perfdata: format!(
                "'physical used'={:.3}GB;12.8;14.4;0;16 'physical %'={}%;80;90;0;100 \
                 cached={:.3}GB;;;0;16 swap={}MB;1024;1536;0;2048",
                wave(6) * 16.0,
                whole(6, 100),
                wave(7) * 4.0,
                whole(8, 512)
            ),
        },
        PluginOutput {
            service: "NTP",
            command: "check_ntp_time",
            perfdata: format!("offset={:.6}s;60.000000;120.000000;", wave(1) / 50.0 - 0.01),
        },
        PluginOutput {
            service: "Sensors",
            command: "check_sensors",
            perfdata: format!(
                "inlet={:.1};10:35;5:40 cpu={:.1};85;95 fan1={};1000:;500:",
                18.0 + wave(11) * 9.0,
                40.0 + wave(2) * 35.0,
                3000 + whole(3, 2500)
            ),
        },
    ]
}

/// In time order. `epoch` is the start of minute 0.
pub fn checks(epoch: i64, hosts: i64, minutes: Range<i64>) -> impl Iterator<Item = Check> {
    minutes.flat_map(move |minute| checks_of_minute(epoch, hosts, minute))
}

fn checks_of_minute(epoch: i64, hosts: i64, minute: i64) -> Vec<Check> {
    let mut checks = Vec::new();
    for host in 0..hosts {
        for (number, output) in (0..).zip(plugin_outputs(host, minute)) {
            let second = (host * 7 + number * 13) % 60;
            checks.push(Check {
                time: epoch + minute * 60 + second,
                host: format!("node{host:05}.example.org"),
                service: output.service,
                command: output.command,
                perfdata: output.perfdata,
            });
        }
    }

    checks.sort_by_key(|check| check.time);
    checks
}

/// The spool files by name: one for each 15 seconds.
pub fn files(checks: impl Iterator<Item = Check>) -> BTreeMap<String, String> {
    let mut files: BTreeMap<String, String> = BTreeMap::new();
    for check in checks {
        let closed_at = (check.time / FILE_SECONDS + 1) * FILE_SECONDS;
        let name = format!("service-perfdata.{closed_at}");
        let text = files.entry(name).or_default();
        let _ = writeln!(text, "{check}");
    }
    files
}

/// Writes the spool files into a folder, which is made if need be.
pub fn write(spool: &Path, checks: impl Iterator<Item = Check>) -> std::io::Result<()> {
    std::fs::create_dir_all(spool)?;
    for (name, text) in files(checks) {
        std::fs::write(spool.join(name), text)?;
    }
    Ok(())
}
