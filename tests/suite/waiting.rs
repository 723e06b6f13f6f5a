//! A fault of the set-up is no fault of the lines: they wait, in order, until it is mended.

use std::fs;
use std::ops::Range;
use std::os::unix::fs::symlink;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::*;

/// Half a MiB for each minute, from ten services.
fn bulky_lines(minutes: Range<i64>) -> String {
    let output = format!("\tSERVICEOUTPUT::{}\n", "x".repeat(50_000));

    let mut lines = String::new();
    for minute in minutes {
        for service in 0..10 {
            let check = line(minute, &format!("S{service}"), &format!("a={minute}"));
            lines += &check.replace('\n', &output);
        }
    }
    lines
}

/// A line of 100 kB for service `S`, so that a few of them fill a batch.
fn heavy_line(minute: i64, perfdata: &str) -> String {
    let output = format!("\tSERVICEOUTPUT::{}\n", "=".repeat(100_000));
    line(minute, "S", perfdata).replace('\n', &output)
}

#[test]
fn a_typo_in_a_command_file_costs_no_line_however_many_wait() {
    let other_command = line(0, "Other", "a=1").replace("probe", "other");
    let undisturbed = Site::new("");
    undisturbed
        .ingest(bulky_lines(0..27) + &other_command)
        .exits(0);

    for is_killed in [false, true] {
        let site = Site::new("");
        let mut daemon = site.daemon();
        site.write("etc/check_commands/check_probe.cfg", "DATATYPE = GAGUE\n");

        for minutes in [0..20, 20..23, 23..26] {
            site.hand_over("perfdata", &bulky_lines(minutes));
            site.wait_until_drained();
        }
        site.hand_over("perfdata", &other_command);
        site.wait_until_drained();
        assert_eq!(site.last("Other_a.rrd"), "1");
        assert_eq!(daemon.log().matches("DATATYPE must be").count(), 1);

        if is_killed {
            drop(daemon);
            site.write("etc/check_commands/check_probe.cfg", "");
            daemon = site.daemon();
        }
        site.write("etc/check_commands/check_probe.cfg", "");
        site.hand_over("perfdata", &bulky_lines(26..27));
        site.wait_until_drained();
        site.wait_until_log_is_empty();
        daemon.stop();

        assert_eq!(site.rejects("").len(), 0);
        site.assert_holds(&undisturbed.contents());
    }
}

#[test]
fn lines_wait_for_a_host_folder_on_a_disk_that_is_not_mounted() {
    let site = Site::new("");
    symlink(site.path("disk"), site.data.join("web1")).unwrap();
    site.ingest(line(0, "S", "a=0") + &line(1, "S", "a=1"))
        .exits(2)
        .says("the next call takes them up");

    fs::create_dir(site.path("disk")).unwrap();
    site.ingest(line(2, "S", "a=2")).exits(0).says("3 stored");

    assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
}

#[test]
fn lines_wait_for_archives_that_librrd_refuses() {
    let site = Site::new("");
    site.write(
        "etc/rra.cfg",
        "RRA:AVERAGE:0.5:1:9\nRRA:HWPREDICT:20:7:7:5\n",
    );
    site.ingest(line(0, "S", "a=1")).exits(2).says("rra.cfg");

    site.write("etc/rra.cfg", SHORT_ARCHIVES);
    site.ingest("").exits(0).says("1 stored");

    assert_eq!(site.xml("S").fields["RC"], "0");
}

#[test]
fn the_daemon_waits_while_an_empty_folder_stands_in_for_the_data_folder() {
    let site = Site::new("");
    let daemon = site.daemon();
    site.hand_over_workload(1, 0..2);
    site.wait_until_drained();

    site.shell("mv data disk; mkdir data");
    site.hand_over_workload(1, 2..4);
    daemon.wait_for("mount its disk again");
    daemon.signal(Signal::SIGHUP);
    wait_until("it waits on after the reload", || {
        daemon.log().matches("mount its disk again").count() == 2
    });
    assert_eq!(site.contents().len(), 0);

    site.shell("rm -r data; mv disk data");
    site.wait_until_drained();
    daemon.stop();
    site.assert_holds(&Site::undisturbed(1, 4));
}

/// Runs the program with the clock set this many seconds ahead.
fn run_ahead(site: &Site, seconds: i64, arguments: &str, input: &str) -> Finished {
    let mut command = Command::new("faketime");
    command
        .args(["-f", &format!("{seconds:+}"), program(), "-c"])
        .arg(&site.config)
        .args(arguments.split(' '));
    run(&mut command, input.as_bytes())
}

#[test]
fn a_sample_from_the_future_waits_for_its_time_and_blocks_nothing() {
    let site = Site::new("");
    let start = now();

    site.ingest(line_at(start + 3000, "S", "v=999"))
        .exits(0)
        .says("dated ahead of the clock");
    site.ingest(line_at(start, "S", "v=1"))
        .exits(0)
        .says("1 stored");
    site.run("check").exits(0);

    run_ahead(&site, 2000, "ingest", &line_at(start + 2000, "S", "v=2")).exits(0);
    assert_eq!(site.last("S_v.rrd"), "2");

    run_ahead(&site, 3120, "daemon --once", "")
        .exits(0)
        .says("1 stored");
    assert_eq!(site.last("S_v.rrd"), "999");
    let still_waiting = files_under(&site.data.join(".pnp-internal/future"));
    assert_eq!(still_waiting, [""; 0]);
}

#[test]
fn a_core_whose_clock_is_ahead_does_not_overtake_its_own_waiting_lines() {
    let site = Site::new("");
    let start = now();
    site.ingest(line_at(start + 1000, "S", "v=1")).exits(0);

    run_ahead(&site, 960, "ingest", &line_at(start + 1010, "S", "v=2"))
        .exits(0)
        .says("2 stored");

    assert_eq!(site.last("S_v.rrd"), "2");
}

#[test]
fn the_daemon_stores_nothing_while_its_clock_is_years_off() {
    let site = Site::new("");
    let set_clock = |offset: &str| {
        let next = site.write("next", offset);
        fs::rename(next, site.path("clock")).unwrap();
    };
    set_clock("+0");

    let library = site.shell("faketime -f +0 printenv LD_PRELOAD").stdout;
    let mut command = site.command("daemon");
    command
        .env("LD_PRELOAD", library.trim())
        .env("FAKETIME_TIMESTAMP_FILE", site.path("clock"))
        .env("FAKETIME_NO_CACHE", "1")
        .env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    let daemon = Process::start(&mut command);
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    site.wait_until_drained();

    set_clock("+5y");
    let in_five_years = now() + 5 * 365 * 86400;
    site.hand_over("perfdata.2", &line_at(in_five_years, "S", "a=999"));
    daemon.wait_for("the clock has leapt");
    set_clock("+0");
    site.wait_until_drained();

    assert_eq!(site.last("S_a.rrd"), "1");
    assert!(!site.rejects(".future").is_empty());

    set_clock("-5y");
    site.hand_over("perfdata.3", &line(1, "S", "a=2"));
    daemon.wait_for(" back; input waits");
    set_clock("+0");
    wait_until("it is stored", || site.last("S_a.rrd") == "2");
}

#[test]
fn lines_wait_for_a_file_behind_a_link_that_leads_nowhere() {
    for file in ["S.rrd", "S.xml"] {
        let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
        site.ingest(line(0, "S", "a=0") + &line(1, "S", "a=1"))
            .exits(0);

        site.shell(&format!(
            "mkdir away; mv data/web1/{file} away; ln -s ../../disk/{file} data/web1"
        ));
        site.ingest(line(2, "S", "a=2"))
            .exits(2)
            .says("cannot follow the link");

        site.shell("mv away disk");
        site.ingest("").exits(0);

        assert_eq!(site.rows("S.rrd", 1..=2), "1 2");
    }
}

#[test]
fn a_new_cause_of_an_outage_is_logged() {
    let site = Site::new("");
    let daemon = site.daemon();
    site.shell("mv data away");
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    daemon.wait_for("No such file or directory");

    site.shell("mkdir data");

    daemon.wait_for("restart perfspool to start afresh");
}

#[test]
fn a_line_whose_time_has_passed_does_not_overtake_a_backlog() {
    let site = Site::new("");
    let minute = (now() - EPOCH) / 60;
    run_ahead(&site, -3000, "ingest", &line(minute - 10, "S", "v=999")).exits(0);

    // Several batches' worth.
    for minute in (minute - 30..minute - 10).chain(minute - 9..minute - 5) {
        let name = format!("perfdata.{}", EPOCH + minute * 60);
        site.hand_over(&name, &heavy_line(minute, "v=1"));
    }

    site.run("daemon --once").exits(0).says("25 stored");
}

#[test]
fn lines_that_wait_do_not_use_up_the_time_of_a_bulk_call() {
    let site = Site::new("");
    site.shell("ln -s unmounted data/web2");
    let blocked: String = (0..30).map(|minute| heavy_line(minute, "a=1")).collect();
    site.ingest(blocked.replace("web1", "web2")).exits(2);
    site.write("bulk", line(0, "S", "a=1"));

    // With this clock each batch takes longer than TIMEOUT.
    let mut faketime = Command::new("faketime");
    faketime
        .args(["-f", "+0 x1000", program()])
        .args(["process-perfdata", "--timeout=1", "--bulk"])
        .arg(site.path("bulk"))
        .arg("-c")
        .arg(&site.config);
    run(&mut faketime, b"");

    assert_eq!(site.last("S_a.rrd"), "1");
}

#[test]
fn a_line_whose_time_has_passed_does_not_overtake_a_backlog_of_bulk_calls() {
    let site = Site::new("");
    let minute = (now() - EPOCH) / 60 - 20;
    run_ahead(&site, -3000, "ingest", &line(minute + 3, "S", "v=3")).exits(0);

    for offset in [0, 1, 2, 4] {
        site.write("bulk", line(minute + offset, "S", &format!("v={offset}")));
        site.run("process-perfdata --bulk=bulk").exits(0);
    }

    assert_eq!(site.rows("S_v.rrd", minute + 1..=minute + 4), "1 2 3 4");
}

#[test]
fn input_that_has_made_way_for_the_write_log_is_read_afterwards() {
    let site = Site::new("");
    site.shell("ln -s unmounted data/web2; ln -s ../disk data/web3");
    let stuck = bulky_lines(0..6).replace("web1", "web2");
    site.ingest(stuck + &line(0, "S", "a=1").replace("web1", "web3"))
        .exits(2);
    site.shell("mkdir disk");

    // The first file fills a batch to the brim.
    let first: String = (0..6).map(|minute| heavy_line(minute, "a=1")).collect();
    site.write("in/perfdata.1760000001", first);
    site.write("in/perfdata.1760000002", line(6, "S", "a=6"));
    site.run("ingest in").exits(0);

    assert_eq!(site.last("S_a.rrd"), "6");
}
