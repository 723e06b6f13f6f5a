//! What the demo has beyond the workload: a disk that is filling, a service that has gone silent,
//! and the state that a core would give each check.

use std::f64::consts::TAU;

use crate::workload::Check;

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
const SECONDS_BETWEEN_CHECKS: usize = 300;
const DAYS: i64 = 15;

/// Two weeks of the two services, up to `now`.
pub fn checks(now: i64) -> Vec<Check> {
    let mut checks = Vec::new();

    for time in (now - DAYS * DAY..=now).step_by(SECONDS_BETWEEN_CHECKS) {
        let days_ago = (now - time) as f64 / DAY as f64;
        checks.push(Check {
            time,
            host: "node00001.example.org".into(),
            service: "Backup Disk",
            command: "check_disk!20%!10%",
            perfdata: format!(
                "/srv/backup={:.0}MB;819200;921600;0;1024000",
                backup_megabytes(days_ago)
            ),
        });

        if time < now - 4 * HOUR {
            let mails = 30.0 + 25.0 * (days_ago * TAU).sin() + 5.0 * (days_ago * 40.0).sin();
            checks.push(Check {
                time,
                host: "node00002.example.org".into(),
                service: "Mail Queue",
                command: "check_mailq!100!200",
                perfdata: format!("unsent={mails:.0};100;200;0"),
            });
        }
    }
    checks
}

/// It grows by 20 GB a day. It had a spike two days ago, and was cleaned up four days ago.
fn backup_megabytes(days_ago: f64) -> f64 {
    let mut gigabytes = 809.0 - 20.0 * days_ago + 2.0 * (days_ago * TAU).sin();
    if (2.0..2.1).contains(&days_ago) {
        gigabytes += 110.0;
    }
    if days_ago > 4.0 {
        gigabytes += 150.0;
    }
    gigabytes * 1024.0
}

/// A spool file's text, with the states that its plain limits call for.
pub fn with_states(text: &str) -> String {
    let mut lines = String::new();
    for line in text.lines() {
        lines += &line.replace(
            "SERVICESTATE::OK",
            &format!("SERVICESTATE::{}", state(line)),
        );
        lines.push('\n');
    }
    lines
}

fn state(line: &str) -> &'static str {
    for (position, state) in [(2, "CRITICAL"), (1, "WARNING")] {
        for item in line.split('=').skip(1) {
            let fields: Vec<&str> = item.split([';', ' ', '\t']).collect();
            let value = fields[0].trim_end_matches(|c: char| !c.is_ascii_digit());

            if let Ok(value) = value.parse::<f64>()
                && let Some(Ok(limit)) = fields.get(position).map(|field| field.parse::<f64>())
                && value > limit
            {
                return state;
            }
        }
    }
    "OK"
}
