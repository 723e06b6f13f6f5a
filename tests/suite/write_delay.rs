//! With `write_delay`, lines wait in the write log, and neither readers nor writers get past them.

use std::fs;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::faults::hold_read_lock;
use crate::forward::found;
use crate::support::*;

/// A daemon under which web1's service `S` has the value 0 in its file, and 1 and 2 waiting.
pub fn with_lines_waiting(settings: &str) -> (Site, Process) {
    let site = Site::new(&format!("{DELAYED}{settings}"));
    site.ingest(line(0, "S", "a=0")).exits(0);

    let daemon = site.daemon();
    site.feed(&line(1, "S", "a=1"));
    site.feed(&line(2, "S", "a=2"));
    assert_eq!(site.last("S_a.rrd"), "0");
    (site, daemon)
}

/// The parameters for the time of those lines.
fn their_range() -> String {
    format!("start={EPOCH}&end={}", EPOCH + 180)
}

#[test]
fn a_flush_gives_the_files_of_a_site_without_a_delay() {
    let site = Site::new(DELAYED);
    let daemon = site.daemon();
    for minute in 0..20 {
        site.hand_over_workload(3, minute..minute + 1);
        site.wait_until_drained();
    }

    site.run("flush").exits(0);

    site.assert_holds(&Site::undisturbed(3, 20));
    assert_eq!(site.log_files(), [""; 0]);
    assert!(daemon.stop().contains("600 lines read: 600 stored"));
}

#[test]
fn each_host_is_written_in_its_turn_without_being_asked() {
    let site = Site::new("write_delay = 2");
    let _daemon = site.daemon();
    for minutes in [0..1, 1..9] {
        site.hand_over_workload(5, minutes);
        site.wait_until_drained();
    }

    site.wait_until_log_is_empty();

    site.assert_holds(&Site::undisturbed(5, 9));
}

#[test]
fn lines_that_come_out_of_order_are_sorted_in_also_across_a_restart() {
    let (site, daemon) = with_lines_waiting("");
    site.feed(&line(5, "S", "a=5"));
    site.feed(&line(4, "S", "a=4"));
    drop(daemon);

    let _daemon = site.daemon();
    site.feed(&line(3, "S", "a=3"));
    site.run("flush web1").exits(0);

    assert_eq!(site.rows("S_a.rrd", 1..=5), "1 2 3 4 5");
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn a_service_that_is_new_or_back_from_a_long_silence_is_written_at_once() {
    let (site, _daemon) = with_lines_waiting("");
    site.feed(&line(3, "New", "a=3"));
    assert_eq!(site.last("New_a.rrd"), "3");

    site.ingest(line(0, "Silent", "a=0")).exits(0);
    site.shell("touch -d '1 week ago' data/web1/Silent.xml");
    site.feed(&line(3, "Silent", "a=3"));
    assert_eq!(site.last("Silent_a.rrd"), "3");
}

#[test]
fn bad_lines_are_rejected_at_once_and_neither_they_nor_ignored_ones_have_a_host_written() {
    let (site, _daemon) = with_lines_waiting("IGNORE_SERVICE_PATTERN = Ignored");
    let bad = line(3, "Bad", "nonsense") + &line_at(now() + 9000, "Ahead", "a=1");

    site.feed(&(line(3, "Ignored", "a=1") + &bad));

    assert_eq!(
        site.rejects(".invalid").len() + site.rejects(".future").len(),
        bad.len()
    );
    assert_eq!(site.last("S_a.rrd"), "0");
}

#[test]
fn forwarding_does_not_wait_and_does_not_repeat() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    let site = Site::new(&format!(
        "{DELAYED}remote_write_url = {}/api/v1/write",
        receiver.url
    ));
    site.ingest(line_at(now() - 300, "Other", "a=0")).exits(0);
    let queue = || files_under(&site.data.join(".pnp-internal/forward"));
    let _daemon = site.daemon();

    site.feed(&line_at(now() - 200, "Other", "b=1"));
    assert_eq!(queue().len(), 2);
    site.run("flush").exits(0);
    assert_eq!(queue().len(), 2);

    receiver.start();
    wait_until("both have arrived", || {
        found(&receiver, "perfdata_value").len() == 2
    });
}

#[test]
fn commands_that_read_have_the_host_written() {
    let range = format!("--start {EPOCH} --end {}", EPOCH + 180);
    for command in [
        "list".into(),
        "list web1".into(),
        format!("export web1 S {range}"),
        format!("graph web1 S {range} -o graph.png"),
    ] {
        let (site, _daemon) = with_lines_waiting("");

        // It needs no word of the delay.
        let mut reader = Command::new(program());
        reader
            .current_dir(site.root.path())
            .args(command.split(' '))
            .args(["--data", "data"]);
        run(&mut reader, b"").exits(0).does_not_say("waiting");

        assert_eq!(site.last("S_a.rrd"), "2", "{command}");
    }
}

#[test]
fn each_route_that_shows_values_answers_as_it_does_after_a_flush() {
    let (site, _daemon) = with_lines_waiting("");
    site.write(
        "etc/special/last.php",
        "<?php $data = $this->tplGetData('web1', 'S'); $source = $data['DS'][0];
         $this->MACRO['TITLE'] = 'now ' . $source['ACT'];
         $opt[0] = '--lower-limit 0';
         $def[0] = rrd::def('a', $source['RRDFILE'], 1) . rrd::line1('a', '#000000');",
    );
    site.configure(&format!(
        "{DELAYED}special_template_dir = $ROOT/etc/special"
    ));
    let web = Web::start(site);
    let range = format!("start={EPOCH}&end={}", EPOCH + 1200);

    let routes = [
        "graph?host=web1&srv=S",
        "graph?host=web1",
        "image?host=web1&srv=S",
        "xml?host=web1&srv=S",
        "xport/csv?host=web1&srv=S",
        "special?tpl=last",
        "image?tpl=last",
    ];
    for (minute, route) in (3..).zip(routes) {
        web.site
            .feed(&line(minute, "S", &format!("a={minute} b{minute}=1")));
        let route = format!("{route}&{range}");

        let first = web.get(&route);
        assert_eq!(first.status, 200, "{route}: {}", first.text());
        assert_eq!(web.site.last("S_a.rrd"), minute.to_string(), "{route}");
        assert!(first.body == web.get(&route).body, "{route}");
    }
}

#[test]
fn lists_of_names_and_the_monitoring_have_no_host_written() {
    let (site, _daemon) = with_lines_waiting("");
    let web = Web::start(site);

    for route in ["search", "search?q=s", "api/hosts"] {
        assert!(web.get(route).text().contains("web1"), "{route}");
    }
    web.site.run("check").exits(0);
    web.site.run("verify").exits(0);

    assert_eq!(web.site.last("S_a.rrd"), "0");
}

#[test]
fn with_the_daemon_down_readers_say_that_data_is_waiting() {
    for is_killed in [false, true] {
        let (site, daemon) = with_lines_waiting("");
        if is_killed {
            drop(daemon);
        } else {
            daemon.stop();
        }
        for command in ["list", "export web1 S", "graph web1 S -o graph.png"] {
            site.run(command)
                .exits(0)
                .says("data is waiting")
                .says("perfspool flush");
        }

        let web = Web::start(site);
        let route = |name: &str| web.get(&format!("{name}?host=web1&srv=S&{}", their_range()));
        assert!(route("graph").text().contains("is waiting to be written"));
        assert!(
            route("xport/csv")
                .header("x-data-waiting")
                .contains("is waiting")
        );
        let (_, height_with_notice) = route("image").png_size();

        web.site.run("flush").exits(0);
        assert!(!route("graph").text().contains("is waiting"));
        assert_eq!(route("xport/csv").header("x-data-waiting"), "");
        assert!(route("image").png_size().1 < height_with_notice);
    }
}

#[test]
fn every_other_writer_takes_up_the_log_first() {
    for command in [
        "ingest spool/next",
        "process-perfdata --bulk spool/next",
        "daemon --once",
        "ingest --set write_delay=0 --delete spool/next",
    ] {
        let (site, daemon) = with_lines_waiting("");
        drop(daemon);
        site.hand_over("next", &line(3, "S", "a=3"));

        site.run(command).exits(0);

        assert_eq!(site.rows("S_a.rrd", 1..=3), "1 2 3", "{command}");
        assert_eq!(site.log_files(), [""; 0], "{command}");
    }
}

#[test]
fn a_call_beside_the_daemon_takes_up_its_own_hosts_and_leaves_the_others() {
    let (site, _daemon) = with_lines_waiting("");
    let of_web2 = |minute| line(minute, "S", "a=1").replace("web1", "web2");
    site.ingest(of_web2(0)).exits(0);
    site.feed(&of_web2(1));

    site.ingest(line(3, "S", "a=3")).exits(0).says("3 stored");
    assert_eq!(site.rows("S_a.rrd", 1..=3), "1 2 3");
    assert_eq!(
        last_update(&site.data.join("web2/S_a.rrd")),
        format!("{EPOCH}: 1")
    );

    site.feed(&line(4, "S", "a=4"));
    site.run("flush").exits(0);
    assert_eq!(site.rows("S_a.rrd", 1..=4), "1 2 3 4");
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn a_call_beside_a_daemon_without_a_delay_does_not_overtake_its_deferred_lines() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=0")).exits(0);
    let daemon = site.daemon();
    let lock = hold_read_lock(&site, "web1/S_a.rrd");
    site.feed(&line(1, "S", "a=1"));

    // Holding the log's lock shows that the daemon does not, as it is stopped.
    let log = fs::File::open(site.data.join(".pnp-internal/pending")).unwrap();
    log.lock().unwrap();
    daemon.signal(Signal::SIGSTOP);
    drop((lock, log));
    site.ingest(line(2, "S", "a=2")).exits(0);

    assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
}

#[test]
fn convert_splits_the_file_with_what_was_waiting() {
    for is_running in [true, false] {
        let site = Site::new(&format!("{DELAYED}RRD_STORAGE_TYPE = SINGLE"));
        site.ingest(line(0, "S", "a=0")).exits(0);
        let daemon = site.daemon();
        site.feed(&(line(1, "S", "a=1") + &line(2, "S", "a=2")));
        if !is_running {
            daemon.stop();
        }

        site.run("convert --all")
            .exits(0)
            .says("1 SINGLE file split");

        assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
    }
}

#[test]
fn a_reload_can_switch_the_delay_off_and_on() {
    let (site, daemon) = with_lines_waiting("");

    site.configure("");
    daemon.signal(Signal::SIGHUP);
    site.wait_until_log_is_empty();
    assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
    wait_until("the socket is gone", || !site.socket().exists());

    site.configure(DELAYED);
    daemon.signal(Signal::SIGHUP);
    wait_until("it has reloaded", || {
        daemon.log().matches("reloaded").count() == 2
    });
    site.feed(&line(3, "S", "a=3"));
    assert_eq!(site.last("S_a.rrd"), "2");
}

#[test]
fn a_run_without_rrd_files_leaves_the_log_alone() {
    let (site, daemon) = with_lines_waiting("");
    daemon.stop();
    let only_forwarding = format!(
        "--set store_rrd=0 --set influx_url=http://127.0.0.1:{}/write",
        free_port()
    );

    site.run(&format!("daemon --once {only_forwarding}"))
        .exits(0);
    site.run(&format!("flush {only_forwarding}"))
        .exits(2)
        .says("store_rrd is 0");

    site.run("flush").exits(0);
    assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
}

#[test]
fn flush_names_what_it_cannot_store_and_a_host_that_there_is_not() {
    let (site, _daemon) = with_lines_waiting("TIMEOUT = 1");
    site.feed(&line(3, "S", "a=3 b=3"));
    let lock = hold_read_lock(&site, "web1/S_a.rrd");

    site.run("flush")
        .exits(1)
        .says("S_a.rrd is locked by another program");
    assert_eq!(site.last("S_b.rrd"), "3");
    site.run("export web1 S").says("data is waiting");
    site.run("flush web9")
        .exits(2)
        .says("no data for host \"web9\"");

    drop(lock);
    site.wait_until_log_is_empty();
    assert_eq!(site.rows("S_a.rrd", 1..=3), "1 2 3");
}

#[test]
fn a_full_log_has_hosts_written_before_their_turn() {
    let site = Site::new(&format!("{DELAYED}write_log_max_size = 20K"));
    site.hand_over_workload(3, 0..30);

    let daemon = site.daemon();
    site.wait_until_drained();
    daemon.wait_for("has reached write_log_max_size");

    site.run("flush").exits(0);
    site.assert_holds(&Site::undisturbed(3, 30));
}

#[test]
fn input_stays_in_the_spool_while_the_log_is_full_of_lines_that_cannot_be_stored() {
    for delay in [DELAYED, ""] {
        let site = Site::new(&format!("{delay}write_log_max_size = 1K"));
        site.shell("ln -s ../disk data/web1");
        let daemon = site.daemon();

        let lines: String = (0..20).map(|minute| line(minute, "S", "a=1")).collect();
        site.feed(&lines);
        daemon.wait_for("with lines that cannot be stored");
        site.hand_over("perfdata", &line(20, "S", "a=20"));
        site.run("check").exits(1).says("near write_log_max_size");
        assert_eq!(files_under(&site.spool), ["perfdata"]);

        site.shell("mkdir disk");
        site.wait_until_drained();
        site.run("flush").exits(0);
        assert_eq!(site.rows("S_a.rrd", 19..=20), "1 20");
        assert_eq!(daemon.stop().matches(" error: ").count(), 1);
    }
}

#[test]
fn a_lasting_fault_does_not_leave_a_file_for_each_batch() {
    let site = Site::new("");
    site.shell("ln -s ../disk data/web1");
    let _daemon = site.daemon();

    for minute in 0..60 {
        site.feed(&line(minute, "S", &format!("a={minute}")));
    }
    assert!(site.log_files().len() < 25, "{:?}", site.log_files());

    site.shell("mkdir disk");
    site.wait_until_log_is_empty();
    let wanted: Vec<String> = (1..60).map(|minute| minute.to_string()).collect();
    assert_eq!(site.rows("S_a.rrd", 1..=59), wanted.join(" "));
}

#[test]
fn check_and_the_metrics_show_the_logs_size_and_its_oldest_line() {
    let address = format!("127.0.0.1:{}", free_port());
    let (site, _daemon) = with_lines_waiting(&format!("metrics_listen = {address}"));
    let size = 2 * 4096;

    let page = request("GET", &format!("http://{address}/metrics"), &[], "")
        .unwrap()
        .text();
    assert!(
        page.contains(&format!("\nperfspool_write_log_bytes {size}\n")),
        "{page}"
    );
    assert!(
        page.contains("\nperfspool_write_log_age_seconds "),
        "{page}"
    );
    assert!(page.contains("\nperfspool_backlog_files 0\n"), "{page}");

    for (seconds_later, code) in [(86_000, 0), (86_400 + 400, 1), (86_400 + 2000, 2)] {
        let mut check = Command::new("faketime");
        check
            .args(["-f", &format!("+{seconds_later}"), program(), "check", "-c"])
            .arg(&site.config);
        run(&mut check, b"")
            .exits(code)
            .says("in the write log, the oldest line for 2")
            .says(&format!("write_log_size={size}B"));
    }
}

#[test]
fn verify_suggests_the_delay_to_a_site_that_would_gain() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    site.run("verify").does_not_say("write_delay");

    let labels: Vec<String> = (0..1000).map(|number| format!("a{number}=1")).collect();
    site.ingest(line(0, "Many", &labels.join(" "))).exits(0);
    site.run("verify").exits(0).says("write_delay = 30m");

    site.configure(DELAYED);
    site.run("verify")
        .does_not_say("write_delay = 30m")
        .says("no daemon of ours answers");
    let _daemon = site.daemon();
    site.run("verify").says("readers can flush at unix:");
}

#[test]
fn a_setting_that_cannot_be_meant_is_named() {
    let site = Site::new("");

    site.run("list --set write_delay=30")
        .exits(0)
        .says("a bare number counts seconds");
    site.run("list --set write_delay=30m --set write_log_max_size=2")
        .says("counts bytes");
    site.run("list --set write_delay=2d")
        .exits(2)
        .says("up to a day");
    site.run("list --set write_log_max_size=0")
        .exits(2)
        .says("above 0");
    site.run("list --set flush_socket=localhost:42217")
        .exits(2)
        .says("Unix socket");
}

#[test]
fn a_call_by_the_core_does_not_wait_for_a_log_that_has_nothing_of_its_host() {
    let site = Site::new("TIMEOUT = 1");
    site.shell("ln -s unmounted data/web2");
    site.ingest(line(0, "S", "a=1").replace("web1", "web2"))
        .exits(2);
    let log = fs::File::open(site.data.join(".pnp-internal/pending")).unwrap();
    log.lock().unwrap();
    site.write("bulk", line(0, "S", "a=1"));

    site.run("process-perfdata --bulk bulk").exits(0);

    assert_eq!(site.last("S_a.rrd"), "1");
}

#[test]
fn a_reader_is_served_and_its_round_closed_while_the_spool_is_missing() {
    let (site, daemon) = with_lines_waiting("");
    wait_until("the spool is removed", || {
        fs::remove_dir_all(&site.spool).is_ok()
    });
    daemon.wait_for("the input waits");

    site.run("list web1 --json").says("\"value\":\"2\"");

    site.wait_until_log_is_empty();
}

#[test]
fn a_new_block_of_check_multi_is_written_at_once() {
    let site = Site::new(DELAYED);
    let _daemon = site.daemon();
    let old_blocks = "all::check_multi::plugins=1 load::check_load::a=1";
    site.feed(&line(0, "S", old_blocks));

    site.feed(&line(
        1,
        "S",
        &format!("{old_blocks} disk::check_disk::used=7"),
    ));

    assert_eq!(site.last("disk_used.rrd"), "7");
}

#[test]
fn a_reload_that_leaves_a_data_folder_names_the_lines_that_stay_there() {
    let (site, daemon) = with_lines_waiting("");
    site.shell("mkdir other");
    site.configure(&format!("{DELAYED}RRDPATH = $ROOT/other"));

    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("lines stay in the write log of");

    site.run("flush --data data").exits(0);
    assert_eq!(site.last("S_a.rrd"), "2");
}

#[test]
fn input_goes_on_once_the_log_has_so_many_files_that_it_is_paced() {
    let (site, _daemon) = with_lines_waiting("sleep_time = 3600");

    for second in 121..=1122 {
        site.feed(&line_at(EPOCH + second, "S", &format!("a={second}")));
    }

    site.run("list web1 --json").says("\"value\":\"1122\"");
    site.wait_until_log_is_empty();
}
