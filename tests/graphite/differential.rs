//! perfspool and graphite-web answer the same requests from the same RRD files.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::*;

const TARGETS: &str = include_str!("targets.txt");

/// What `$S` stands for: one series, several with gaps, mixed steps, and none.
const LISTS: [&str; 4] = [
    "perfdata.web1.count.1",
    "perfdata.web*.*.*",
    "perfdata.{db1,odd,slow}.load.1",
    "perfdata.nothing.*",
];

const HOUR: i64 = 3600;
/// From the last sample: in the finest archive, at its edge, and in the next to beyond the data.
const RANGES: [(i64, i64); 3] = [
    (-3 * HOUR + 17, -HOUR + 5),
    (-10 * HOUR + 300, -8 * HOUR),
    (-20 * HOUR - 100, 1000),
];

/// Both servers, on one site.
struct Both {
    ours: Web,
    theirs: GraphiteWeb,
    last_sample: i64,
}

impl Both {
    fn start() -> Self {
        // graphite-web finds only files that reach near to today.
        let last_sample = (now() / 86_400 - 1) * 86_400;
        let site = Site::standard("RRD_STORAGE_TYPE = SINGLE\nRRD_HEARTBEAT = 400");
        let mut random = fastrand::Rng::with_seed(17);

        for (step, hosts) in [(60, "db1 web1 web2 web10"), (300, "slow"), (90, "odd")] {
            let archives = "RRA:AVERAGE:0.5:1:600\nRRA:AVERAGE:0.5:5:2000\nRRA:MAX:0.5:5:2000";
            site.write("etc/rra.cfg", format!("RRA_STEP={step}\n{archives}\n"));

            for host in hosts.split(' ') {
                let lines = history(last_sample, step, &mut random).replace("web1", host);
                site.ingest(lines).exits(0);
            }
        }

        Self {
            theirs: GraphiteWeb::start(&site),
            ours: Web::start_with(site, &[("TZ", "UTC")]),
            last_sample,
        }
    }

    fn route(&self, target: &str, (from, until): (i64, i64), more: &str) -> String {
        let from = self.last_sample + from;
        let until = self.last_sample + until;
        format!(
            "render?from={from}&until={until}&{}&{more}",
            form(&[("target", target)])
        )
    }

    /// Where the two answers differ, if they do.
    fn difference(&self, route: &str) -> Option<String> {
        let ours = self.ours.get(route);
        let theirs = self.theirs.get(route);
        if (ours.status, theirs.status) != (200, 200) {
            return Some(format!(
                "status {}, theirs {}: {:.200}",
                ours.status,
                theirs.status,
                ours.text()
            ));
        }
        difference(&ours.json(), &theirs.json())
    }

    #[track_caller]
    fn assert_same(&self, route: &str) {
        assert_eq!(self.difference(route), None, "{route}");
    }
}

/// Thirty hours of three services: random loads with gaps, a count that wraps, and no values.
fn history(last_sample: i64, step: i64, random: &mut fastrand::Rng) -> String {
    let mut lines = String::new();
    let mut count = 0;
    let mut silent_until = 0;

    for time in (last_sample - 30 * HOUR..=last_sample).step_by(step as usize) {
        count = (count + random.i64(0..200)) % 5000;
        if time < last_sample && random.u32(0..60) == 0 {
            silent_until = (time + random.i64(1..25) * step).min(last_sample);
        }
        if time < silent_until {
            continue;
        }

        let load = format!("1={:.3} 2={}", random.f64() * 100.0, random.i32(-5..60));
        lines += &line_at(time, "load", &load);
        lines += &line_at(time, "count", &format!("1={count}"));
        lines += &line_at(time, "empty", "1=U");
    }
    lines
}

/// The first place at which they differ. Numbers may differ by their rounding.
fn difference(ours: &Value, theirs: &Value) -> Option<String> {
    let is_same = match (ours, theirs) {
        (Value::Array(ours), Value::Array(theirs)) => {
            let mut pairs = ours.iter().zip(theirs).enumerate();
            let first =
                pairs.find_map(|(at, (ours, theirs))| Some((at, difference(ours, theirs)?)));
            if let Some((at, difference)) = first {
                return Some(format!("{at}: {difference}"));
            }
            return (ours.len() != theirs.len())
                .then(|| format!("{} items, theirs {}", ours.len(), theirs.len()));
        }
        (Value::Object(ours), Value::Object(theirs)) if ours.keys().eq(theirs.keys()) => {
            let differs =
                |key: &String| Some(format!("{key}: {}", difference(&ours[key], &theirs[key])?));
            return ours.keys().rev().find_map(differs);
        }
        (Value::Number(ours), Value::Number(theirs)) => {
            let [ours, theirs] = [ours, theirs].map(|number| number.as_f64().unwrap());
            (ours - theirs).abs() <= 1e-12 * theirs.abs().max(1e3)
        }
        _ => ours == theirs,
    };
    (!is_same).then(|| format!("{ours}, theirs {theirs}"))
}

fn targets() -> BTreeSet<String> {
    let mut targets = BTreeSet::new();
    for line in TARGETS
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
    {
        targets.extend(LISTS.map(|list| line.replace("$S", list)));
    }
    targets
}

#[test]
fn every_function_gives_the_same_series() {
    let both = Both::start();

    let functions = both.ours.get("functions").json();
    for name in functions.as_object().unwrap().keys() {
        assert!(
            TARGETS.contains(&format!("\n{name}(")),
            "{name} is not tried"
        );
    }
    for (list, count) in LISTS.into_iter().zip([1, 12, 3, 0]) {
        let series = both
            .theirs
            .get(&both.route(list, RANGES[0], "format=json"))
            .json();
        assert_eq!(series.as_array().unwrap().len(), count, "{list}");
    }

    let mut differences = Vec::new();
    for target in targets() {
        for range in RANGES {
            if let Some(difference) = both.difference(&both.route(&target, range, "format=json")) {
                differences.push(format!("{target} over {range:?}: {difference}"));
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn the_parameters_and_the_other_routes_have_the_same_effect() {
    let both = Both::start();

    for target in [
        "perfdata.*.load.1",
        "sumSeries(perfdata.*.load.1)",
        "summarize(perfdata.web1.*.1,'10min')",
    ] {
        for more in [
            "noNullPoints=1",
            "xFilesFactor=0.9",
            "maxDataPoints=5000",
            "maxDataPoints=1",
        ] {
            both.assert_same(&both.route(target, RANGES[0], &format!("format=json&{more}")));
        }
    }
    let peaks = "consolidateBy(perfdata.web*.load.1,'max')";
    both.assert_same(&both.route(peaks, RANGES[0], "format=json&maxDataPoints=1"));

    let now = both.last_sample;
    for times in [
        "",
        "from=-2h&until=now-5min",
        "from=noon+yesterday&until=22:30_yesterday&tz=Asia/Kolkata",
    ] {
        both.assert_same(&format!(
            "render?format=json&target=perfdata.web1.load.1&now={now}&{times}"
        ));
    }

    let csv = both.route(
        "alias(perfdata.web1.load.*,'a, \"b\"')",
        RANGES[0],
        "format=csv&tz=Asia/Tokyo",
    );
    assert_eq!(both.ours.get(&csv).text(), both.theirs.get(&csv).text());

    for query in [
        "perfdata",
        "perfdata.*",
        "perfdata.web*.*",
        "perfdata.*.load.{1,2}",
        "perfdata.x.*",
    ] {
        both.assert_same(&format!("metrics/find?{}", form(&[("query", query)])));
        both.assert_same(&format!("metrics/expand?{}", form(&[("query", query)])));
    }
    both.assert_same(
        "metrics/expand?query=perfdata.d*.*&query=perfdata.odd.*.1&groupByExpr=1&leavesOnly=1",
    );
    for route in [
        "tags/autoComplete/tags",
        "tags/autoComplete/values?tag=name",
        "events/get_data",
    ] {
        both.assert_same(route);
    }
    assert_eq!(
        both.ours.get("version").text(),
        both.theirs.get("version").text()
    );
}

/// docs/graphite.md lists them.
#[test]
fn the_differences_that_we_keep_are_real() {
    let both = Both::start();
    let answers = |target: &str, range, more: &str| {
        let route = both.route(target, range, &format!("format=json&{more}"));
        [both.ours.get(&route), both.theirs.get(&route)]
    };
    let point = |reply: &Reply, at: usize| reply.json()[0]["datapoints"][at].clone();

    // A bucket's average is that of the points in its own interval.
    let whole_hours = (-3 * HOUR, -HOUR);
    let [ours, theirs] = answers("perfdata.web1.load.1", whole_hours, "maxDataPoints=25");
    let [_, summarized] = answers(
        "summarize(perfdata.web1.load.1,'5min','avg')",
        whole_hours,
        "",
    );
    assert_eq!(difference(&point(&ours, 1), &point(&summarized, 1)), None);
    assert_eq!(point(&theirs, 0)[1], point(&summarized, 1)[1]);
    assert_ne!(point(&theirs, 0)[0], point(&summarized, 1)[0]);

    // Peaks come from the archive of maxima.
    let [ours, theirs] = answers(
        "consolidateBy(perfdata.web1.load.1,'max')",
        RANGES[2],
        "maxDataPoints=1",
    );
    assert!(point(&ours, 0)[0].as_f64() > point(&theirs, 0)[0].as_f64());

    // graphite-web gives values of five minutes each the times of single minutes.
    let [ours, theirs] = answers("asPercent(perfdata.{db1,slow}.load.1)", whole_hours, "");
    let second = |reply| point(reply, 1)[1].as_i64().unwrap() - both.last_sample + 3 * HOUR;
    assert_eq!([second(&ours), second(&theirs)], [300, 60]);
    assert_eq!(point(&ours, 1)[0], point(&theirs, 1)[0]);

    let [ours, theirs] = answers("perSecond(perfdata.web1.empty.1,5000)", RANGES[0], "");
    assert_eq!([ours.status, theirs.status], [200, 500]);
}

#[test]
fn both_refuse_the_same_mistakes() {
    let both = Both::start();

    for target in [
        "noSuchFunction(perfdata.web1.load.1)",
        "scale(perfdata.web1.load.1)",
        "scale(perfdata.web1.load.1, 'much')",
        "scale(5, 5)",
        "limit(perfdata.web1.load.1, 1, 2)",
        "limit(perfdata.web1.load.1, 1.5)",
        "summarize(perfdata.web1.load.1, '5m')",
        "summarize(perfdata.web1.load.1, '5min', way='max')",
        "percentileOfSeries(perfdata.web1.load.1, 0)",
        "divideSeries(perfdata.web1.load.1, perfdata.web*.load.2)",
        "asPercent(perfdata.web1.load.*, perfdata.web*.load.2)",
        "asPercent(perfdata.web1.load.*, perfdata.nothing)",
    ] {
        let route = both.route(target, RANGES[0], "format=json");

        assert_eq!(both.ours.get(&route).status, 400, "{target}");
        // It answers many with a traceback.
        assert!(both.theirs.get(&route).status >= 400, "{target}");
    }
}
