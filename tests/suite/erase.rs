//! `erase`

use std::ops::Range;

use crate::support::*;

fn at(minute: i64) -> i64 {
    EPOCH + minute * 60
}

/// What rrdtool makes of 300 minutes, of which some are unknown.
fn rows_without(site: &Site, erased: Range<i64>) -> RowsOf {
    let mut samples = Vec::new();
    for minute in 0..300 {
        let is_erased = erased.contains(&minute);
        samples.push((
            at(minute),
            if is_erased {
                "U".into()
            } else {
                value_at(minute).to_string()
            },
        ));
    }
    RowsOf::file(&site.rrdtools_file("oracle.rrd", "GAUGE", &samples), 0)
}

#[test]
fn erased_rows_are_as_if_they_had_been_unknown_and_can_be_brought_back() {
    let range = |minutes: Range<i64>| {
        format!(
            "--start {} --end {}",
            at(minutes.start - 1),
            at(minutes.end - 1)
        )
    };

    for (storage, a, b) in [
        ("MULTIPLE", ("web1/S_a.rrd", 0), ("web1/S_b.rrd", 0)),
        ("SINGLE", ("web1/S.rrd", 0), ("web1/S.rrd", 1)),
    ] {
        for (arguments, of_a, of_b) in [
            (range(101..143), 101..143, 101..143),
            (format!("b {}", range(7..8)), 0..0, 7..8),
            (format!("a --end {}", at(20)), 0..21, 0..0),
            (format!("a --start {}", at(240)), 241..250, 0..0),
            (format!("b --above {}", value_at(247)), 0..0, 248..250),
            (
                format!("b --below {} {}", value_at(50), range(40..60)),
                0..0,
                40..50,
            ),
        ] {
            let site = Site::new(&format!("RRD_STORAGE_TYPE = {storage}"));
            site.ingest(lines_of("S", "a=# b=#", 0..250)).exits(0);
            let before = site.contents();

            site.run(&format!("erase web1 S {arguments} -n"))
                .exits(0)
                .says("would be changed");
            site.assert_holds(&before);

            let erased = site.run(&format!("erase web1 S {arguments}")).exits(0);
            site.run(&format!("erase web1 S {arguments}"))
                .exits(0)
                .says("nothing changes");
            site.ingest(lines_of("S", "a=# b=#", 250..300)).exits(0);
            rows_without(&site, of_a).are_in(&site, a.0, a.1);
            rows_without(&site, of_b).are_in(&site, b.0, b.1);

            site.bring_back(&erased.stdout);
            site.ingest(lines_of("S", "a=# b=#", 250..300));
            rows_without(&site, 0..0).are_in(&site, a.0, a.1);
            rows_without(&site, 0..0).are_in(&site, b.0, b.1);
        }
    }
}

#[test]
fn a_counters_spike_leaves_the_years_graph_however_long_ago_it_was() {
    const DAY: i64 = 24 * 60;

    for age in [30, 5 * DAY, 50 * DAY, 200 * DAY] {
        let site = Site::standard("");
        let mut lines = String::new();
        for minute in (0..age + 1000).step_by(50) {
            let jump = if minute >= 1000 {
                1_000_000_000_000_i64
            } else {
                0
            };
            lines += &line(
                minute,
                "Multi",
                &format!(
                    "Multi::check_multi::n=1 eth0::check_if::in={}c",
                    minute * 60 + jump
                ),
            );
        }
        site.ingest(lines).exits(0);

        // The average of six hours is below this limit.
        site.run("erase web1 eth0 in --above 1e8").exits(0);
        site.ingest(line(
            age + 1400,
            "Multi",
            "Multi::check_multi::n=1 eth0::check_if::in=U",
        ))
        .exits(0);

        assert_eq!(
            RowsOf::file(&site.data.join("web1/eth0_in.rrd"), 0).highest(),
            1.0,
            "{age}"
        );
    }
}

#[test]
fn a_replay_does_not_bring_erased_rows_back_and_a_fill_does() {
    let site = Site::new("");
    let lines = site.write("lines", lines_of("S", "a=#", 0..300));
    site.run("ingest lines").exits(0);
    let mut dry_run = site.command(&format!("erase web1 S -n --above {}", value_at(297)));
    run(dry_run.env("TZ", "UTC"), b"").says("between 2025-10-09T13:51:00 and 2025-10-09T13:53:00");
    site.run(&format!("erase web1 S --start {} --end {}", at(9), at(99)))
        .exits(0);

    site.run("ingest lines").exits(0).says("300 skipped");
    rows_without(&site, 10..100).are_in(&site, "web1/S_a.rrd", 0);

    site.run(&format!("ingest --fill {}", lines.display()))
        .exits(0)
        .says("90 stored, 210 skipped");
    rows_without(&site, 0..0).are_in(&site, "web1/S_a.rrd", 0);
}

#[test]
fn what_would_erase_everything_by_a_slip_is_refused() {
    let site = Site::new("");
    site.ingest(lines_of("S", "load=#", 0..9)).exits(0);
    let before = site.contents();

    for (arguments, complaint) in [
        ("", "--start"),
        (
            "--above 10 --below 20",
            "every value is above 10 or below 20",
        ),
        ("--above 5ms", "without a unit"),
        ("--below nan", "without a unit"),
        (
            "--start now --end -1day",
            "the start must be before the end",
        ),
        ("laod --above 1", "did you mean \"load\"?"),
    ] {
        site.run(&format!("erase web1 S {arguments}"))
            .exits(2)
            .says(complaint);
    }
    site.assert_holds(&before);
}
