//! Updates through a real rrdcached.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::symlink;

use crate::support::*;

#[test]
fn updates_go_through_it_over_a_socket_or_tcp_and_wait_while_it_is_down() {
    let wanted = Site::undisturbed(1, 30);
    for over_tcp in [false, true] {
        let mut rrdcached = Rrdcached::new(over_tcp);
        let site = Site::new(&format!("RRD_DAEMON_OPTS = {}", rrdcached.address));
        let daemon = site.daemon();
        let file = site.data.join("node00000.example.org/PING_pl.rrd");

        for (outages, minutes) in [(1, 0..10), (2, 10..30)] {
            site.hand_over_workload(1, minutes);
            wait_until("it complains", || {
                daemon.log().matches("cannot talk to rrdcached").count() == outages
            });
            wait_until("the input is seen in the spool", || {
                !files_under(&site.spool).is_empty()
            });

            rrdcached.start();
            site.wait_until_drained();
            wait_until("it has recovered", || {
                daemon.log().matches("storing again").count() == outages
            });

            // The updates went to rrdcached, which writes them only when it stops.
            let before = last_update(&file);
            rrdcached.stop();
            assert_ne!(before, last_update(&file));
        }

        daemon.stop();
        site.assert_holds(&wanted);
    }
}

#[test]
fn its_traps_cost_no_sample_and_readers_flush_first() {
    let mut rrdcached = Rrdcached::new(false);
    let site = Site::new(&format!(
        "RRD_DAEMON_OPTS = {}\nRRDPATH = $ROOT/my data\nRRD_STORAGE_TYPE = SINGLE",
        rrdcached.address
    ));
    symlink(&site.data, site.path("my data")).unwrap();

    let mut call = site.command("process-perfdata --stdin");
    run(&mut call, line(0, "S", "a=1 n=0c").as_bytes())
        .exits(2)
        .says("the next call takes it up");

    rrdcached.start();
    site.ingest(line(2, "S", "a=2 n=119.7c"))
        .exits(0)
        .says("2 stored");
    let lines = [
        line(1, "S", "a=9"),
        line(2, "S", "a=2 n=120c"),
        line(3, "S", "a=3 n=180c"),
    ];
    site.ingest(lines.concat())
        .exits(1)
        .says("1 stored, 1 skipped, 0 ignored, 1 rejected");

    let export = format!("export web1 S --start {EPOCH} --end {}", EPOCH + 179);
    let csv = site.run(&export).exits(0).stdout;
    let rows_without_time: Vec<&str> = csv
        .lines()
        .map(|row| row.split_once(',').unwrap().1)
        .collect();
    assert_eq!(rows_without_time, ["a,n", "2,1", "2,1", "3,1"]);

    // Too long for one of its lines.
    let wide: String = (0..600)
        .map(|number| format!("m{number}=1234567.25 "))
        .collect();
    site.ingest(line(0, "Wide", "a=1").replace("a=1", &wide) + &line(1, "Wide", &wide))
        .exits(0);
    assert_eq!(site.last("Wide.rrd").matches("1234567.25").count(), 600);

    // It remembers the last time of a file that is deleted.
    fs::remove_file(site.data.join("web1/S.rrd")).unwrap();
    site.ingest(line(1, "S", "a=7 n=1c")).exits(0);
    rrdcached.stop();
    assert_eq!(site.last("S.rrd"), "7 1");
}

/// An rrdcached that runs with these options, and a site that uses it.
fn restricted(options: &[&str]) -> (Rrdcached, Site) {
    let mut rrdcached = Rrdcached::new(false);
    rrdcached.start_with(options);
    let site = Site::new(&format!(
        "RRD_DAEMON_OPTS = {}\nRRD_STORAGE_TYPE = SINGLE",
        rrdcached.address
    ));
    (rrdcached, site)
}

#[test]
fn input_waits_while_its_base_folder_does_not_hold_the_data() {
    let elsewhere = tempfile::tempdir().unwrap();
    let (mut rrdcached, site) = restricted(&["-B", "-b", elsewhere.path().to_str().unwrap()]);
    site.run("verify").exits(1).says("refuses UPDATE");

    let daemon = site.daemon();
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    daemon.wait_for("base folder -b must hold RRDPATH");

    rrdcached.stop();
    rrdcached.start();
    site.wait_until_drained();
    rrdcached.stop();

    assert_eq!(site.last("S.rrd"), "1");
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn it_need_not_allow_batch() {
    let (mut rrdcached, site) = restricted(&["-P", "FLUSH,UPDATE,FORGET"]);

    site.ingest(line(0, "S", "a=1") + &line(2, "S", "a=2"))
        .exits(0);
    site.ingest(line(1, "S", "a=9")).exits(1).says("is late");

    rrdcached.stop();
    assert_eq!(site.last("S.rrd"), "2");
}

#[test]
fn a_refused_flush_is_reported_and_stops_a_conversion() {
    let (_rrdcached, site) = restricted(&["-P", "UPDATE,BATCH"]);
    site.ingest(line(0, "S", "a=1 b=2")).exits(0);

    site.run("export web1 S").exits(0).says("refuses FLUSH");
    site.run("convert --all").exits(1).says("refuses FLUSH");
    site.run("verify").exits(1).says("refuses FLUSH");
}

#[test]
fn synchronous_calls_leave_it_alone_for_a_while_when_it_hangs() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(&format!(
        "RRD_DAEMON_OPTS = {}",
        silent.local_addr().unwrap()
    ));

    for minute in 0..3 {
        let check = line(minute, "S", "a=1");
        let mut call = site.command("process-perfdata --stdin");
        run(&mut call, check.as_bytes())
            .exits(2)
            .says("does not answer in time");
    }

    silent.set_nonblocking(true).unwrap();
    let connections = silent.incoming().map_while(Result::ok).count();
    assert_eq!(connections, 1);

    site.run("ingest --set RRD_DAEMON_OPTS=")
        .exits(0)
        .says("3 stored");
}
