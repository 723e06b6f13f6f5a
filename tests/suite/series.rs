//! Which value goes into which file, and what the XML says about it.

use std::fs::{self, File};
use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::*;

/// Stores the checks a minute apart, in one batch and in one call each. Both must agree.
fn store(settings: &str, checks: &[(&str, &str)]) -> Site {
    let lines: Vec<String> = (0..)
        .zip(checks)
        .map(|(minute, (service, perfdata))| line(minute, service, perfdata))
        .collect();

    let together = Site::new(settings);
    together.ingest(lines.concat()).exits(0);

    let apart = Site::new(settings);
    for line in &lines {
        apart.ingest(line).exits(0);
    }

    apart.assert_holds(&together.contents());
    together
}

#[test]
fn values_follow_labels_in_a_single_file_when_they_are_added_dropped_and_reordered() {
    let site = store(
        "RRD_STORAGE_TYPE = SINGLE",
        &[
            ("S", "a=1 b=2 c=3"),
            ("S", "c=3 new=4 a=1 b=2"),
            ("S", "new=4 b=2 a=1"),
        ],
    );

    assert_eq!(
        site.xml("S").summary(&["NAME", "ACT", "RRDFILE", "DS"]),
        "new=4=S_new.rrd=1 b=2=S.rrd=2 a=1=S.rrd=1 c=U=S.rrd=3"
    );
    assert_eq!(site.last("S.rrd"), "1 2 U");
    assert_eq!(site.last("S_new.rrd"), "4");
}

#[test]
fn labels_that_are_spelled_alike_keep_their_own_files() {
    let site = store(
        "",
        &[
            ("S", "'a b'=1 a/b=2 R&D=3 RD=4 x=5 x=6"),
            ("S", "x=5 RD=4 x=6 a/b=2 R&D=3 'a b'=1"),
        ],
    );

    assert_eq!(
        site.xml("S").summary(&["NAME", "ACT"]),
        "x=5 RD=4 x_2=6 a_b_2=2 R_D=3 a_b=1"
    );
}

#[test]
fn services_whose_file_names_clash_are_kept_apart() {
    let site = store(
        "",
        &[
            ("a", "b_c=1"),
            ("a_b", "c=2"),
            ("x y", "v=3"),
            ("x/y", "v=4"),
            ("a_b", "c=2"),
            ("x/y", "v=4"),
            ("x y", "v=3"),
        ],
    );

    assert_eq!(site.last("a_b_c.rrd"), "1");
    assert_eq!(site.last("a_b_c_2.rrd"), "2");
    assert_eq!(site.last("x_y_v.rrd"), "3");
    assert_eq!(site.last("x_y_2_v.rrd"), "4");

    let export = format!("export web1 x/y --start {EPOCH} --end start+6min");
    let csv = site.run(&export).exits(0).stdout;
    assert!(csv.contains(",4\n"));
}

#[test]
fn a_series_keeps_its_unit_for_values_and_limits() {
    let site = store(
        "",
        &[
            ("S", "t=500ms m=1GB u=1%"),
            ("S", "t=1.1s;1:2;3 m=512MB;;;0;2048 u=3°C"),
        ],
    );

    assert_eq!(
        site.xml("S")
            .summary(&["ACT", "UNIT", "WARN_MAX", "CRIT", "MAX"]),
        "1100=ms=2000=3000= 0.5=GB===2 3=°C==="
    );
}

#[test]
fn a_counter_whose_first_value_is_unknown_still_becomes_a_counter() {
    let site = Site::new("");

    for (minute, perfdata) in (0..).zip(["n=U", "n=60c", "n=120c"]) {
        site.ingest(line(minute, "S", perfdata)).exits(0);
    }

    let info = rrdtool("info", &site.data.join("web1/S_n.rrd"), "");
    assert!(info.contains("type = \"DERIVE\""));
}

#[test]
fn a_missing_label_leaves_the_xml_after_30_days_and_its_file_stays() {
    let site = Site::new("");

    site.ingest(line(0, "S", "gone=1 a=1") + &line(29 * 1440, "S", "a=2"))
        .exits(0);
    assert_eq!(site.xml("S").summary(&["NAME", "ACT"]), "a=2 gone=U");

    site.ingest(line(31 * 1440, "S", "a=3")).exits(0);
    assert_eq!(site.xml("S").summary(&["NAME", "ACT"]), "a=3");
    assert_eq!(site.last("S_gone.rrd"), "1");
}

#[test]
fn long_and_hostile_names_stay_inside_the_data_folder() {
    let site = Site::new("");
    let long = "ü".repeat(200);
    let hostile = line(0, &format!("../<{long}>"), "../../x=1");

    for host in [
        "..",
        "../../out",
        ".pnp-internal",
        &format!("{long}1"),
        &format!("{long}2"),
    ] {
        site.ingest(hostile.replace("web1", host))
            .exits(0)
            .says("1 new RRD file");
    }

    let outside: Vec<_> = files_under(site.root.path())
        .into_iter()
        .filter(|file| !file.starts_with("data/"))
        .collect();
    assert_eq!(outside, ["etc/perfspool.cfg", "etc/rra.cfg"]);
    assert_eq!(site.run("list").exits(0).stdout.lines().count(), 6);
}

#[test]
fn xml_update_delay_never_delays_a_change_of_data_sources() {
    let site = Site::new("XML_UPDATE_DELAY = 3600");

    site.ingest(line(0, "S", "a=1")).exits(0);
    site.ingest(line(1, "S", "a=2")).exits(0);
    assert_eq!(site.xml("S").summary(&["ACT"]), "1");
    assert_eq!(site.last("S_a.rrd"), "2");

    site.ingest(line(2, "S", "a=3 b=4")).exits(0);
    assert_eq!(site.xml("S").summary(&["ACT"]), "3 4");
}

#[test]
fn a_reader_never_sees_half_an_xml_file_and_one_that_is_held_does_not_change() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=0")).exits(0);
    let path = site.data.join("web1/S.xml");
    let original = site.read("data/web1/S.xml");
    let mut slow_reader = File::open(&path).unwrap();

    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                let xml = Xml::read(&path);
                assert_eq!(
                    xml.fields["NAGIOS_PERFDATA"],
                    format!("a={}", xml.sources[0]["ACT"])
                );
            }
        });

        // The codes are checked afterwards: a panic here would leave the reader running.
        let codes: Vec<_> = (1..40)
            .map(|minute| site.ingest(line(minute, "S", &format!("a={minute}"))).code)
            .collect();
        is_done.store(true, Ordering::Relaxed);
        assert_eq!(codes, [Some(0); 39]);
    });

    let mut held = String::new();
    slow_reader.read_to_string(&mut held).unwrap();
    assert_eq!(held, original);

    fs::hard_link(&path, site.path("backup")).unwrap();
    let backup = site.read("backup");
    for minute in 40..43 {
        site.ingest(line(minute, "S", "a=1")).exits(0);
    }
    assert_eq!(site.read("backup"), backup);
}

#[test]
fn the_daemon_notices_files_that_are_deleted_or_changed_behind_its_back() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    let daemon = site.daemon();
    let store = |minute: i64, perfdata: &str| {
        site.hand_over(&format!("perfdata.{minute}"), &line(minute, "S", perfdata));
        site.wait_until_drained();
    };
    store(0, "a=1 b=2");

    fs::remove_file(site.data.join("web1/S.rrd")).unwrap();
    store(1, "b=2 a=1");
    assert_eq!(site.last("S.rrd"), "1 2");

    site.ingest(line(2, "S", "a=1 b=2 c=3")).exits(0);
    store(3, "a=1 b=2");
    assert_eq!(site.xml("S").summary(&["NAME"]), "a b c");

    fs::remove_dir_all(site.data.join("web1")).unwrap();
    store(4, "z=9");
    daemon.stop();
    assert_eq!(site.xml("S").summary(&["NAME"]), "z");
    assert_eq!(site.last("S.rrd"), "9");
}

#[test]
fn a_file_with_forecasting_archives_or_computed_sources_goes_to_librrd() {
    let site = Site::new("");
    site.write(
        "etc/rra.cfg",
        "RRA:AVERAGE:0.5:1m:1h\nRRA:HWPREDICT:20:0.1:0.01:5\n",
    );
    fs::create_dir(site.data.join("web1")).unwrap();
    let create = format!(
        "create web1/Sum.rrd -b {} DS:v:GAUGE:600:U:U DS:twice:COMPUTE:v,2,* RRA:LAST:0.5:1:9\n",
        EPOCH - 1
    );
    rrdtool_script(&site.data, &create);

    let lines = [
        line(0, "S", "a=1"),
        line(1, "S", "a=2"),
        line(0, "Sum", "a=3"),
    ];
    site.ingest(lines.concat()).exits(0);

    assert_eq!(site.last("S_a.rrd"), "2");
    assert!(dump(&site.data.join("web1/S_a.rrd")).contains("HWPREDICT"));
    assert!(site.last("Sum.rrd").starts_with("3 "));
}

#[test]
fn a_gauge_that_equals_its_limit_is_known() {
    for settings in ["", "use_librrd = 1"] {
        let site = Site::new(settings);
        site.write(
            "etc/check_commands/check_probe.cfg",
            "USE_MIN_ON_CREATE = 1\nUSE_MAX_ON_CREATE = 1\n",
        );
        let perfdata =
            "a=54.56GB;;;0;54.56 b=2.409GB;;;0;2.409 c=2.409;;;2.409 d=5;;;-0.12345678901234567;5";
        let lines: String = (0..3).map(|minute| line(minute, "S", perfdata)).collect();

        site.ingest(lines).exits(0);

        assert_eq!(site.rows("S_a.rrd", 1..=2), "54.56 54.56");
        assert_eq!(site.rows("S_b.rrd", 1..=2), "2.409 2.409");
        assert_eq!(site.rows("S_c.rrd", 1..=2), "2.409 2.409");
        assert_eq!(site.rows("S_d.rrd", 1..=2), "5 5");
    }
}

#[test]
fn the_unit_d_is_days_if_it_has_a_limit_or_its_label_speaks_of_time() {
    let site = Site::new("");
    let perfdata = "cert=47d;21: backupAge=3d uptime=9d pages=60d timeouts=60d";

    site.ingest(line(0, "S", perfdata) + &line(1, "S", &perfdata.replace("60d", "180d")))
        .exits(0);

    // Days are stored as they are, and a counter as its rate.
    assert_eq!(site.rows("S_cert.rrd", 1..=1), "47");
    assert_eq!(site.rows("S_backupAge.rrd", 1..=1), "3");
    assert_eq!(site.rows("S_uptime.rrd", 1..=1), "9");
    assert_eq!(site.rows("S_pages.rrd", 1..=1), "2");
    assert_eq!(site.rows("S_timeouts.rrd", 1..=1), "2");
}

#[test]
fn labels_that_churn_never_cost_the_steady_one_and_are_named() {
    for storage in ["MULTIPLE", "SINGLE"] {
        let site = Site::new(&format!("RRD_STORAGE_TYPE = {storage}"));
        site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:5");
        let check = |minute: i64| {
            let churn: String = (0..100)
                .map(|number| format!(" pid_{minute}_{number}=1"))
                .collect();
            line(minute, "S", &format!("total={minute}{churn}"))
        };

        site.ingest((0..52).map(check).collect::<String>())
            .exits(0)
            .says("IGNORE_LABEL_PATTERN");
        site.ingest(check(52)).exits(0);

        let sources = site.xml("S").sources;
        assert_eq!(sources.len(), 5000);
        assert_eq!(sources[0]["ACT"], "52");
        assert!(sources.iter().all(|source| source["NAME"] != "pid_2_0"));
        assert!(sources.iter().any(|source| source["NAME"] == "pid_5_0"));
    }
}

#[test]
fn a_unit_that_flips_is_logged_once_each_way() {
    let mut lines = String::new();
    for minute in 0..100 {
        let perfdata = if minute % 2 == 0 { "v=1%" } else { "v=1B" };
        lines += &line(minute, "S", perfdata);
    }

    let log = Site::new("").ingest(lines).exits(0).stderr;

    let changes = log.matches("the unit of v in web1/S changes").count();
    assert_eq!(changes, 2, "{log}");
}

#[test]
fn one_long_output_does_not_inflate_the_xml_for_good() {
    let site = Site::new("");
    let long_output = format!("\tSERVICEOUTPUT::{}\n", "x".repeat(65_000));
    site.ingest(line(0, "S", "a=1").replace('\n', &long_output))
        .exits(0);
    site.shell("touch -d '1 minute ago' data/web1/S.xml");

    site.ingest(line(1, "S", "a=2")).exits(0);

    assert!(site.read("data/web1/S.xml").len() <= 4096);
}

#[test]
fn checks_that_keep_missing_the_heartbeat_are_logged() {
    let site = Site::new("");

    site.ingest(line(0, "S", "a=1")).exits(0);
    site.ingest(line(1440, "S", "a=1"))
        .exits(0)
        .does_not_say("heartbeat");
    site.ingest(line(2880, "S", "a=1"))
        .exits(0)
        .says("web1/S are further apart than its heartbeat of 8460 s");
}
