//! `list`, `export` and `graph`, judged by rrdtool.

use std::process::Command;

use crate::support::*;

const HOST: &str = "node00000.example.org";

fn site() -> Site {
    let site = Site::standard("");
    let checks = workload::checks(EPOCH, 1, 0..3100).filter(|check| check.service == "PING");
    site.ingest(workload::files(checks).into_values().collect::<String>())
        .exits(0);
    site
}

fn numbers<'t>(cells: impl Iterator<Item = &'t str>) -> Vec<String> {
    cells
        .map(|cell| format!("{:.7e}", cell.parse::<f64>().unwrap_or(f64::NAN)))
        .collect()
}

#[test]
fn csv_and_json_agree_with_rrdtool_fetch_at_the_finest_resolution_that_covers_the_range() {
    let site = site();
    for (first_minute, cf, step) in [
        (1000, "AVERAGE", 60),
        (30, "AVERAGE", 300),
        (30, "MAX", 300),
        (30, "MIN", 300),
    ] {
        let range = format!(
            "-s {} -e {}",
            EPOCH + first_minute * 60 + 7,
            EPOCH + 3110 * 60 + 7
        );
        let csv = site
            .run(&format!("export {HOST} PING {range} --cf {cf}"))
            .exits(0)
            .stdout;
        let fetched = rrdtool(
            "fetch",
            &site.data.join(HOST).join("PING_rta.rrd"),
            &format!("{cf} {range}"),
        );
        let wanted: Vec<_> = fetched
            .lines()
            .skip(2)
            .map(|row| numbers(row.split(": ")))
            .collect();
        assert_eq!(
            csv.lines()
                .skip(1)
                .map(|row| numbers(row.split(',').take(2)))
                .collect::<Vec<_>>(),
            wanted
        );
        assert!(csv.starts_with("time,rta,pl\n") && csv.ends_with(",,\n"));

        let json: serde_json::Value = serde_json::from_str(
            &site
                .run(&format!(
                    "export {HOST} PING {range} --cf {cf} --format json"
                ))
                .stdout,
        )
        .unwrap();
        let row = |row: &serde_json::Value| {
            numbers(
                [row[0].to_string(), row[1].to_string()]
                    .iter()
                    .map(String::as_str),
            )
        };
        assert_eq!(
            (
                json["step"].as_i64(),
                json["rows"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(row)
                    .collect::<Vec<_>>()
            ),
            (Some(step), wanted)
        );
    }
}

#[test]
fn xml_with_a_step_and_a_computed_column_agrees_with_rrdtool_xport() {
    let site = site();
    let range = format!("--start {} --end start+1day --step 600", EPOCH + 60_000);
    let ours = site
        .run(&format!(
            "export {HOST} PING {range} --format xml --cdef 'rta <s>=rta,1000,/'"
        ))
        .exits(0)
        .stdout;
    let elements = [
        "DEF:a=PING_rta.rrd:1:AVERAGE",
        "DEF:b=PING_pl.rrd:1:AVERAGE",
        "CDEF:c=a,1000,/",
        "XPORT:a:rta",
        "XPORT:b:pl",
        "XPORT:c:rta &lt;s&gt;",
    ];
    let theirs = run(
        Command::new("rrdtool")
            .current_dir(site.data.join(HOST))
            .arg("xport")
            .args(range.split(' '))
            .args(elements),
        b"",
    )
    .exits(0)
    .stdout;
    assert_eq!(
        ours.lines().skip(1).collect::<Vec<_>>(),
        theirs.lines().skip(1).collect::<Vec<_>>()
    );

    let rows = site
        .run(&format!(
            "export {HOST} PING --start {EPOCH} --end start+2days --max-rows 50"
        ))
        .exits(0)
        .stdout
        .lines()
        .count()
        - 1;
    assert!((40..=50).contains(&rows), "{rows}");
}

#[test]
fn mistakes_get_a_message_and_names_stay_text() {
    let site = Site::new("");
    site.ingest(line(0, "S", "'=cmd;x'=1 a=2ms")).exits(0);
    site.run("export web1 S --start soon")
        .exits(2)
        .says("cannot read the time \"soon\"; try `-2days`");
    site.run("export web1 T")
        .exits(2)
        .says("has no data for service \"T\"");
    site.run("export web1 S --cdef x=a:b")
        .exits(2)
        .says("is not RPN");
    site.run("export web1 S --cdef x=a,+")
        .exits(2)
        .says("cannot export");
    site.run("graph web1 S --source 2 -o x.png")
        .exits(2)
        .says("there is no graph 2; the service has 0 (=cmd;x), 1 (a)");
    assert!(
        site.run("export web1 S")
            .stdout
            .starts_with("time,\"'=cmd;x\",a\n")
    );
    let listed = site.run("list web1").exits(0).stdout;
    assert!(
        listed
            .lines()
            .nth(2)
            .unwrap()
            .starts_with("web1  S        a       2 ms  "),
        "{listed}"
    );
}

#[test]
fn graph_writes_png_or_svg_by_extension() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    ["a.png", "a.svg"].iter().for_each(|file| {
        drop(
            site.run(&format!("graph web1 S --start '-1 day' -o {file}"))
                .exits(0),
        )
    });
    assert!(
        std::fs::read(site.path("a.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
    assert!(
        roxmltree::Document::parse(&site.read("a.svg"))
            .unwrap()
            .root_element()
            .has_tag_name("svg")
    );
}
