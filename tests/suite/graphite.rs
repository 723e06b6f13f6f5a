//! Graphite's routes as their clients call them. tests/graphite has the comparison with graphite-web.

use serde_json::{Value, json};

use crate::support::*;

const FORM: (&str, &str) = ("Content-Type", "application/x-www-form-urlencoded");

/// Ten minutes from [`EPOCH`], in which `a` counts them and `b` is 5.
fn ten_minutes(settings: &str) -> Web {
    let site = Site::new(settings);
    for host in ["web1", "web2.example.org"] {
        let lines: String = (0..=10)
            .map(|minute| line(minute, "Load", &format!("a={minute} b=5")))
            .collect();
        site.ingest(lines.replace("web1", host)).exits(0);
    }
    Web::start(site)
}

/// Over the first three minutes, unless `more` says otherwise.
fn render(web: &Web, target: &str, more: &str) -> Reply {
    let target = form(&[("target", target)]);
    let body = format!(
        "format=json&from={EPOCH}&until={}&{target}&{more}",
        EPOCH + 180
    );
    request("POST", &format!("{}render", web.url), &[FORM], &body).unwrap()
}

fn values(series: &Value) -> Vec<Option<f64>> {
    let points = series["datapoints"].as_array().unwrap();
    points.iter().map(|point| point[0].as_f64()).collect()
}

#[track_caller]
fn assert_refused(reply: &Reply, cause: &str) {
    assert_eq!(reply.status, 400, "{:.200}", reply.text());
    assert_eq!(reply.header("content-type"), "text/plain; charset=utf-8");
    assert!(reply.text().contains(cause), "{:.300}", reply.text());
}

#[test]
fn grafana_sets_up_its_data_source() {
    let web = ten_minutes("");

    let test = web.post(
        "render",
        "target=constantLine(100)&from=-1h&until=now&format=json&maxDataPoints=300",
    );
    assert_eq!(values(&test.json()[0]), [Some(100.0); 3]);

    assert_eq!(web.get("version").text(), "1.1.8\n");
    for route in [
        "tags/autoComplete/tags?limit=5",
        "tags/autoComplete/values?tag=a",
        "events/get_data?from=-1h",
    ] {
        assert_eq!(web.get(route).json(), json!([]));
    }

    let functions = web.get("functions").json();
    assert_eq!(functions.as_object().unwrap().len(), 48);
    assert_eq!(
        web.get("functions/aliasByNode").json(),
        functions["aliasByNode"]
    );
    assert_eq!(web.get("functions/seriesByTag").status, 404);
    assert_eq!(functions["aliasByNode"]["group"], "Alias");
    assert_eq!(
        functions["aliasByNode"]["params"],
        json!([
            { "name": "seriesList", "type": "seriesList", "required": true },
            { "name": "nodes", "type": "nodeOrTag", "required": true, "multiple": true },
        ])
    );
}

#[test]
fn the_manual_lists_exactly_the_functions() {
    let functions = Web::start(Site::new("")).get("functions").json();
    let manual = include_str!("../../docs/graphite.md");
    let (_, section) = manual.split_once("## Functions").unwrap();
    let table = section
        .split("\n\n")
        .find(|part| part.starts_with('|'))
        .unwrap();

    let mut listed: Vec<&str> = table.split('`').skip(1).step_by(2).collect();
    listed.sort_unstable();

    assert_eq!(
        listed,
        Vec::from_iter(functions.as_object().unwrap().keys())
    );
}

#[test]
fn grafanas_editor_walks_the_tree() {
    let web = ten_minutes("");
    let find = |query: &str| {
        web.post("metrics/find?from=-6h&until=now", &format!("query={query}"))
            .json()
    };
    let branch = |text, id| json!({ "text": text, "id": id, "allowChildren": 1, "expandable": 1, "leaf": 0 });

    assert_eq!(
        find("*"),
        json!([branch("icinga2", "icinga2"), branch("perfdata", "perfdata")])
    );
    assert_eq!(
        find("perfdata.*.*"),
        json!([branch("Load", "perfdata.*.Load")])
    );
    assert_eq!(
        find("perfdata.{web1,web2_example_org}.Load.a*"),
        json!([{
            "text": "a",
            "id": "perfdata.{web1,web2_example_org}.Load.a",
            "allowChildren": 0,
            "expandable": 0,
            "leaf": 1,
        }])
    );
    for nothing in [
        "perfdata.100%.*",
        "perfdata.web1.Load.a.*",
        "perfdata..",
        "perfdata.../etc.*",
    ] {
        assert_eq!(find(nothing), json!([]));
    }

    web.site.ingest(check_of("\"a\"<b>", "s")).exits(0);
    assert_eq!(
        find(r"{x\,,icinga2}.*b>"),
        json!([branch("\"a\"<b>", "{x\\,,icinga2}.\"a\"<b>")])
    );
    assert_refused(&web.get("metrics/find"), "query is missing");
    assert_refused(&web.get("metrics/expand?query="), "query is missing");
}

#[test]
fn grafanas_panel_gets_each_series_with_its_querys_id() {
    let web = ten_minutes("");
    let first = r#"aliasSub(aliasByNode(perfdata.web1.Load.a, 1, 3), "(^.*$)", "\1 A")"#;
    let second = r#"aliasSub(sumSeries(perfdata.*.Load.b), "(^.*$)", "\1 B")"#;

    let series = render(
        &web,
        first,
        &form(&[("target", second), ("maxDataPoints", "1200")]),
    )
    .json();

    assert_eq!(
        series[0],
        json!({
            "target": "web1.a A",
            "tags": { "name": "perfdata.web1.Load.a" },
            "datapoints": [[1.0, EPOCH], [2.0, EPOCH + 60], [3.0, EPOCH + 120]],
        })
    );
    assert_eq!(series[1]["target"], "sumSeries(perfdata.*.Load.b) B");
    assert_eq!(values(&series[1]), [Some(10.0); 3]);
}

#[test]
fn perfdatagraphs_gets_thresholds_with_the_times_of_their_values() {
    let site = Site::new("");
    let lines: String = (0..=10)
        .map(|minute| line(minute, "HTTP", "'a,b'=2ms;5;9 c=1KB"))
        .collect();
    site.ingest(lines).exits(0);
    let web = Web::start(site);
    let prefix = "icinga2.web1.services.HTTP.check_probe.perfdata";

    let labels = web.get(&format!("metrics/find?query={prefix}.*")).json();
    let target = format!(r"{prefix}.{{a\,b,c}}.{{value,warn,crit}}");
    let series = render(
        &web,
        &target,
        &format!("until={}&maxDataPoints=4", EPOCH + 600),
    )
    .json();

    assert_eq!([&labels[0]["text"], &labels[1]["text"]], ["a,b", "c"]);
    assert_eq!(series.as_array().unwrap().len(), 4);
    for (position, (path, value)) in [
        ("a,b.crit", 0.009),
        ("a,b.value", 0.002),
        ("a,b.warn", 0.005),
        ("c.value", 1000.0),
    ]
    .into_iter()
    .enumerate()
    {
        let points = &series[position]["datapoints"];

        assert_eq!(series[position]["target"], format!("{prefix}.{path}"));
        assert_eq!(points[2][1], series[0]["datapoints"][2][1]);
        assert!(
            (points[2][0].as_f64().unwrap() / value - 1.0).abs() < 1e-12,
            "{points}"
        );
    }
}

#[test]
fn a_year_has_few_points_and_its_true_peaks_up_to_the_last_sample() {
    check_a_year(Site::standard(""));
}

#[test]
fn that_holds_without_a_coarse_archive_too() {
    let site = Site::standard("");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:3000\n");
    check_a_year(site);
}

fn check_a_year(site: Site) {
    let last = (EPOCH / 21_600 + 8) * 21_600 + 3000;
    let value = |time| match last - time {
        600 => 900,
        86_400 => 500,
        90_000 => -70,
        _ => 1,
    };
    let times = (last - 2 * 86_400..=last).step_by(60);
    site.ingest(
        times
            .map(|time| line_at(time, "s", &format!("v={}", value(time))))
            .collect::<String>(),
    )
    .exits(0);
    let web = Web::start(site);

    let year = |target: &str| {
        let series = render(
            &web,
            target,
            &format!("now={last}&from=-1y&until=now&maxDataPoints=800"),
        )
        .json();
        assert!((700..=800).contains(&values(&series[0]).len()));
        values(&series[0])
            .into_iter()
            .flatten()
            .collect::<Vec<f64>>()
    };

    assert!(
        year("perfdata.web1.s.v")
            .iter()
            .all(|average| *average < 20.0)
    );
    for (target, peaks) in [
        (
            "alias(consolidateBy(perfdata.web1.s.v, 'max'), 'a')",
            [500.0, 900.0],
        ),
        (
            "consolidateBy(maxSeries(scale(perfdata.*.s.v, 2)), 'max')",
            [1000.0, 1800.0],
        ),
        (
            "consolidateBy(scale(perfdata.web1.s.v, -1), 'min')",
            [-500.0, -900.0],
        ),
        (
            "consolidateBy(icinga2.web1.services.s.*.perfdata.v.value, 'min')",
            [-70.0, 1.0],
        ),
    ] {
        let values = year(target);

        assert!(values.contains(&peaks[0]), "{target}: {values:?}");
        assert_eq!(values.last(), Some(&peaks[1]), "{target}");
    }
}

#[test]
fn a_mistake_is_refused_with_its_cause() {
    let web = ten_minutes("");
    let path = "perfdata.web1.Load.a";

    for (target, cause) in [
        (
            "alias(holtWintersForecast(perfdata.none), 'a')",
            "the function holtWintersForecast is unknown",
        ),
        (
            "scale(perfdata.*.*.*",
            "the target ends where a comma or a closing parenthesis must follow",
        ),
        ("scale(perfdata.*.*.*)", "scale: factor is missing"),
        (
            "scale(perfdata.*.*.*, 1, factor=2)",
            "scale: factor is given twice",
        ),
        (
            "alias(perfdata.*.*.*, name)",
            "alias: newName must be a text in quotes",
        ),
        (
            "summarize(perfdata.*.*.*, '5m')",
            "intervalString must be an interval such as \"5min\", in s, min,",
        ),
        (
            "summarize(perfdata.*.*.*, '0s')",
            "intervalString must be at least",
        ),
        (
            "consolidateBy(perfdata.*.*.*, 'peak')",
            "must be one of these, in quotes: average,",
        ),
        (
            "divideSeries(perfdata.*.*.a, perfdata.*.*.b)",
            "divisorSeries must be one series, not 2",
        ),
        (
            "grep(perfdata.*.*.*, '(')",
            "grep: the pattern must be a regular expression",
        ),
        (
            r"aliasSub(perfdata.*.*.*, 'a', '\1')",
            "aliasSub: the pattern has no group 1",
        ),
        ("perfdata.{web1.Load,x}.a", "braces cannot hold a dot"),
    ] {
        assert_refused(&render(&web, target, ""), cause);
    }

    for (more, cause) in [
        ("from=-5m", "from must be a time"),
        ("until=1760000000000", "until must be a time before 2100"),
        ("from=now&until=now", "the same time"),
        ("tz=Mars/Olympus", "tz must be a time zone"),
        ("format=pickle", "format must be json, csv or png"),
        ("xFilesFactor=2", "xFilesFactor must be from 0 to 1"),
        (
            "format=png&width=9000",
            "width must be a number from 10 to 4000",
        ),
        (
            "format=png&bgcolor=ff0000:x",
            "bgcolor takes colours such as",
        ),
        (
            "format=png&areaMode=some",
            "areaMode must be one of none, first, all, stacked",
        ),
    ] {
        assert_refused(&render(&web, path, more), cause);
    }

    let multipart = [("Content-Type", "multipart/form-data; boundary=x")];
    let url = format!("{}render", web.url);
    assert_refused(
        &request("POST", &url, &multipart, "--x--").unwrap(),
        "x-www-form-urlencoded",
    );
    assert_refused(
        &web.post("render", r#"{"target": "a"}"#),
        "x-www-form-urlencoded",
    );
}

#[test]
fn a_request_beyond_a_limit_is_refused() {
    let web = ten_minutes("");
    let path = "perfdata.web1.Load.a";
    let nested = |start: &str, end: &str, depth| {
        format!("{}{path}{}", start.repeat(depth), end.repeat(depth))
    };

    assert_eq!(render(&web, &nested("scale(", ",1)", 64), "").status, 200);
    for (target, more, cause) in [
        (
            nested("scale(", ",1)", 65),
            "",
            "at most 64 calls within each other",
        ),
        ("a".repeat(140_000), "", "at most 128 KiB"),
        ("{a,b}".repeat(20), "", "at most 10,000 names"),
        (
            path.into(),
            "from=-5y&until=now",
            "return more points than the limit of 2000000",
        ),
        (
            path.into(),
            "from=1&until=4000000000",
            "more points than the limit of 30000000",
        ),
        (
            format!("summarize({path},'1s')"),
            "from=-1y&until=now",
            "more points than the limit of 30000000",
        ),
        (
            nested("timeShift(", ",'1s')", 30),
            "",
            "more calls and paths than the limit of 20000",
        ),
        (
            nested("aliasSub(", r",'(.*)','\1\1\1\1')", 30),
            "",
            "longer than 256 KiB",
        ),
        (
            format!("group({})", ["perfdata.*.*.*"; 126].join(",")),
            "format=png",
            "can show 500 series, not 504",
        ),
    ] {
        assert_refused(&render(&web, &target, more), cause);
    }
}

#[test]
fn a_path_that_matches_too_many_series_is_refused() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE\nweb_timeout = 600");
    let perfdata: String = (0..250).map(|number| format!("v{number}=1 ")).collect();
    site.ingest(line(0, "s", &perfdata)).exits(0);
    for number in 0..200 {
        std::os::unix::fs::symlink("web1", site.data.join(format!("copy{number}"))).unwrap();
    }

    let reply = render(&Web::start(site), "sumSeries(perfdata.*.*.*)", "");

    assert_refused(&reply, "matches more series than the limit of 50000");
}

#[test]
fn a_name_stays_text_in_each_format() {
    let web = ten_minutes("");
    let name = r"=1+1, <b>:\n COMMENT:x %s";
    let target = format!("alias(perfdata.web1.Load.a, '{name}')");

    let json = render(&web, &target, "");
    let csv = render(&web, &target, "format=csv&tz=UTC");
    let image = render(
        &web,
        &target,
        &form(&[("format", "png"), ("title", name), ("vtitle", "--daemon=x")]),
    );

    assert!(!json.text().contains('<'));
    assert_eq!(json.json()[0]["target"], name);
    assert!(
        csv.text().starts_with(&format!("\"'{name}\",20")),
        "{}",
        csv.text()
    );
    assert_eq!(image.png_size(), (330, 250));
}

#[test]
fn an_image_has_the_size_that_was_asked_for_whatever_it_shows() {
    let web = ten_minutes("");

    for (target, more, size) in [
        (
            "perfdata.*.*.*",
            "areaMode=stacked&yUnitSystem=binary&colorList=red,%23abc",
            (800, 300),
        ),
        ("perfdata.*.*.*", "graphOnly=true", (80, 20)),
        ("perfdata.*.*.*", "title=a&vtitle=b", (120, 70)),
        ("perfdata.*.*.*", "yMin=9&yMax=1&lineWidth=0", (10, 10)),
        (
            "perfdata.*.*.*",
            "from=0&until=1&tz=America/Lima",
            (300, 200),
        ),
        (
            "perfdata.*.*.*",
            "from=-1s&until=now&drawNullAsZero=true",
            (4000, 200),
        ),
        ("perfdata.nothing", "", (300, 200)),
        ("constantLine(1e300)", "min=-1e300", (300, 200)),
        ("scale(perfdata.*.*.a, 1e-30)", "", (300, 200)),
        ("scale(perfdata.*.*.a, INF)", "from=-50y", (300, 200)),
    ] {
        let reply = render(
            &web,
            target,
            &format!("format=&width={}&height={}&{more}", size.0, size.1),
        );

        assert_eq!(reply.png_size(), size, "{target} {more}");
    }
}

#[test]
fn a_wide_image_can_have_as_many_series_as_the_limit_says() {
    let web = ten_minutes("web_timeout = 600");
    let target = format!("group({})", ["perfdata.*.*.*"; 125].join(","));

    let reply = render(&web, &target, "format=png&width=1920&from=-1d&until=now");

    assert_eq!(reply.png_size(), (1920, 250));
}

#[test]
fn an_image_shows_the_values_and_the_zone() {
    let web = ten_minutes("");
    let image = |target, more| {
        render(
            &web,
            target,
            &format!("format=png&hideLegend=1&yMin=0&yMax=9&{more}"),
        )
        .body
    };

    let usual = image("perfdata.web1.Load.a", "tz=UTC");

    assert!(usual == image("perfdata.web2_example_org.Load.a", "tz=UTC"));
    assert!(usual != image("perfdata.web1.Load.b", "tz=UTC"));
    assert!(usual != image("perfdata.web1.Load.a", "tz=Asia/Tokyo"));
    assert!(usual != image("color(perfdata.web1.Load.a, 'red')", "tz=UTC"));
}

#[test]
fn samples_and_labels_that_wait_are_written_first() {
    let site = Site::new(DELAYED);
    let daemon = site.daemon();
    site.feed(&line(0, "Load", "a=0"));
    let web = Web::start(site);

    web.site
        .feed(&(line(1, "Load", "a=1") + &line(2, "Load", "a=2")));
    assert_eq!(web.site.last("Load_a.rrd"), "0");
    web.get("metrics/find?query=*.*.*.*");
    assert_eq!(web.site.last("Load_a.rrd"), "0");
    assert_eq!(
        values(&render(&web, "perfdata.*.Load.a", "").json()[0]),
        [Some(1.0), Some(2.0), None]
    );

    web.site.feed(&line(3, "Load", "a=3 b=1"));
    let found = web
        .get("metrics/expand?query=icinga2.web1.services.Load.*.perfdata.b")
        .json();
    assert_eq!(found["results"].as_array().unwrap().len(), 1);
    daemon.stop();
}

#[test]
fn a_client_logs_in_with_basic_and_sums_only_what_its_user_may_see() {
    let livestatus = Livestatus::start(&[["grafana", "web1", "Load"]]);
    let passwords = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&passwords, "grafana:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n").unwrap();
    let web = ten_minutes(&format!(
        "web_htpasswd = {}\nauth_enabled = 1\nlivestatus_socket = {}",
        passwords.path().display(),
        livestatus.address
    ));
    let route = format!(
        "render?format=json&from={EPOCH}&until={}&target=sum(perfdata.*.Load.b)",
        EPOCH + 60
    );
    let login = ("Authorization", "Basic Z3JhZmFuYTpzZWNyZXQ=");

    let admitted = request("GET", &format!("{}{route}", web.url), &[login], "").unwrap();

    assert_eq!(web.get(&route).status, 401);
    assert_eq!(values(&admitted.json()[0]), [Some(5.0)]);
}

#[test]
fn work_that_is_within_the_limits_still_ends_with_web_timeout() {
    let web = ten_minutes("web_timeout = 1");
    for number in 0..2000 {
        std::fs::create_dir(web.site.data.join(format!("{number:0>20}"))).unwrap();
    }
    let class = format!("[!{}]", "x".repeat(250));

    // Each would take many times as long.
    for target in [
        format!(
            "hitcount(constantLine(33333333.3),'1s'){}",
            "|offset(0.3)|integral()|perSecond()".repeat(20)
        ),
        format!(
            "aliasSub(alias(constantLine(1),'{}'),'(?:(?=a)a|a){{13}}b|','')",
            "a".repeat(100_000)
        ),
        format!(
            "perfdata.*{}{}",
            class.repeat(3),
            "{a,b,c,d,e,f,g,h,i,j}".repeat(3)
        ),
    ] {
        let reply = render(&web, &target, "from=-30d&until=now&maxDataPoints=10");

        assert_eq!(
            (reply.status, reply.text()),
            (503, "it took longer than web_timeout\n".into())
        );
    }
}
