//! The rows about `top` and the overview.

use std::fs;
use std::process::Command;

use crate::Target::{AtLeast, AtMost};
use crate::permissions::{HOSTS, copy_host, large_site};
use crate::support::{Site, Web, files_under, line_at, now, program, run};
use crate::{in_turns, milliseconds, report, site};

const RANKED_HOSTS: usize = 1000;
const SERVICES: i64 = 10;
const WEEK: i64 = 7 * 86_400;

/// Each host has ten services with two series, and each series a file of its own.
fn site_with_a_week(end: i64) -> Site {
    let site = site("");

    let mut lines = String::new();
    for minute in 0..=WEEK / 60 {
        for service in 0..SERVICES {
            let used = 1000 + service * minute / 20 + minute * 7 % 50;
            let perfdata = format!(
                "used={used}MB;8000;9000;0;10000 time={}ms;;500",
                minute * 13 % 97
            );
            lines += &line_at(end - WEEK + minute * 60, &format!("S{service}"), &perfdata);
        }
    }
    site.ingest(lines).exits(0);

    for number in 2..=RANKED_HOSTS {
        copy_host(&site, "web1", &format!("web{number}"), |from, to| {
            fs::copy(from, to).map(drop)
        });
    }
    site
}

/// A week of 20,000 series, against fetching each through one `rrdtool -`.
pub fn top() {
    let end = now() / 60 * 60;
    let range = format!("--start {} --end {end}", end - WEEK);
    let site = site_with_a_week(end);

    let mut fetches = String::new();
    for file in files_under(&site.data) {
        if file.starts_with("web") && file.ends_with(".rrd") {
            fetches += &format!("fetch data/{file} AVERAGE {range}\n");
        }
    }
    assert_eq!(fetches.lines().count(), 20_000);
    site.write("fetches", fetches);
    crate::sync();

    // Its rows are thrown away unread, which favours it.
    let [their_time] = in_turns(3, [()], |()| {
        let mut command = Command::new("sh");
        command.args(["-c", "rrdtool - <fetches >/dev/null"]);
        assert!(
            command
                .current_dir(site.root.path())
                .status()
                .unwrap()
                .success()
        );
    });

    for measure in ["average", "max", "time-to-limit"] {
        let peak_mib = || {
            let mut command = Command::new("/usr/bin/time");
            command.args([
                "-f",
                "%M",
                program(),
                "top",
                "--json",
                "--by",
                measure,
                "-c",
            ]);
            command.arg(&site.config).args(range.split(' '));

            let finished = run(&mut command, b"").exits(0);
            assert_eq!(finished.stdout.matches("\"used\"").count(), 10);
            finished.stderr.trim().parse::<f64>().unwrap() / 1024.0
        };

        let memory = peak_mib();
        let [own_time] = in_turns(5, [()], |()| _ = peak_mib());
        let times = format!("{own_time:.0} ms, against {their_time:.0} ms");

        let what = format!("top by {measure}");
        report(
            &format!("{what}, against rrdtool -"),
            their_time / own_time,
            "x",
            Some(AtLeast(5.0)),
            &times,
        );
        report(
            &format!("{what}, peak memory"),
            memory,
            "MiB",
            Some(AtMost(256.0)),
            "",
        );
    }
}

/// The overview of a large site, against the page that lists its hosts.
pub fn overview() {
    let hosts: Vec<String> = (1..=HOSTS).map(|number| format!("web{number}")).collect();
    let site = large_site(&hosts);
    let all_silent = crate::site(&format!(
        "RRDPATH = {}\nsilent_after = 1",
        site.data.display()
    ));
    let [fine, silent] = [site, all_silent].map(Web::start);

    for (what, web, expected) in [
        ("overview", &fine, " 0 Silent"),
        ("overview, all silent", &silent, " 100,000 Silent"),
    ] {
        let first = milliseconds(|| _ = web.get("overview").reads("20,000 Hosts").reads(expected));

        let [overview, list] = in_turns(51, ["overview", "search"], |route| drop(web.get(route)));
        report(
            &format!("{what}, against the host list"),
            overview / list,
            "x",
            Some(AtMost(2.0)),
            &format!(
                "{overview:.1} ms (first {first:.0}), list {list:.1} ms; {} MiB",
                web.server.peak_memory() >> 10
            ),
        );
    }
}
