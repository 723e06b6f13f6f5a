//! Damaged files, locks, and a spool that misbehaves.

use std::fs::{
    File, {self},
};

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use nix::sys::signal::Signal;

use crate::support::*;

fn hold_read_lock(site: &Site, file: &str) -> File {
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
    let (site, fresh) = (Site::new(""), Site::new(""));
    let perfdata = "empty=1 cut=2 foreign=3 alien=4";
    site.ingest(line(0, "S", perfdata)).exits(0);
    let sound = fs::read(site.data.join("web1/S_cut.rrd")).unwrap();
    let mut big_endian = sound.clone();
    big_endian[16..24].reverse();
    let damaged: [(&str, &str, &[u8]); 5] = [
        ("S_empty.rrd", "damaged", b""),
        ("S_cut.rrd", "damaged", &sound[..sound.len() - 8]),
        ("S_foreign.rrd", "damaged", b"<html>"),
        ("S_alien.rrd", "other-architecture", &big_endian),
        ("S.xml", "damaged", b"<NAGIOS><DATASO"),
    ];
    damaged
        .iter()
        .for_each(|(name, _, bytes)| drop(site.write(&format!("data/web1/{name}"), bytes)));
    site.ingest(line(1, "S", perfdata))
        .exits(0)
        .says("another architecture")
        .says("is cut off");

    for (name, why, bytes) in damaged {
        let aside = files_under(&site.data)
            .into_iter()
            .find(|file| file.starts_with(&format!("web1/{name}.{why}-")))
            .unwrap();
        assert_eq!(fs::read(site.data.join(&aside)).unwrap(), bytes);
        fs::remove_file(site.data.join(aside)).unwrap();
    }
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
    let [locked, neighbour] =
        ["rta", "pl"].map(|label| format!("node00000.example.org/PING_{label}.rrd"));
    let (lock, before) = (
        hold_read_lock(&site, &locked),
        dump(&site.data.join(&locked)),
    );
    for minutes in [2..4, 4..6] {
        let daemon = site.daemon();
        site.hand_over_workload(2, minutes.clone());
        site.wait_until_drained();
        assert!(
            last_update(&site.data.join(&neighbour))
                .starts_with(&(EPOCH + (minutes.end - 1) * 60).to_string())
        );
        daemon.stop();
    }
    assert_eq!(dump(&site.data.join(&locked)), before);
    let daemon = site.daemon();
    drop(lock);
    wait_until("nothing waits", || {
        files_under(&site.data.join(".pnp-internal/.perfspool")).is_empty()
    });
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
    std::os::unix::fs::symlink(&outside, site.spool.join("link")).unwrap();
    nix::unistd::mkfifo(&site.spool.join("fifo"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    for text in workload::files(workload::checks(EPOCH, 1, 0..10)).values() {
        site.hand_over("same-name", text);
        wait_until("the file is claimed", || {
            !site.spool.join("same-name").exists()
        });
    }
    site.run("daemon").exits(2).says("already running");
    assert!(daemon.stop().contains("fifo is not a plain file"));
    site.assert_holds(&Site::undisturbed(1, 10));
    assert_eq!(
        (files_under(&site.spool), outside.exists()),
        (vec!["fifo".into(), "link".into()], true)
    );
}

#[test]
fn a_hundred_thousand_files_overflow_inotify_and_are_stored_in_order_in_bounded_memory() {
    const FILES: i64 = 100_000;
    let (site, undisturbed) = (Site::new("sleep_time = 3600"), Site::new(""));
    let text = |number: i64| {
        if number % 10 == 0 {
            line(number / 10, "S", &format!("a={number}"))
        } else {
            String::new()
        }
    };
    let daemon = site.daemon();
    daemon.signal(Signal::SIGSTOP);
    (0..FILES).for_each(|number| {
        fs::write(
            site.spool.join(format!("perfdata.{}", EPOCH + number)),
            text(number),
        )
        .unwrap()
    });
    daemon.signal(Signal::SIGCONT);
    wait_until("the last is claimed", || {
        !site
            .spool
            .join(format!("perfdata.{}", EPOCH + FILES - 1))
            .exists()
    });
    site.wait_until_drained();
    let peak = daemon.peak_memory();
    assert!(peak < 128 << 10, "{peak} KiB");
    assert!(daemon.stop().contains("10000 lines read: 10000 stored"));
    undisturbed
        .ingest((0..FILES).map(text).collect::<String>())
        .exits(0);
    site.assert_holds(&undisturbed.contents());
}

#[test]
fn a_failed_sync_has_the_earlier_batches_of_its_round_read_again() {
    let site = Site::new("");
    let new_services = |name: &str| {
        (0..20)
            .map(|number| line(0, &format!("{name}{number}"), "a=1"))
            .collect::<String>()
    };
    fs::create_dir(site.data.join("web1")).unwrap();
    // While the first batch waits for this lock, the file for the second arrives.
    let host = File::open(site.data.join("web1")).unwrap();
    host.lock().unwrap();
    site.hand_over("perfdata.1", &new_services("First"));

    let mut strace = std::process::Command::new("strace");
    strace.args(
        "-D -f --seccomp-bpf -o /dev/null -e trace=syncfs -e inject=syncfs:error=EIO:when=2"
            .split(' '),
    );
    let daemon = Process::start(strace.args([program(), "daemon", "-c"]).arg(&site.config));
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
