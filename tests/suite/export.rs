//! `list`, `export` and `graph`, judged by rrdtool.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::*;

const HOST: &str = "node00000.example.org";

/// A site with more minutes of one PING service than the finest archive holds.
fn ping_site() -> Site {
    let site = Site::standard("");
    let checks = workload::checks(EPOCH, 1, 0..3100).filter(|check| check.service == "PING");
    let lines: String = workload::files(checks).into_values().collect();
    site.ingest(lines).exits(0);
    site
}

/// One spelling per number, and NaN for anything else.
fn number(cell: &str) -> String {
    format!("{:.7e}", cell.parse::<f64>().unwrap_or(f64::NAN))
}

/// The time and the value of each row that `rrdtool fetch` prints for a file with one column.
fn fetched_rows(fetched: &str) -> Vec<Vec<String>> {
    let rows = fetched.lines().skip(2);
    rows.map(|row| row.split(": ").map(number).collect())
        .collect()
}

/// The time and the first value of each row.
fn csv_rows(csv: &str) -> Vec<Vec<String>> {
    let rows = csv.lines().skip(1);
    rows.map(|row| row.split(',').take(2).map(number).collect())
        .collect()
}

/// The time and the first value of each row.
fn json_rows(json: &Value) -> Vec<Vec<String>> {
    let rows = json["rows"].as_array().unwrap();
    rows.iter()
        .map(|row| vec![number(&row[0].to_string()), number(&row[1].to_string())])
        .collect()
}

#[test]
fn csv_and_json_agree_with_rrdtool_fetch_at_the_finest_resolution_that_covers_the_range() {
    let site = ping_site();
    let file = site.data.join(HOST).join("PING_rta.rrd");

    for (first_minute, cf, step) in [
        (1000, "AVERAGE", 60),
        (30, "AVERAGE", 300),
        (30, "MAX", 300),
        (30, "MIN", 300),
    ] {
        let start = EPOCH + first_minute * 60 + 7;
        let end = EPOCH + 3110 * 60 + 7;
        let range = format!("-s {start} -e {end}");
        let export = format!("export {HOST} PING {range} --cf {cf}");
        let wanted = fetched_rows(&rrdtool("fetch", &file, &format!("{cf} {range}")));

        let csv = site.run(&export).exits(0).stdout;
        assert_eq!(csv_rows(&csv), wanted);
        assert!(csv.starts_with("time,rta,pl\n"));
        assert!(csv.ends_with(",,\n"));

        let output = site.run(&format!("{export} --format json")).stdout;
        let json: Value = serde_json::from_str(&output).unwrap();
        assert_eq!(json["step"].as_i64(), Some(step));
        assert_eq!(json_rows(&json), wanted);
    }
}

#[test]
fn xml_with_a_step_and_a_computed_column_agrees_with_rrdtool_xport() {
    let site = ping_site();
    let range = format!("--start {} --end start+1day --step 600", EPOCH + 60_000);
    let export = format!("export {HOST} PING {range} --format xml --cdef 'rta <s>=rta,1000,/'");
    let mut xport = Command::new("rrdtool");
    xport
        .current_dir(site.data.join(HOST))
        .arg("xport")
        .args(range.split(' '))
        .args([
            "DEF:a=PING_rta.rrd:1:AVERAGE",
            "DEF:b=PING_pl.rrd:1:AVERAGE",
            "CDEF:c=a,1000,/",
            "XPORT:a:rta",
            "XPORT:b:pl",
            "XPORT:c:rta &lt;s&gt;",
        ]);

    let ours = site.run(&export).exits(0).stdout;
    let theirs = run(&mut xport, b"").exits(0).stdout;

    let our_lines: Vec<&str> = ours.lines().skip(1).collect();
    let their_lines: Vec<&str> = theirs.lines().skip(1).collect();
    assert_eq!(our_lines, their_lines);

    let limited = format!("export {HOST} PING --start {EPOCH} --end start+2days --max-rows 50");
    let csv = site.run(&limited).exits(0).stdout;
    let rows = csv.lines().count() - 1;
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

    let csv = site.run("export web1 S").stdout;
    assert!(csv.starts_with("time,\"'=cmd;x\",a\n"));

    let listed = site.run("list web1").exits(0).stdout;
    let row = listed.lines().nth(2).unwrap();
    assert!(row.starts_with("web1  S        a       2 ms  "), "{listed}");
}

#[test]
fn graph_writes_png_or_svg_by_extension() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);

    for file in ["a.png", "a.svg"] {
        site.run(&format!("graph web1 S --start '-1 day' -o {file}"))
            .exits(0);
    }

    let png = fs::read(site.path("a.png")).unwrap();
    assert!(png.starts_with(b"\x89PNG"));

    let svg = site.read("a.svg");
    let document = roxmltree::Document::parse(&svg).unwrap();
    assert!(document.root_element().has_tag_name("svg"));
}

#[test]
fn a_start_in_months_that_looks_like_minutes_earns_a_warning() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);

    site.run("export web1 S --start -5m")
        .exits(0)
        .says("counts months");
    site.run("export web1 S --start -10m")
        .exits(0)
        .does_not_say("months");
}

#[test]
fn list_spells_out_a_cleaned_label_and_a_large_size_behind_its_columns() {
    let site = Site::new("");
    site.ingest(line(0, "S", "/=22465740800B /var=828755MB 'a b'=1 rta=2ms"))
        .exits(0);

    let table = site.run("list").exits(0).stdout;

    let rows: Vec<&str> = table.lines().skip(1).collect();
    assert!(rows[0].contains(" _       22465740800 B "), "{table}");
    assert!(rows[0].ends_with("  / = 20.9 GB"), "{table}");
    assert!(rows[1].ends_with("  /var = 809.3 GB"), "{table}");
    assert!(rows[2].ends_with("  a b"), "{table}");
    assert!(!rows[3].ends_with("rta"), "{table}");
}
