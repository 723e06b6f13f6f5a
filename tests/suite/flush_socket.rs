//! rrdtool's readers work on the flush socket, and get nothing else from it.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::*;
use crate::write_delay::with_lines_waiting;

/// Runs rrdtool in the site's folder.
fn rrdtool_in(site: &Site, arguments: &str) -> Finished {
    let mut rrdtool = Command::new("rrdtool");
    rrdtool
        .current_dir(site.root.path())
        .args(shlex::split(arguments).unwrap());
    run(&mut rrdtool, b"")
}

fn by_socket(site: &Site, command: &str, arguments: &str) -> Finished {
    let socket = site.socket();
    rrdtool_in(
        site,
        &format!("{command} {arguments} --daemon unix:{}", socket.display()),
    )
}

#[test]
fn rrdtool_gives_through_it_what_it_gives_from_the_flushed_file() {
    let site = Site::new(&format!("{DELAYED}RRD_STORAGE_TYPE = SINGLE"));
    site.ingest(line(0, "S", "a=0 b=0c")).exits(0);
    let _daemon = site.daemon();

    let file = "data/web1/S.rrd";
    let range = format!("-s {EPOCH} -e {}", EPOCH + 1200);
    let defs = format!("DEF:a={file}:1:AVERAGE DEF:b={file}:2:AVERAGE");
    let commands = [
        ("fetch", format!("{file} AVERAGE {range}")),
        ("xport", format!("{range} {defs} XPORT:a XPORT:b")),
        (
            "graph",
            format!("- -a SVG {range} {defs} LINE1:a#ff0000 GPRINT:b:LAST:%lf"),
        ),
        ("last", file.into()),
        ("first", file.into()),
        ("lastupdate", file.into()),
        ("dump", file.into()),
        ("info", site.path(file).display().to_string()),
        ("flushcached", file.into()),
    ];

    for (minute, (command, arguments)) in (1..).zip(commands) {
        let perfdata = format!("a={minute}.123456789012e-7 b={}c", minute * minute * 100);
        site.feed(&line_at(EPOCH + minute * 60 + 7, "S", &perfdata));

        let through_socket = by_socket(&site, command, &arguments).exits(0);

        let stored = last_update(&site.path(file));
        assert!(
            stored.starts_with(&(EPOCH + minute * 60 + 7).to_string()),
            "{command}"
        );
        assert_eq!(through_socket.stderr, "");
        if command != "flushcached" {
            let from_file = rrdtool_in(&site, &format!("{command} {arguments}"));
            assert_eq!(through_socket.stdout, from_file.stdout, "{command}");
        }
    }
}

#[test]
fn a_host_is_found_behind_a_link_and_a_data_folder_whose_path_has_a_space() {
    let site = Site::new("");
    site.shell("mkdir 'other disk' 'real data'; rmdir data; ln -s 'real data' data");
    site.shell("ln -s '../other disk' data/web1; ln -s web1 data/old-name");
    site.configure(DELAYED);
    site.ingest(line(0, "S", "a=0")).exits(0);
    let _daemon = site.daemon();

    site.feed(&line(1, "S", "a=1"));
    by_socket(&site, "last", "data/web1/S_a.rrd").says(&(EPOCH + 60).to_string());

    site.feed(&line(2, "S", "a=2"));
    site.run("list old-name --json").says("\"value\":\"2\"");
}

#[test]
fn a_file_that_only_a_waiting_line_makes_can_be_asked_for() {
    let (site, _daemon) = with_lines_waiting("");
    site.feed(&line(3, "S", "a=3 new=3"));

    let replies = site
        .ask("last web1/S_new.rrd\nflush web1/S_none.rrd\n")
        .unwrap();

    assert_eq!(
        replies,
        format!("0 {}\n-1 No such file: web1/S_none.rrd.\n", EPOCH + 180)
    );
}

#[test]
fn it_reads_nothing_but_the_hosts_rrd_files_and_only_for_its_group() {
    let (site, _daemon) = with_lines_waiting("");
    site.shell("mkdir outside; cp data/web1/S_a.rrd outside; cp data/web1/S_a.rrd data");
    let outside = site.path("outside/S_a.rrd").display().to_string();

    for path in [
        &outside,
        "../outside/S_a.rrd",
        "../none/a.rrd",
        "S_a.rrd",
        "web1/S.xml",
    ] {
        for command in ["FLUSH", "FETCH", "INFO", "LAST", "FIRST", "DUMP"] {
            let reply = site.ask(&format!("{command} {path} 0\n")).unwrap();
            assert!(
                reply.starts_with(&format!("-1 {path}: Permission denied")),
                "{reply}"
            );
        }
    }

    let mode = site.socket().metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o660);
}

#[test]
fn it_takes_no_update_and_forgets_nothing() {
    let (site, _daemon) = with_lines_waiting("");
    let update = format!("data/web1/S_a.rrd {}:9", EPOCH + 540);

    by_socket(&site, "update", &update)
        .exits(1)
        .says("takes no UPDATE");
    assert!(site.ask("FORGET web1/S_a.rrd\n").unwrap().starts_with("0 "));

    site.run("flush").exits(0);
    assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
    assert_eq!(site.last("S_a.rrd"), "2");
}

#[test]
fn a_bad_request_gets_its_cause_and_the_next_its_answer() {
    let (site, _daemon) = with_lines_waiting("");
    site.write("data/web1/broken.rrd", "RRD\0");

    for (request, cause) in [
        ("nonsense", "Unknown command: NONSENSE"),
        ("FETCH web1/S_a.rrd", "lacks an argument"),
        ("FETCH web1/S_a.rrd AVERAGE now", "not a whole number"),
        ("FETCH web1/S_a.rrd AVERAGE 9 1", "must not be after"),
        (
            "FETCH web1/S_a.rrd AVERAGE 1 9223372036854775807",
            "the limit of",
        ),
        ("FETCH web1/S_a.rrd MEDIAN", "MEDIAN"),
        ("FETCH web1/S_a.rrd AVERAGE -60 0 7", "no data source 7"),
        ("FIRST web1/S_a.rrd 99", "invalid rraindex"),
        ("INFO web1/broken.rrd", "broken.rrd is"),
    ] {
        let replies = site.ask(&format!("{request}\nPING\n")).unwrap();
        let lines: Vec<&str> = replies.lines().collect();

        assert!(lines[0].starts_with("-1 "), "{replies}");
        assert!(lines[0].contains(cause), "{replies}");
        assert_eq!(lines[1..], ["0 PONG"]);
    }

    let endless = site.ask(&"x".repeat(8192)).unwrap();
    assert!(endless.contains("longer than the limit"), "{endless}");
}

#[test]
fn a_connection_outlasts_a_reload_and_is_served_while_the_gate_is_closed() {
    let (site, daemon) = with_lines_waiting("load_threshold = 1000");
    drop(daemon);
    let load = site.write("loadavg", "9000 1 1 1/1 1\n");
    let daemon = Process::start(site.command("daemon").env("PERFSPOOL_LOADAVG", load));
    daemon.wait_for("new work waits");
    let mut client = BufReader::new(UnixStream::connect(site.socket()).unwrap());

    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("reloaded");
    let mut reply = String::new();
    client.get_mut().write_all(b"LAST web1/S_a.rrd\n").unwrap();
    client.read_line(&mut reply).unwrap();

    assert_eq!(reply, format!("0 {}\n", EPOCH + 120));
    site.wait_until_log_is_empty();
}

#[test]
fn a_socket_that_is_deleted_comes_back() {
    let (site, _daemon) = with_lines_waiting("");

    fs::remove_file(site.socket()).unwrap();

    wait_until("it answers", || site.ask("PING\n").is_ok());
}

#[test]
fn its_path_may_be_longer_than_a_socket_address() {
    let deep = format!("flush_socket = $ROOT/{}/flush.sock", "d".repeat(120));
    let (site, _daemon) = with_lines_waiting(&deep);

    site.run("list web1 --json").says("\"value\":\"2\"");
    site.run("verify").says("too long a path for rrdtool");
}

#[test]
fn the_daemon_neither_takes_anothers_socket_nor_sends_updates_to_its_own() {
    let mut rrdcached = Rrdcached::new(false);
    rrdcached.start();
    let site = Site::new(DELAYED);
    let on_a_file = format!("flush_socket={}", site.write("a-file", "").display());

    let daemon_with = |setting: &str| site.run(&format!("daemon --set {setting}")).exits(2);
    daemon_with(&format!("flush_socket={}", rrdcached.address)).says("or rrdcached, listens on");
    daemon_with(&on_a_file).says("is no socket");
    site.run(&format!("verify --set {on_a_file}"))
        .exits(1)
        .says("is no socket");
    site.run(&format!("verify --set flush_socket={}", rrdcached.address))
        .exits(1)
        .says("stop rrdcached");
    daemon_with(&format!("RRD_DAEMON_OPTS=unix:{}", site.socket().display()))
        .says("names our own flush_socket");
}

#[test]
fn a_site_goes_from_rrdcached_to_the_delay_and_back_on_one_socket() {
    let mut rrdcached = Rrdcached::new(false);
    let socket = format!("flush_socket = {}\n", rrdcached.address);
    let with_rrdcached = format!("{socket}RRD_DAEMON_OPTS = {}", rrdcached.address);
    let site = Site::new(&with_rrdcached);
    let fetch = format!(
        "fetch --daemon {} data/web1/S_a.rrd AVERAGE -s {EPOCH} -e {}",
        rrdcached.address,
        EPOCH + 600
    );
    let store_and_read = |minute: i64| {
        let daemon = site.daemon();
        site.feed(&line(minute, "S", &format!("a={minute}")));
        rrdtool_in(&site, &fetch)
            .exits(0)
            .says(&format!(": {minute}.0"));
        site.feed(&line(minute + 1, "S", &format!("a={}", minute + 1)));
        daemon.stop();
    };

    rrdcached.start();
    site.ingest(line(0, "S", "a=0")).exits(0);
    store_and_read(1);
    rrdcached.stop();

    site.configure(&format!("{socket}{DELAYED}"));
    store_and_read(3);

    rrdcached.start();
    site.configure(&with_rrdcached);
    store_and_read(5);
    rrdcached.stop();

    assert_eq!(site.rows("S_a.rrd", 1..=6), "1 2 3 4 5 6");
}

#[test]
fn with_rrdcached_behind_it_a_reader_still_gets_all() {
    let mut rrdcached = Rrdcached::new(false);
    rrdcached.start();
    let site = Site::new(&format!("{DELAYED}RRD_DAEMON_OPTS = {}", rrdcached.address));
    let _daemon = site.daemon();
    site.feed(&line(0, "S", "a=0"));
    site.feed(&line(1, "S", "a=1"));

    by_socket(&site, "last", "data/web1/S_a.rrd").says(&(EPOCH + 60).to_string());

    site.feed(&line(2, "S", "a=2"));
    site.run("flush").exits(0);
    assert_eq!(site.last("S_a.rrd"), "2");
}
