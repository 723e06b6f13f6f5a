//! Updates through a real rrdcached.

use crate::support::*;

#[test]
fn updates_go_through_it_over_a_socket_or_tcp_and_wait_while_it_is_down() {
    let wanted = Site::undisturbed(1, 30);
    for over_tcp in [false, true] {
        let mut rrdcached = Rrdcached::new(over_tcp);
        let site = Site::new(&format!("RRD_DAEMON_OPTS = {}", rrdcached.address));
        let daemon = site.daemon();
        for (outages, minutes) in [(1, 0..10), (2, 10..30)] {
            site.hand_over_workload(1, minutes);
            wait_until("it complains", || {
                daemon.log().matches("cannot talk to rrdcached").count() == outages
            });
            assert!(!files_under(&site.spool).is_empty());
            rrdcached.start();
            site.wait_until_drained();
            wait_until("it has recovered", || daemon.log().matches("storing again").count() == outages);
            let before = last_update(&site.data.join("node00000.example.org/PING_pl.rrd"));
            rrdcached.stop();
            assert_ne!(before, last_update(&site.data.join("node00000.example.org/PING_pl.rrd")));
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
    std::os::unix::fs::symlink(&site.data, site.path("my data")).unwrap();
    run(&mut site.command("process-perfdata --stdin"), line(0, "S", "a=1 n=0c").as_bytes())
        .exits(2)
        .says("the next call takes it up");
    rrdcached.start();
    site.ingest(line(2, "S", "a=2 n=119.7c")).exits(0).says("2 stored");
    site.ingest([line(1, "S", "a=9"), line(2, "S", "a=2 n=120c"), line(3, "S", "a=3 n=180c")].concat())
        .exits(1)
        .says("1 stored, 1 skipped, 0 ignored, 1 rejected");
    let csv = site.run(&format!("export web1 S --start {EPOCH} --end {}", EPOCH + 179)).exits(0).stdout;
    assert_eq!(
        csv.lines().map(|row| row.split_once(',').unwrap().1).collect::<Vec<_>>(),
        ["a,n", "2,1", "2,1", "3,1"]
    );

    // Too long for one of its lines.
    let wide: String = (0..600).map(|number| format!("m{number}=1234567.25 ")).collect();
    site.ingest(line(0, "Wide", "a=1").replace("a=1", &wide) + &line(1, "Wide", &wide)).exits(0);
    assert_eq!(site.last("Wide.rrd").matches("1234567.25").count(), 600);

    // It remembers the last time of a file that is deleted.
    std::fs::remove_file(site.data.join("web1/S.rrd")).unwrap();
    site.ingest(line(1, "S", "a=7 n=1c")).exits(0);
    rrdcached.stop();
    assert_eq!(site.last("S.rrd"), "7 1");
}
