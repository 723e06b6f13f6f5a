//! The daemon: its backlog, its signals, logs and metrics, and its spool.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::UnixDatagram;
use std::process::{self, Command};

use nix::sys::signal::Signal;

use crate::support::*;

/// Has rrdtool store the workload with one update per sample, and returns the names of its files.
fn store_with_rrdtool(site: &Site, hosts: i64, minutes: i64) -> BTreeSet<String> {
    let archives: Vec<&str> = include_str!("../../etc/rra.cfg")
        .lines()
        .filter(|line| line.starts_with("RRA:"))
        .collect();
    let archives = archives.join(" ");

    let mut script = String::new();
    let mut files = BTreeSet::new();
    for check in workload::checks(EPOCH, hosts, 0..minutes) {
        fs::create_dir_all(site.data.join(&check.host)).unwrap();

        for (file, value, is_counter) in samples(&check) {
            let is_new_file = files.insert(file.clone());
            if is_new_file {
                let start = check.time - 1;
                let source = if is_counter {
                    "DERIVE:8460:0:U"
                } else {
                    "GAUGE:8460:U:U"
                };
                script +=
                    &format!("create {file} --start {start} --step 60 DS:1:{source} {archives}\n");
            }
            script += &format!("update {file} {}:{value}\n", check.time);
        }
    }

    rrdtool_script(&site.data, &script);
    files
}

#[test]
fn a_backlog_gives_the_files_that_rrdtool_makes_with_one_update_per_sample() {
    const MINUTES: i64 = 740;
    let reference = Site::standard("");
    let files = store_with_rrdtool(&reference, 2, MINUTES);

    let mut sites = Vec::new();
    for settings in [
        "npcd_max_threads = 1",
        "npcd_max_threads = 5",
        "use_librrd = 1",
    ] {
        let site = Site::standard(settings);
        site.hand_over_workload(2, 0..MINUTES);
        site.run("daemon --once")
            .exits(0)
            .says("14800 lines read: 14800 stored, 0 skipped, 0 ignored, 0 rejected");
        sites.push(site);
    }

    assert_eq!(files.len(), 48);
    for file in files {
        let wanted = dump(&reference.data.join(&file));
        for site in &sites {
            assert!(dump(&site.data.join(&file)) == wanted, "{file}");
        }
    }
}

#[test]
fn files_that_pour_in_while_it_runs_keep_their_order() {
    let site = Site::new("sleep_time = 3600");
    let daemon = site.daemon();

    site.hand_over_workload(2, 0..120);
    site.wait_until_drained();
    let log = daemon.stop();

    assert!(log.contains("2400 lines read: 2400 stored"));
    site.assert_holds(&Site::undisturbed(2, 120));
}

#[test]
fn takes_the_spool_names_of_every_core_and_leaves_the_rest_alone() {
    let site = Site::new("");
    for (minute, name) in [
        (3, "service-perfdata.1760000300"),
        (2, "1760000200.perfdata.service"),
        (1, "perfdata.1760000100"),
        (4, "undated"),
    ] {
        site.hand_over(name, &line(minute, "S", &format!("a={minute}")));
    }
    site.write("spool/host-perfdata.1760000400", "");

    let ours = format!("perfdata.1760000500-PID-{}", process::id());
    let left_alone = [".hidden", "folder/file", &ours];
    for name in left_alone {
        site.write(&format!("spool/{name}"), line(9, "S", "a=9"));
    }

    site.run("daemon --once").exits(0).says("4 stored");

    assert_eq!(site.last("S_a.rrd"), "4");
    assert_eq!(files_under(&site.spool), left_alone);
}

#[test]
fn a_file_that_is_being_copied_in_is_not_taken_half_written() {
    let site = Site::new("");
    let daemon = site.daemon();
    let text = line(1, "Copied", "a=12345");
    let (first, rest) = text.split_at(text.find("345").unwrap());

    let mut file = File::create(site.spool.join("service-perfdata.1760000100")).unwrap();
    file.write_all(first.as_bytes()).unwrap();
    site.hand_over("service-perfdata.1760000200", &line(1, "Other", "a=1"));
    wait_until("the newer file is stored", || {
        site.last("Other_a.rrd") == "1"
    });

    assert_eq!(site.last("Copied_a.rrd"), "");
    let log = daemon.log();
    assert!(log.contains("stays open for writing; newer files go ahead"));

    file.write_all(rest.as_bytes()).unwrap();
    drop(file);
    site.wait_until_drained();
    daemon.stop();

    assert_eq!(site.last("Copied_a.rrd"), "12345");
}

#[test]
fn the_load_gate_holds_work_back_answers_signals_and_lets_go() {
    let site = Site::new("load_threshold = 4.5");
    let load = site.write("loadavg", "9.00 1.00 1.00 1/1 1\n");
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    let start = || Process::start(site.command("daemon").env("PERFSPOOL_LOADAVG", &load));

    let daemon = start();
    daemon.wait_for("the load of 9 is above load_threshold 4.5");
    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("reloaded");
    daemon.stop();
    assert_eq!(files_under(&site.spool), ["perfdata.1"]);

    let daemon = start();
    daemon.wait_for("is above");
    site.hand_over("perfdata.2", &line(1, "S", "a=2"));
    let lower_load = site.write("lower", "0.50 1.00 1.00 1/1 1\n");
    fs::rename(lower_load, &load).unwrap();
    site.wait_until_drained();
    let log = daemon.stop();

    assert_eq!(log.matches("is above").count(), 1);
    assert_eq!(log.matches("work resumes").count(), 1);
    assert_eq!(site.last("S_a.rrd"), "2");
}

/// The most calls that ran at once, from a line `start` and a line `end` for each.
fn most_at_once(calls: &str) -> i32 {
    let mut running = 0;
    let mut most = 0;
    for call in calls.lines() {
        if call == "start" {
            running += 1;
        } else {
            running -= 1;
        }
        most = most.max(running);
    }
    most
}

#[test]
fn a_foreign_command_gets_each_file_as_one_argument_on_a_bounded_pool() {
    // Each call waits for a second one, so two are seen to run at once.
    const SCRIPT: &str = "#!/bin/sh\n\
        echo start >> calls\n\
        echo \"$1|$2|$3|${4##*/}\" >> arguments\n\
        until [ $(grep -c start calls) -ge 2 ]; do sleep 0.01; done\n\
        echo end >> calls\n\
        ! grep -q bad \"$4\"\n";
    let site = Site::new(
        "perfdata_file_run_cmd = $ROOT/run\n\
         perfdata_file_run_cmd_args = --bulk 'a b'\n\
         npcd_max_threads = 2",
    );

    // A file that is open for writing cannot be run, and another test's child could still hold
    // one open that this process has written. So `cp` makes the file that is run.
    let script = site.write("script", SCRIPT);
    fs::set_permissions(&script, Permissions::from_mode(0o755)).unwrap();
    run(Command::new("cp").arg(script).arg(site.path("run")), b"").exits(0);

    for number in 0..8 {
        let text = if number == 5 { "bad" } else { "good" };
        site.hand_over(&format!("$(touch x); {number}"), text);
    }

    site.run("daemon --once").exits(2).says("failed on 1 file");

    let calls = site.read("calls");
    assert_eq!(most_at_once(&calls), 2);
    assert_eq!(calls.lines().count(), 16);

    let arguments = site.read("arguments");
    assert!(arguments.contains("-n|--bulk|a b|$(touch x); 3\n"));
    assert!(!site.path("x").exists());
    assert_eq!(files_under(&site.spool), ["$(touch x); 5"]);
}

#[test]
fn a_signal_ends_it_with_nothing_lost_and_a_second_daemon_is_refused() {
    let site = Site::new("pid_file = $ROOT/pid");
    site.hand_over_workload(2, 0..120);

    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let mut daemon = site.daemon();
        if signal == Signal::SIGTERM {
            site.run("daemon").exits(2).says("already running");
        }
        assert_eq!(site.read("pid"), format!("{}\n", daemon.id()));

        daemon.signal(signal);

        assert!(daemon.wait().success());
        assert!(!site.path("pid").exists());
        assert_eq!(files_under(&site.spool.join(".perfspool")), [""; 0]);
    }

    site.run("daemon --once").exits(0);
    site.assert_holds(&Site::undisturbed(2, 120));
}

#[test]
fn sighup_reloads_and_reopens_the_log_and_keeps_the_old_settings_if_the_new_are_bad() {
    let site = Site::new("log_file = $ROOT/log");
    let daemon = Process::start(&mut site.command("daemon"));
    wait_until("it has started", || site.read("log").contains("started"));

    fs::rename(site.path("log"), site.path("log.1")).unwrap();
    site.configure("log_file = $ROOT/log\nIGNORE_LABEL_PATTERN = ^b");
    daemon.signal(Signal::SIGHUP);
    wait_until("it has reloaded", || site.read("log").contains("reloaded"));

    for (settings, complaint) in [
        ("npcd_max_threads = 0", "perfspool.cfg:3: npcd_max_threads"),
        ("RRDPATH = $ROOT/gone", "gone does not exist"),
    ] {
        site.configure(settings);
        daemon.signal(Signal::SIGHUP);
        wait_until("it has complained", || site.read("log").contains(complaint));
    }

    site.hand_over("perfdata.1", &line(0, "S", "a=1 b=2"));
    site.wait_until_drained();
    daemon.stop();

    assert_eq!(site.xml("S").summary(&["NAME"]), "a");
}

/// The next datagram, as text.
fn receive(socket: &UnixDatagram) -> String {
    let mut message = [0; 500];
    let length = socket.recv(&mut message).unwrap();
    str::from_utf8(&message[..length]).unwrap().to_owned()
}

#[test]
fn logs_to_syslog_or_to_a_file_that_is_rotated() {
    let site = Site::new("log_type = syslog\nsyslog_socket = $ROOT/syslog");
    let syslog = UnixDatagram::bind(site.path("syslog")).unwrap();

    let stderr = site.run("daemon --once").exits(0).stderr;

    assert_eq!(stderr, "");
    let message = receive(&syslog);
    assert!(message.starts_with("<30>perfspool["));
    assert!(message.contains("]: watching"));

    site.configure("log_type = file\nlog_file = $ROOT/log\nmax_logfile_size = 1000");
    site.hand_over("perfdata.1", &"nonsense\n".repeat(500));

    site.run("daemon --once").exits(1).says("500 rejected");

    let log = site.read("log");
    let old_log = site.read("log.old");
    assert!((1..=1000).contains(&log.len()));
    assert!((1..=1000).contains(&old_log.len()));
    assert!((old_log + &log).contains("480 more warnings"));
}

#[test]
fn two_flags_are_enough_and_a_missing_folder_is_named() {
    let site = Site::new("");
    site.write("etc/perfspool.cfg", "");
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));

    site.run("daemon --data data")
        .exits(2)
        .says("name a spool with --spool");
    site.run("daemon --spool nowhere --data data")
        .exits(2)
        .says("nowhere does not exist; create it");
    site.run("--data nowhere daemon --spool spool")
        .exits(2)
        .says("nowhere does not exist; create it");

    let arguments =
        "--set RRD_HEARTBEAT=5 daemon --once --spool spool --data data --set XML_ENC=ISO-8859-1";
    site.run(arguments).exits(0);

    assert_eq!(site.xml("S").sources[0]["RRD_HEARTBEAT"], "5");
    assert!(site.read("data/web1/S.xml").contains("ISO-8859-1"));
}

#[test]
fn tells_systemd_and_prometheus_how_it_is() {
    let address = format!("127.0.0.1:{}", free_port());
    let site = Site::new(&format!("metrics_listen = {address}"));
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();

    // The watchdog is meant for one process id, which a shell knows before it becomes the daemon.
    let mut shell = Command::new("sh");
    shell
        .args(["-c", "WATCHDOG_PID=$$ exec \"$@\"", "sh"])
        .args([program(), "daemon", "-c"])
        .arg(&site.config)
        .env("NOTIFY_SOCKET", site.path("notify"))
        .env("WATCHDOG_USEC", "30000000");
    let daemon = Process::start(&mut shell);

    assert_eq!(receive(&systemd), "READY=1\n");
    assert_eq!(receive(&systemd), "WATCHDOG=1\n");
    drop(systemd);

    site.hand_over("perfdata.1", &(line(0, "S", "a=1 b=2") + "nonsense\n"));
    site.wait_until_drained();
    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("reloaded");

    let url = format!("http://{address}/metrics");
    let page = request("GET", &url, &[], "").unwrap().text();
    for wanted in [
        "lines_total{outcome=\"stored\"} 1",
        "lines_total{outcome=\"rejected\"} 1",
        "backlog_files 0",
        "batch_seconds_count 1",
        "load_gate_closed 0",
    ] {
        assert!(page.contains(&format!("\nperfspool_{wanted}\n")), "{page}");
    }

    let mut promtool = Command::new("promtool");
    promtool.args(["check", "metrics"]);
    run(&mut promtool, page.as_bytes()).exits(0);
}

#[test]
fn a_flood_of_different_warnings_ends_with_a_note() {
    let site = Site::new("");
    for number in 0..1010 {
        symlink("nowhere", site.spool.join(number.to_string())).unwrap();
    }

    let finished = site.run("daemon --once").says("further ones are left out");

    assert_eq!(finished.stderr.matches("is not a plain file").count(), 1000);
}

#[test]
fn a_foreign_command_that_hangs_holds_up_neither_other_files_nor_the_end() {
    const SCRIPT: &str = "grep -q hang \"$1\" || exit 0\n\
        trap 'echo TERM >> signals; exit' TERM\n\
        touch hanging\n\
        sleep 600 & wait\n";
    const SETTINGS: &str = "perfdata_file_run_cmd = /bin/sh\n\
        perfdata_file_run_cmd_args = run\n\
        identify_npcd = 0\n\
        TIMEOUT = 1\n";
    let site = Site::new("");
    site.write("run", SCRIPT);

    site.configure(&format!("{SETTINGS}perfdata_file_run_cmd_timeout = 0"));
    site.hand_over("perfdata.1", "hang");
    let daemon = site.daemon();
    wait_until("it hangs", || site.path("hanging").exists());

    for number in 2..9 {
        site.hand_over(&format!("perfdata.{number}"), "good");
    }
    wait_until("the others are done", || {
        files_under(&site.spool) == ["perfdata.1"]
    });

    daemon.wait_for("takes longer than TIMEOUT");
    daemon.stop();
    assert_eq!(site.read("signals"), "TERM\n");

    site.configure(&format!("{SETTINGS}perfdata_file_run_cmd_timeout = 1"));
    site.run("daemon --once")
        .exits(2)
        .says("has reached perfdata_file_run_cmd_timeout");
    assert_eq!(files_under(&site.spool), ["perfdata.1"]);
}

#[test]
fn the_log_follows_a_rotation_that_sends_no_signal() {
    let site = Site::new("log_file = $ROOT/log");
    let _daemon = Process::start(&mut site.command("daemon"));
    wait_until("it has started", || site.read("log").contains("started"));

    site.shell("gzip log");
    site.hand_over("perfdata.1", "nonsense\n");

    wait_until("the new log has the reject", || {
        site.read("log").contains("rejected")
    });
}

#[test]
fn a_daemon_for_another_spool_may_not_share_the_pid_file() {
    let site = Site::new("pid_file = $ROOT/pid");
    let daemon = site.daemon();
    fs::create_dir(site.path("other")).unwrap();

    site.run("daemon --once --spool other")
        .exits(2)
        .says("already running");

    assert_eq!(site.read("pid"), format!("{}\n", daemon.id()));
}
