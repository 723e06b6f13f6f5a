//! `prune`

use std::fs;

use crate::support::*;

/// The command for which what has had no sample since a minute is dead.
fn prune_before(minute: i64, more: &str) -> String {
    format!(
        "prune --older-than {}s {more}",
        now() - (EPOCH + minute * 60)
    )
}

#[test]
fn dead_series_go_only_with_yes_and_leave_a_site_that_never_had_them() {
    for storage in ["MULTIPLE", "SINGLE"] {
        let settings = format!("RRD_STORAGE_TYPE = {storage}");
        let site = Site::new(&settings);
        let lines = [
            lines_of("Live", "a=# silent=U gone=#", 0..50),
            lines_of("Live", "a=# silent=U", 50..200),
            lines_of("Dead", "a=# b=#", 0..50),
            lines_of("Multi", "Multi::check_multi::n=# kid::check_x::k=#", 0..50),
            lines_of("Multi", "Multi::check_multi::n=#", 50..200),
            check_of("retired", "PING"),
        ];
        site.ingest(lines.concat()).exits(0);
        // A restore from a backup gives files any date.
        site.shell("touch data/*/Dead*; touch -d 2001-01-01 data/*/Live*");
        let before = site.contents();

        for flags in ["", "--yes --dry-run"] {
            site.run(&prune_before(100, flags))
                .exits(0)
                .says("gone")
                .does_not_say("silent")
                .says("5 series, ")
                .says("--yes deletes them");
            site.assert_holds(&before);
        }

        site.run(&prune_before(100, "web1 Dead --yes"))
            .says("2 series deleted");
        site.run(&prune_before(100, "--yes"))
            .exits(0)
            .says("3 series deleted");
        site.run(&prune_before(100, ""))
            .exits(0)
            .says("nothing is older than");

        let never = Site::new(&settings);
        let live_lines = |minutes: std::ops::Range<i64>| {
            lines_of("Live", "a=# silent=U", minutes.clone())
                + &lines_of("Multi", "Multi::check_multi::n=#", minutes)
        };
        never.ingest(live_lines(0..200)).exits(0);
        site.assert_holds(&never.contents());
        assert!(!site.data.join("retired").exists());

        for site in [&site, &never] {
            site.ingest(live_lines(200..210) + &line(210, "Live", "a=1 fresh=2"))
                .exits(0);
        }
        site.assert_holds(&never.contents());
    }
}

#[test]
fn files_that_no_xml_lists_are_judged_too_and_a_damaged_one_stays() {
    let site = Site::new("");
    site.ingest(lines_of("S", "a=# dormant=#", 0..5) + &lines_of("Lost", "a=#", 0..5))
        .exits(0);
    site.ingest(line(50_000, "S", "a=1")).exits(0);
    fs::remove_file(site.data.join("web1/Lost.xml")).unwrap();
    site.write("data/web1/torn.rrd", "RRD");
    site.write("data/web1/notes.txt", "");

    site.run(&prune_before(100, "--yes"))
        .exits(1)
        .says("torn.rrd is cut off")
        .says("no XML lists it")
        .says("2 series deleted");

    site.run(&prune_before(100, "--yes"))
        .exits(2)
        .does_not_say("nothing is older");

    let mut files = files_under(&site.data.join("web1"));
    files.retain(|file| !file.starts_with('.'));
    assert_eq!(files, ["S.xml", "S_a.rrd", "notes.txt", "torn.rrd"]);
}

#[test]
fn copies_go_by_the_time_of_their_making() {
    let site = Site::new("");
    let recent = (now() - EPOCH) / 60 - 10;
    let lines = lines_of("S", "a=#", recent..recent + 5);
    site.ingest(lines.replace("web1", "web2") + &lines).exits(0);
    site.run("erase web1 S --above 0").exits(0);
    site.write("data/web2/S.rrd.other-architecture-20200101-120000", "");
    site.run("rename web2 --to web1 --merge").exits(0);
    site.write("data/web1/S_a.rrd.damaged-20200101-120000", "");
    site.write("data/web1/S.rrd.converted-20200101-120000", "");

    site.run("prune --older-than 30d --yes")
        .exits(0)
        .says("0 series and 1 old copy deleted");

    site.shell(r"for f in data/.web2.* data/web1/*d-20*; do case $f in *damaged*) ;; *) mv $f ${f%%d-20*}d-20200101-120000;; esac; done");
    site.run("prune --older-than 30d --yes")
        .exits(0)
        .says("0 series and 4 old copies deleted");
    site.run("prune --older-than 30d").says("nothing is older");
    let mut files = files_under(&site.data);
    files.retain(|file| !file.starts_with(".pnp-internal"));
    assert_eq!(
        files,
        [
            ".web2.merged-20200101-120000/S.rrd.other-architecture-20200101-120000",
            "web1/S.xml",
            "web1/S_a.rrd",
            "web1/S_a.rrd.damaged-20200101-120000"
        ]
    );
}

#[test]
fn a_sample_that_waits_keeps_its_series_alive() {
    let mut rrdcached = Rrdcached::new(false);
    rrdcached.start();

    for settings in [
        DELAYED.into(),
        format!("RRD_DAEMON_OPTS = {}", rrdcached.address),
    ] {
        let site = Site::new(&settings);
        let daemon = site.daemon();
        site.feed(&line(0, "S", "a=1"));
        site.run("flush").exits(0);
        site.feed(&line(200, "S", "a=2"));

        site.run(&prune_before(100, ""))
            .exits(0)
            .says("nothing is older");
        site.feed(&line(400, "S", "a=3"));
        site.run(&prune_before(300, "--yes"))
            .exits(0)
            .says("nothing is older");
        daemon.stop();
    }
}

#[test]
fn a_time_that_could_mean_something_longer_and_a_wrong_name_are_refused() {
    let site = Site::new("");
    site.ingest(line(0, "PING", "a=1")).exits(0);

    for (arguments, complaint) in [
        ("", "--older-than"),
        ("--older-than 90", "a unit"),
        ("--older-than 6m", "minutes or months"),
        ("--older-than 1d web2", "did you mean \"web1\"?"),
        ("--older-than 1d web1 Pnig", "did you mean \"PING\"?"),
    ] {
        site.run(&format!("prune --yes {arguments}"))
            .exits(2)
            .says(complaint);
    }
    assert_eq!(site.last("PING_a.rrd"), "1");
}
