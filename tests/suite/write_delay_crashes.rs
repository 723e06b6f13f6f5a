//! Kills, panics, failed syncs and damage, with lines in the write log.

use std::fs;
use std::process::Command;

use crate::faults::hold_read_lock;
use crate::support::*;

/// Values of `PERFSPOOL_KILL_AT`: a step, and how often it is reached until the process dies.
const KILL_POINTS: [&str; 11] = [
    "log-drafted:1",
    "logged:1",
    "logged:2",
    "released:1",
    "rows-written:7",
    "twin-written:7",
    "stored-from-log:1",
    "round-synced:1",
    "log-drafted:4",
    "log-deleted:1",
    "log-deleted:2",
];

/// A site that has the files of two hosts, and a daemon's settings for a long delay.
fn site_with_history() -> Site {
    let site = Site::new(DELAYED);
    site.hand_over_workload(2, 0..2);
    site.run("daemon --once").exits(0);
    site
}

fn lines_of(minutes: std::ops::Range<i64>) -> String {
    let checks = workload::checks(EPOCH, 2, minutes);
    workload::files(checks).into_values().collect()
}

#[test]
fn a_kill_at_each_step_between_the_spool_and_the_end_of_the_log_changes_nothing() {
    let wanted = Site::undisturbed(2, 8);

    for kill_point in KILL_POINTS {
        println!("killed at {kill_point}");
        let site = site_with_history();
        let mut daemon =
            Process::start(site.command("daemon").env("PERFSPOOL_KILL_AT", kill_point));
        daemon.wait_for("started");

        for minute in [2, 4, 6] {
            site.hand_over(
                &format!("perfdata.{}", EPOCH + minute),
                &lines_of(minute..minute + 2),
            );
            wait_until("it is taken, or the daemon dead", || {
                files_under(&site.spool).is_empty() || !daemon.is_running()
            });
        }
        for host in ["node00000.example.org", "node00001.example.org"] {
            let _ = site.ask(&format!("SYNCHOST {host}\n"));
        }
        assert_eq!(daemon.wait().code(), None);

        site.run("daemon --once").exits(0);
        site.assert_holds(&wanted);
        assert_eq!(site.log_files(), [""; 0]);
    }
}

#[test]
fn any_mix_of_flushes_reads_locks_and_kills_at_random_moments_changes_nothing() {
    for seed in 0..3 {
        let site = Site::new("TIMEOUT = 1");
        site.hand_over_workload(3, 0..1);
        site.run("daemon --once").exits(0);
        let mut run = DelayedRun::start(&site, seed);
        let mut lock = None;

        for _ in 0..60 {
            match run.rng.u8(..12) {
                0..5 => run.hand_over(),
                5..8 => run.read(),
                8 if lock.is_some() => lock = None,
                8 => lock = Some(hold_read_lock(&site, "node00001.example.org/PING_pl.rrd")),
                _ => {
                    run.pass_a_moment();
                    run.restart();
                }
            }
        }
        drop(lock);

        let (hosts, minutes) = run.finish();
        site.assert_holds(&Site::undisturbed(hosts, minutes));
        assert_eq!(site.rejects(""), b"");
    }
}

#[test]
fn a_line_that_comes_between_a_kill_and_the_replay_is_sorted_in() {
    let site = Site::new(DELAYED);
    site.ingest(line(0, "S", "a=0")).exits(0);
    let kill = ("PERFSPOOL_KILL_AT", "stored-from-log:1");
    let mut daemon = Process::start(site.command("daemon").envs([kill]));
    site.feed(&(line(1, "S", "a=1") + &line(3, "S", "a=3")));
    let _ = site.ask("FLUSHALL\n");
    daemon.wait();

    let _daemon = site.daemon();
    site.feed(&line(2, "S", "a=2"));
    site.run("flush").exits(0);

    assert_eq!(site.rows("S_a.rrd", 1..=3), "1 2 3");
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn a_failed_sync_leaves_the_lines_in_the_log() {
    let site = site_with_history();
    let daemon = site.daemon();
    site.feed(&lines_of(2..8));
    daemon.stop();
    let before = site.log_files();

    let mut strace = Command::new("strace");
    strace
        .args(["-f", "-o", "/dev/null", "-e", "inject=syncfs:error=EIO"])
        .args([program(), "flush", "-c"])
        .arg(&site.config);
    run(&mut strace, b"").exits(2).says("Input/output error");

    assert_eq!(site.log_files(), before);
    site.run("flush").exits(0);
    site.assert_holds(&Site::undisturbed(2, 8));
}

#[test]
fn a_service_whose_lines_cause_a_panic_does_not_block_its_host() {
    let site = Site::new(DELAYED);
    let daemon = Process::start(site.command("daemon").env("PERFSPOOL_PANIC_ON", "Poison"));
    let poison = line(0, "Poison", "a=1");

    site.feed(&(line(0, "S", "a=1") + &poison));

    assert_eq!(site.last("S_a.rrd"), "1");
    assert_eq!(site.rejects(".crashed"), poison.as_bytes());
    daemon.stop();
}

/// Each of two files of the log has one line. Returns the path of the first.
fn site_with_two_lines_waiting() -> (Site, std::path::PathBuf) {
    let site = Site::new(DELAYED);
    site.ingest(line(0, "S", "a=0")).exits(0);

    let daemon = site.daemon();
    site.feed(&line(1, "S", "a=12345"));
    site.feed(&line(2, "S", "a=2"));
    daemon.stop();

    let first = site
        .data
        .join(".pnp-internal/pending")
        .join(&site.log_files()[0]);
    (site, first)
}

#[test]
fn a_line_that_is_cut_off_or_changed_is_not_stored_as_another_value() {
    for (old, new) in [
        ("345\tSERVICECHECKCOMMAND::check_probe\n", ""),
        ("a=12345", "a=92345"),
    ] {
        let (site, file) = site_with_two_lines_waiting();
        let text = fs::read_to_string(&file).unwrap();
        fs::write(&file, text.replace(old, new)).unwrap();

        site.run("flush").says("is damaged");

        assert_eq!(site.rows("S_a.rrd", 1..=2), "2 2");
        let kept = line(1, "S", "a=12345").replace(old, new);
        assert_eq!(site.rejects(".invalid"), kept.as_bytes());
        assert_eq!(site.log_files(), [""; 0]);
    }
}

#[test]
fn a_file_whose_table_is_damaged_is_moved_aside_and_can_be_ingested() {
    let (site, file) = site_with_two_lines_waiting();
    let text = fs::read_to_string(&file).unwrap();
    fs::write(&file, text.replacen("web1", "web2", 1)).unwrap();

    let daemon = site.daemon();
    daemon.wait_for("is damaged");
    site.run("verify").says("was moved out of the write log");

    let aside = file.with_file_name(&site.log_files()[0]);
    site.run(&format!("ingest --delete {}", aside.display()))
        .says("2 stored");
    assert_eq!(site.rows("S_a.rrd", 1..=2), "12345 2");
}

#[test]
fn flush_finishes_the_job_of_a_daemon_that_dies_over_it() {
    let site = site_with_history();
    let kill = ("PERFSPOOL_KILL_AT", "stored-from-log:1");
    let _daemon = Process::start(site.command("daemon").envs([kill]));
    site.feed(&lines_of(2..8));

    site.run("flush").exits(0);

    site.assert_holds(&Site::undisturbed(2, 8));
}
