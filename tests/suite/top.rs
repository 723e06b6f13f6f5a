//! `top`, as a command.

use std::fs;

use serde_json::{Value, json};

use crate::support::*;

const DAY: i64 = 86_400;
/// A whole number of each archive's rows.
const START: i64 = 1_759_968_000;

fn top(site: &Site, flags: &str) -> Value {
    let output = site.run(&format!("top --json {flags}")).exits(0).stdout;
    serde_json::from_str(&output).unwrap()
}

/// Such as `a=1 b=2`.
fn ranked(site: &Site, flags: &str) -> String {
    let mut places = Vec::new();
    for series in top(site, flags).as_array().unwrap() {
        let label = series["label"].as_str().unwrap();
        places.push(format!("{label}={}", series["value"].as_f64().unwrap()));
    }
    places.join(" ")
}

fn ten_minutes() -> String {
    format!("--start {EPOCH} --end {}", EPOCH + 600)
}

#[test]
fn each_measure_ranks_by_what_it_says() {
    let site = Site::new("");
    let mut lines = String::new();
    for minute in 0..=10 {
        let spiky = if minute == 5 { 31 } else { 1 };
        let perfdata = format!("rising={minute};;;0;20 flat=7;;;0;10 spiky={spiky}");
        lines += &line(minute, "S", &perfdata);
    }
    site.ingest(lines).exits(0);

    for (flags, expected) in [
        ("", "flat=7 rising=5.5 spiky=4"),
        ("--ascending -n 2", "spiky=4 rising=5.5"),
        ("--by max", "spiky=31 rising=10 flat=7"),
        ("--by last", "rising=10 flat=7 spiky=1"),
        ("--by change", "rising=9 flat=0 spiky=0"),
        ("--by percent", "flat=70 rising=50"),
        ("--label ^f", "flat=7"),
    ] {
        let flags = format!("{} {flags}", ten_minutes());

        assert_eq!(ranked(&site, &flags), expected, "{flags}");
    }

    let earlier = format!("--by last --start {EPOCH} --end {} -n 2", EPOCH + 300);
    assert_eq!(ranked(&site, &earlier), "spiky=31 flat=7");
}

#[test]
fn units_of_one_kind_rank_as_one_quantity_and_names_are_the_cores() {
    let site = Site::new("");
    let mut lines = String::new();
    for minute in 0..=10 {
        lines += &line(minute, "Web: /a", "'the time'=2s").replace("web1", "db 1");
        lines += &line(minute, "B", "'the time'=900ms");
        lines += &line(minute, "C", &format!("octets={}c", minute * 600));
    }
    site.ingest(lines + &check_of("db 1", "")).exits(0);
    let range = ten_minutes();

    assert_eq!(
        top(&site, &format!("{range} --label 'e t'")),
        json!([
            { "host": "db 1", "service": "Web: /a", "label": "the time", "unit": "s", "value": 2.0 },
            { "host": "web1", "service": "B", "label": "the time", "unit": "ms", "value": 900.0 },
        ])
    );
    assert_eq!(
        ranked(&site, &format!("{range} --host 'b 1' --service ': /'")),
        "the time=2"
    );
    assert_eq!(ranked(&site, &format!("{range} --host b_1")), "");
    assert_eq!(
        top(&site, &format!("{range} --service ^C --by last"))[0]["value"],
        10.0
    );
    assert_eq!(
        top(&site, "--start 2025-01-01 --service _HOST_")[0]["service"],
        "_HOST_"
    );
}

#[test]
fn a_week_is_read_from_several_archives_and_agrees_with_rrdtool() {
    let site = Site::standard("");
    let mut lines = String::new();
    for minute in 0..=7 * 1440 {
        let value = if minute == 777 { 5000 } else { minute % 97 };
        lines += &line_at(START + minute * 60, "S", &format!("v={value}"));
    }
    site.ingest(lines).exits(0);
    let range = format!("--start {START} --end {}", START + 7 * DAY);

    let theirs = site.shell(&format!(
        "rrdtool graph /dev/null {range} --width 4000 DEF:v=data/web1/S_v.rrd:1:AVERAGE \
         VDEF:a=v,AVERAGE PRINT:a:%.6lf | tail -1"
    ));
    let theirs: f64 = theirs.stdout.trim().parse().unwrap();
    let ours = top(&site, &range)[0]["value"].as_f64().unwrap();

    assert!((ours - theirs).abs() < 1e-4, "{ours} {theirs}");
    assert_eq!(ranked(&site, &format!("{range} --by max")), "v=5000");
}

#[test]
fn time_to_limit_names_the_disks_that_fill_and_the_soonest_first() {
    let site = Site::standard("");
    let mut lines = String::new();
    for row in 0..=2016 {
        let day = row as f64 / 288.0;
        let spike = if (900..903).contains(&row) { 40.0 } else { 0.0 };
        let clean_up = if day > 3.5 { 40.0 } else { 0.0 };
        let perfdata = format!(
            "spiked={}GB;80;90;0;100 cleaned={}GB;80;90;0;100 to_max={}%;0;0 free={}GB;20:;10:;0;100 \
             flat={}GB;80;90;0;100 emptying={}GB;80;90;0;100 unbounded={day} total={row}c;;9999",
            56.0 + 2.0 * day + spike,
            76.0 + 2.0 * day - clean_up,
            63.0 + day,
            22.0 - day,
            50.0 + spike,
            80.0 - day,
        );
        lines +=
            &line_at(START + row * 300, "Disks", &perfdata).replace('\n', "\tSERVICESTATE::OK\n");
    }
    site.ingest(lines).exits(0);

    let ranking = top(
        &site,
        &format!("--by time-to-limit --end {}", START + 8 * DAY),
    );

    let mut days_left = Vec::new();
    for series in ranking.as_array().unwrap() {
        let days = series["value"].as_f64().unwrap() / DAY as f64;
        days_left.push(format!("{} {days:.1} {}", series["label"], series["unit"]));
    }
    assert_eq!(
        days_left.join(", ").replace('"', ""),
        "free 5.0 s, spiked 10.0 s, cleaned 20.0 s, to_max 30.0 s"
    );
}

#[test]
fn the_table_is_for_people_and_says_why_it_is_empty() {
    let site = Site::new("");
    site.ingest(line_at(now() - 60, "Disk /", "/=828755MB"))
        .exits(0);

    assert_eq!(
        site.run("top --by last").exits(0).stdout,
        "HOST  SERVICE  LABEL  LAST\nweb1  Disk /   /      809.33 GB\n"
    );
    for (flags, remark) in [
        ("--service disk", "minds case"),
        ("--by percent", "both a max and a value"),
        ("--end -1day", "no series has a value"),
    ] {
        let stderr = site.run(&format!("top {flags}")).exits(0).stderr;

        assert!(stderr.to_lowercase().contains(remark), "{stderr}");
    }
    for flags in ["--host '('", "--by peak", "-n 0", "--start soon"] {
        site.run(&format!("top {flags}")).exits(2);
    }
}

#[test]
fn a_broken_file_costs_its_own_series_and_the_exit_code() {
    let site = Site::new("");
    site.ingest(line_at(now() - 60, "S", "a=1 b=2")).exits(0);
    fs::write(site.data.join("web1/S_b.rrd"), "RRD").unwrap();

    let finished = site.run("top").exits(1);

    assert!(finished.stdout.contains("  a  "), "{}", finished.stdout);
    assert!(finished.stderr.contains("S_b.rrd"), "{}", finished.stderr);
}

#[test]
fn samples_that_wait_for_their_turn_count() {
    let site = Site::new(DELAYED);
    let _daemon = site.daemon();
    site.feed(&line_at(now() - 120, "S", "v=1"));
    site.feed(&line_at(now() - 60, "S", "v=2"));

    assert_eq!(ranked(&site, "--by last"), "v=2");
}

#[test]
fn a_very_long_archive_keeps_its_average_and_its_peak() {
    let site = Site::new("RRA_STEP = 1");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:200000\n");
    let mut lines = String::new();
    for number in 0..=180 {
        let value = if number == 50 { 181 } else { 1 };
        lines += &line_at(START + number * 1000, "S", &format!("v={value}"));
    }
    site.ingest(lines).exits(0);
    let value = |by| {
        top(&site, &format!("--start {START} --by {by}"))[0]["value"]
            .as_f64()
            .unwrap()
    };

    assert!(
        (value("average") - 2.0).abs() < 1e-6,
        "{}",
        value("average")
    );
    assert_eq!(value("max"), 181.0);
}
