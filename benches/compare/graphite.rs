//! The rows about Graphite's API.

use crate::Target::{AtLeast, AtMost};
use crate::permissions::{HOSTS, large_site};
use crate::support::{GraphiteWeb, Reply, Web, line_at, now};
use crate::{in_turns, milliseconds, report, site};

const SERIES: i64 = 1000;
const DAY: i64 = 86_400;

/// `sumSeries` over a day of one series on each of many hosts, against graphite-web.
pub fn sum() {
    let site = site("RRD_STORAGE_TYPE = SINGLE");
    let until = now() / 60 * 60;

    for hour in 0..24 {
        let mut lines = String::new();
        for minute in hour * 60..=hour * 60 + 60 {
            for host in 0..SERIES {
                let perfdata = format!("1={}", (minute * 7 + host) % 100);
                let line = line_at(until - DAY + minute * 60, "load", &perfdata);
                lines += &line.replace("web1", &format!("web{host}"));
            }
        }
        site.ingest(lines).exits(0);
    }

    let theirs = GraphiteWeb::start(&site);
    let ours = Web::start(site);
    let route = format!(
        "render?format=json&from={}&until={until}&target=sumSeries(perfdata.*.load.1)",
        until - DAY
    );

    let answer = ours.get(&route).json();
    assert_eq!(answer, theirs.get(&route).json());
    assert_eq!(answer[0]["datapoints"][1439][0], 49_500.0);

    let servers: [&dyn Fn() -> Reply; 2] = [&|| ours.get(&route), &|| theirs.get(&route)];
    let [own_time, their_time] = in_turns(11, servers, |ask| assert_eq!(ask().status, 200));
    report(
        "sumSeries of 1,000, against graphite-web",
        their_time / own_time,
        "x",
        Some(AtLeast(10.0)),
        &format!(
            "{own_time:.0} ms, against {their_time:.0} ms; {} MiB",
            ours.server.peak_memory() >> 10
        ),
    );
}

/// All hosts in each tree, against the page that lists them. A folder with a `_` needs the host's
/// name from an XML file.
pub fn find() {
    for (names, start) in [("plain names", "web"), ("names with _", "web_")] {
        let hosts: Vec<String> = (1..=HOSTS)
            .map(|number| format!("{start}{number}.example.org"))
            .collect();
        let web = Web::start(large_site(&hosts));
        let routes = [
            "search",
            "metrics/find?query=perfdata.*",
            "metrics/find?query=icinga2.*",
        ];

        let first = milliseconds(|| drop(web.get(routes[2])));
        for route in &routes[1..] {
            assert_eq!(web.get(route).json().as_array().unwrap().len(), HOSTS);
        }

        let [list, perfdata, icinga] = in_turns(51, routes, |route| drop(web.get(route)));
        report(
            &format!("find, {names}, against the host list"),
            perfdata.max(icinga) / list,
            "x",
            Some(AtMost(2.0)),
            &format!(
                "perfdata {perfdata:.0} ms, icinga2 {icinga:.0} ms (first {first:.0}), list {list:.0} ms"
            ),
        );
    }
}
