//! A pipe that stays open.

use std::fs::{self, File};
use std::io::Write;
use std::process::Command;

use nix::fcntl::OFlag;
use nix::sys::signal::Signal;
use nix::unistd::pipe2;

use crate::forward::found;
use crate::support::*;

#[test]
fn whole_lines_are_stored_while_the_last_one_is_unfinished() {
    for flags in [OFlag::empty(), OFlag::O_NONBLOCK] {
        let site = Site::new("");
        let (reading_end, writing_end) = pipe2(OFlag::O_CLOEXEC | flags).unwrap();
        let mut ingest = Process::start_with_stdin(&mut site.command("ingest"), reading_end);
        let mut pipe = File::from(writing_end);
        let text = line(0, "S", "a=1") + &line(1, "S", "a=12345");
        let (start, rest) = text.split_at(text.find("345").unwrap());

        pipe.write_all(start.as_bytes()).unwrap();
        wait_until("the whole line is stored", || site.last("S_a.rrd") == "1");

        pipe.write_all(rest.as_bytes()).unwrap();
        drop(pipe);

        assert!(ingest.wait().success(), "{}", ingest.log());
        assert_eq!(site.last("S_a.rrd"), "12345");
    }
}

#[test]
fn a_named_pipe_is_stored_as_it_goes() {
    let site = Site::new("");
    site.shell("mkfifo pipe");
    let _ingest = Process::start(&mut site.command("ingest pipe"));
    let mut pipe = File::create(site.path("pipe")).unwrap();

    pipe.write_all(line(0, "S", "a=1").as_bytes()).unwrap();

    wait_until("it is stored", || site.last("S_a.rrd") == "1");
}

#[test]
fn a_signal_stores_what_was_written() {
    for (command, signal) in [
        ("ingest", Signal::SIGTERM),
        ("process-perfdata --stdin", Signal::SIGTERM),
        ("ingest", Signal::SIGHUP),
    ] {
        let site = Site::new("");

        // The tests may run under nohup, whose children ignore SIGHUP.
        let mut env = Command::new("env");
        env.args(["--default-signal", program(), "-c"])
            .arg(&site.config)
            .args(command.split(' '));
        let (mut ingest, mut pipe) = Process::start_piped(&mut env);

        pipe.write_all(line(0, "S", "a=1").as_bytes()).unwrap();
        wait_until("it is at work", || site.last("S_a.rrd") == "1");

        pipe.write_all(line(1, "S", "a=2").as_bytes()).unwrap();
        ingest.signal(signal);

        assert!(ingest.wait().success(), "{}", ingest.log());
        assert_eq!(site.last("S_a.rrd"), "2");
    }
}

#[test]
fn it_is_forwarded_and_its_statistics_are_stored_as_it_goes() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = Site::new(&format!("remote_write_url = {}/api/v1/write", receiver.url));
    let past_minute = now() / 60 - 5;
    site.write(
        &format!("data/.pnp-internal/.stats/{past_minute}"),
        "0 0.1 1 1 0 0 0 0 1 0 0\n",
    );
    let (_ingest, mut pipe) = Process::start_piped(&mut site.command("ingest"));

    let text = line_at(now() - 120, "S", "a=1");
    pipe.write_all(text.as_bytes()).unwrap();

    wait_until("it has arrived", || {
        found(&receiver, "perfdata_value").len() == 1
    });
    wait_until("there are statistics", || {
        site.data.join(".pnp-internal/runtime.xml").exists()
    });
}

#[test]
fn it_outlasts_a_restart_of_rrdcached() {
    let mut rrdcached = Rrdcached::new(false);
    rrdcached.start();
    let site = Site::new(&format!("RRD_DAEMON_OPTS = {}", rrdcached.address));
    let (ingest, mut pipe) = Process::start_piped(&mut site.command("ingest"));

    pipe.write_all(line(0, "S", "a=0").as_bytes()).unwrap();
    wait_until("it is at work", || site.data.join("web1/S.xml").exists());

    rrdcached.stop();
    pipe.write_all(line(1, "S", "a=1").as_bytes()).unwrap();
    ingest.wait_for("cannot talk to rrdcached");
    pipe.write_all(line(2, "S", "a=2").as_bytes()).unwrap();

    rrdcached.start();
    wait_until("it has caught up", || {
        site.xml("S").summary(&["ACT"]) == "2"
    });
    rrdcached.stop();

    assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
    assert_eq!(ingest.log().matches("cannot talk to rrdcached").count(), 1);
}

#[test]
fn binary_input_is_refused() {
    let site = Site::new("");
    let binary = fs::read("/bin/sh").unwrap();

    site.ingest(binary)
        .exits(2)
        .says("stdin: it is a binary file")
        .does_not_say("kept");
}
