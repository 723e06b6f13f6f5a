//! Damaged files, locks, and a spool that misbehaves.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::process::Command;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use nix::sys::signal::Signal;
use nix::sys::stat::Mode;
use nix::unistd::mkfifo;

use crate::support::*;

/// Locks a file under the data folder until the result is dropped.
pub fn hold_read_lock(site: &Site, file: &str) -> File {
    let file = File::open(site.data.join(file)).unwrap();
    let whole = libc::flock {
        l_type: libc::F_RDLCK as _,
        l_whence: 0,
        l_start: 0,
        l_len: 0,
        l_pid: 0,
    };
    fcntl(&file, FcntlArg::F_OFD_SETLKW(&whole)).unwrap();
    file
}

#[test]
fn a_damaged_file_is_moved_aside_and_the_series_starts_afresh() {
    let site = Site::new("");
    let perfdata = "empty=1 cut=2 foreign=3 alien=4";
    site.ingest(line(0, "S", perfdata)).exits(0);

    let sound = fs::read(site.data.join("web1/S_cut.rrd")).unwrap();
    // These bytes hold the float by which librrd knows a file of its own architecture.
    let mut big_endian = sound.clone();
    big_endian[16..24].reverse();
    let damaged: [(&str, &str, &[u8]); 5] = [
        ("S_empty.rrd", "damaged", b""),
        ("S_cut.rrd", "damaged", &sound[..sound.len() - 8]),
        ("S_foreign.rrd", "damaged", b"<html>"),
        ("S_alien.rrd", "other-architecture", &big_endian),
        ("S.xml", "damaged", b"<NAGIOS><DATASO"),
    ];
    for (name, _, bytes) in damaged {
        site.write(&format!("data/web1/{name}"), bytes);
    }

    site.ingest(line(1, "S", perfdata))
        .exits(0)
        .says("another architecture")
        .says("is cut off");

    let files = files_under(&site.data);
    for (name, why, bytes) in damaged {
        let prefix = format!("web1/{name}.{why}-");
        let aside = files.iter().find(|file| file.starts_with(&prefix)).unwrap();
        assert_eq!(fs::read(site.data.join(aside)).unwrap(), bytes);
        fs::remove_file(site.data.join(aside)).unwrap();
    }

    let fresh = Site::new("");
    fresh.ingest(line(1, "S", perfdata)).exits(0);
    site.assert_holds(&fresh.contents());
}

#[test]
fn a_broken_xml_does_not_cost_a_single_file_its_columns() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    site.ingest(line(0, "S", "a=1 b=2")).exits(0);
    site.write("data/web1/S.xml", "");

    site.ingest(line(1, "S", "b=2 a=1")).exits(0);

    assert_eq!(site.last("S.rrd"), "1 2");
}

#[test]
fn a_locked_file_waits_across_a_restart_while_the_others_go_on() {
    let site = Site::new("");
    site.hand_over_workload(2, 0..2);
    site.run("daemon --once").exits(0);

    let locked = "node00000.example.org/PING_rta.rrd";
    let neighbour = "node00000.example.org/PING_pl.rrd";
    let lock = hold_read_lock(&site, locked);
    let before = dump(&site.data.join(locked));

    for minutes in [2..4, 4..6] {
        let last_time = EPOCH + (minutes.end - 1) * 60;
        let daemon = site.daemon();
        site.hand_over_workload(2, minutes);
        site.wait_until_drained();

        let update = last_update(&site.data.join(neighbour));
        assert!(update.starts_with(&last_time.to_string()));
        daemon.stop();
    }
    assert_eq!(dump(&site.data.join(locked)), before);

    let daemon = site.daemon();
    drop(lock);
    site.wait_until_log_is_empty();
    daemon.stop();

    site.assert_holds(&Site::undisturbed(2, 6));
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn what_a_call_cannot_store_before_its_timeout_the_next_call_takes_up() {
    let site = Site::new("TIMEOUT = 1");
    site.ingest(line(0, "S", "a=1")).exits(0);

    let lock = hold_read_lock(&site, "web1/S_a.rrd");
    site.write("spool/bulk", line(1, "S", "a=2"));
    site.run("process-perfdata --bulk spool/bulk")
        .exits(2)
        .says("is locked by another program");
    drop(lock);

    site.ingest(line(1, "Other", "a=1"))
        .exits(0)
        .says("2 stored");
    assert_eq!(site.last("S_a.rrd"), "2");
}

#[test]
fn a_mistake_in_a_command_file_is_named_and_costs_no_line() {
    let site = Site::new("");
    let daemon = site.daemon();

    site.write("etc/check_commands/check_probe.cfg", "\nDATATYPE = GAGUE\n");
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    daemon.wait_for("check_probe.cfg:2: DATATYPE must be");
    site.ingest("").exits(2).says("check_probe.cfg:2");

    site.write("etc/check_commands/check_probe.cfg", "DATATYPE = GAUGE\n");
    wait_until("it is stored", || site.last("S_a.rrd") == "1");
}

#[test]
fn the_spool_may_be_made_again_reuse_a_name_or_hold_things_that_are_no_files() {
    let site = Site::new("sleep_time = 3600");
    let daemon = site.daemon();

    wait_until("the spool is removed", || {
        fs::remove_dir_all(&site.spool).is_ok()
    });
    fs::create_dir(&site.spool).unwrap();

    let outside = site.write("outside", line(0, "Secret", "a=1"));
    symlink(&outside, site.spool.join("link")).unwrap();
    mkfifo(&site.spool.join("fifo"), Mode::S_IRWXU).unwrap();

    for text in workload::files(workload::checks(EPOCH, 1, 0..10)).values() {
        site.hand_over("same-name", text);
        wait_until("the file is claimed", || {
            !site.spool.join("same-name").exists()
        });
    }
    site.run("daemon").exits(2).says("already running");
    let log = daemon.stop();

    assert!(log.contains("fifo is not a plain file"));
    site.assert_holds(&Site::undisturbed(1, 10));
    assert_eq!(files_under(&site.spool), ["fifo", "link"]);
    assert!(outside.exists());
}

#[test]
fn a_hundred_thousand_files_overflow_inotify_and_are_stored_in_order_in_bounded_memory() {
    const FILES: i64 = 100_000;
    const MEMORY_LIMIT_KIB: u64 = 128 * 1024;
    let site = Site::new("sleep_time = 3600");
    let path = |number: i64| site.spool.join(format!("perfdata.{}", EPOCH + number));
    let text = |number: i64| {
        if number % 10 == 0 {
            line(number / 10, "S", &format!("a={number}"))
        } else {
            String::new()
        }
    };

    let daemon = site.daemon();
    daemon.signal(Signal::SIGSTOP);
    for number in 0..FILES {
        fs::write(path(number), text(number)).unwrap();
    }
    daemon.signal(Signal::SIGCONT);
    wait_until("the last is claimed", || !path(FILES - 1).exists());
    site.wait_until_drained();

    let peak = daemon.peak_memory();
    assert!(peak < MEMORY_LIMIT_KIB, "{peak} KiB");
    let log = daemon.stop();
    assert!(log.contains("10000 lines read: 10000 stored"));

    let undisturbed = Site::new("");
    let lines: String = (0..FILES).map(text).collect();
    undisturbed.ingest(lines).exits(0);
    site.assert_holds(&undisturbed.contents());
}

#[test]
fn a_failed_sync_has_the_earlier_batches_of_its_group_read_again() {
    let site = Site::new("");
    let new_services = |name: &str| {
        (0..20)
            .map(|number| line(0, &format!("{name}{number}"), "a=1"))
            .collect::<String>()
    };

    // While the first batch waits for this lock, the file for the second arrives.
    fs::create_dir(site.data.join("web1")).unwrap();
    let host = File::open(site.data.join("web1")).unwrap();
    host.lock().unwrap();
    site.hand_over("perfdata.1", &new_services("First"));

    let mut strace = Command::new("strace");
    strace
        .args(["-D", "-f", "--seccomp-bpf", "-o", "/dev/null"])
        .args(["-e", "trace=syncfs", "-e", "inject=syncfs:error=EIO:when=2"])
        .args([program(), "daemon", "-c"])
        .arg(&site.config);
    let daemon = Process::start(&mut strace);
    wait_until("the first file is claimed", || {
        !site.spool.join("perfdata.1").exists()
    });

    site.hand_over("perfdata.2", &new_services("Second"));
    host.unlock().unwrap();
    daemon.wait_for("Input/output error");
    site.wait_until_drained();

    let log = daemon.stop();
    assert!(
        log.contains("60 lines read: 20 stored, 40 skipped"),
        "{log}"
    );
}
