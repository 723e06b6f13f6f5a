//! Jobs from a real gearmand.

use std::fs;
use std::ops::Range;

use crate::forward::{found, wanted};
use crate::support::*;

/// The workload, with one job on each line.
fn jobs(hosts: i64, minutes: Range<i64>) -> String {
    let checks = workload::checks(EPOCH, hosts, minutes);
    workload::files(checks).into_values().collect()
}

fn wait_until_stored(site: &Site, server: &Gearmand) {
    let folder = site.data.join(".pnp-internal/gearman");
    let is_drained = || {
        let files = files_under(&folder);
        files.iter().all(|file| file.ends_with(".new"))
    };

    // One listing can miss a file that is being moved into the folder for claims.
    wait_until("all jobs are stored", || {
        server.unfinished() == 0 && is_drained() && is_drained()
    });
}

#[test]
fn encrypted_jobs_from_two_servers_are_stored_beside_a_spool_across_a_restart() {
    let mut one = Gearmand::start();
    let other = Gearmand::start();
    let site = Site::new(&format!(
        "GEARMAN_HOST = {},{}\nKEY_FILE = $ROOT/key",
        one.address, other.address
    ));
    site.write("key", "top secret \r\nsecond line\n");

    one.submit(Some("top secret"), jobs(2, 0..10).lines());
    let daemon = site.daemon();
    wait_until_stored(&site, &one);

    one.restart();
    one.submit(Some("top secret"), jobs(2, 10..20).lines());
    wait_until_stored(&site, &one);

    other.submit(Some("top secret"), jobs(2, 20..30).lines());
    wait_until_stored(&site, &other);

    site.hand_over_workload(2, 30..31);
    site.wait_until_drained();
    let log = daemon.stop();

    assert!(log.contains("trying again"), "{log}");
    assert!(!log.contains("top secret"), "{log}");
    assert!(!log.contains("stock"), "{log}");
    site.assert_holds(&Site::undisturbed(2, 31));
}

#[test]
fn process_perfdata_takes_unencrypted_jobs_in_the_old_format() {
    let server = Gearmand::start();
    let site = Site::new("ENCRYPTION = 0");
    let address = &server.address;
    let arguments = format!("process-perfdata --gearman={address} --pidfile=pid");
    let worker = Process::start(&mut site.command(&arguments));

    let job = line(0, "S", "a=1") + "SERVICEINTERVAL::5.0";
    server.submit(None, [job.as_str()]);
    wait_until_stored(&site, &server);

    assert_eq!(site.read("pid"), format!("{}\n", worker.id()));
    worker.stop();
    assert_eq!(site.last("S_a.rrd"), "1");
    assert_eq!(site.xml("S").fields["NAGIOS_SERVICEINTERVAL"], "5.0");
}

#[test]
fn a_job_that_does_not_decrypt_is_kept_for_the_right_key() {
    let server = Gearmand::start();
    let site = Site::new("");
    server.submit(Some("the right key"), [line(0, "S", "a=1").as_str()]);

    site.run(&format!("daemon --once --gearman={}", server.address))
        .exits(1)
        .says("1 rejected")
        .says("the key is probably wrong")
        .says("still the stock one");
    assert_eq!(server.unfinished(), 0);

    site.run("ingest --delete data/.pnp-internal/rejected")
        .exits(1)
        .says("the key does not fit");
    site.run("ingest --delete data/.pnp-internal/rejected --set 'KEY=the right key'")
        .exits(0);

    assert_eq!(site.last("S_a.rrd"), "1");
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn a_job_is_not_completed_while_it_cannot_be_written() {
    let server = Gearmand::start();
    let site = Site::new("ENCRYPTION = 0");
    let daemon = Process::start(&mut site.command(&format!("daemon --gearman={}", server.address)));
    daemon.wait_for("taking jobs");

    let spool = site.data.join(".pnp-internal/gearman");
    wait_until("a file is in its place", || {
        fs::remove_dir_all(&spool).is_ok() && fs::write(&spool, "").is_ok()
    });

    server.submit(None, [line(0, "S", "a=1").as_str()]);
    daemon.wait_for("the jobs stay with gearmand");
    assert_eq!(server.unfinished(), 1);

    fs::remove_file(&spool).unwrap();
    wait_until("it is stored", || site.last("S_a.rrd") == "1");
    wait_until("the job is completed", || server.unfinished() == 0);
}

#[test]
fn two_workers_share_a_queue_and_one_of_them_is_killed() {
    let server = Gearmand::start();
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = Site::new(&format!(
        "perfdata_spool_dir =\n\
         GEARMAN_HOST = {}\n\
         KEY = k\n\
         store_rrd = 0\n\
         remote_write_url = {}/api/v1/write",
        server.address, receiver.url
    ));
    let first = (now() - EPOCH) / 60 - 60;
    server.submit(Some("k"), jobs(5, first..first + 25).lines());

    let mut command = site.command("daemon");
    command.env("PERFSPOOL_KILL_AT", "jobs-kept:3");
    let mut doomed = Process::start(&mut command);
    doomed.wait_for("taking jobs");
    let survivor = Process::start(&mut site.command("daemon --set sleep_time=1"));

    wait_until("one is killed", || {
        server.submit(Some("k"), jobs(1, first..first + 1).lines());
        !doomed.is_running()
    });
    server.submit(Some("k"), jobs(5, first + 25..first + 50).lines());

    wait_until("all have arrived", || {
        found(&receiver, "perfdata_value") == wanted(5, first..first + 50)
    });
    survivor.stop();
}

#[test]
fn the_key_comes_from_pnps_default_file_or_else_from_the_setting() {
    let server = Gearmand::start();
    let site = Site::new("");
    let daemon = format!(
        "daemon --once -c etc/process_perfdata.cfg --data data --gearman={}",
        server.address
    );
    site.write("etc/process_perfdata.cfg", "KEY = from the setting\n");
    site.write("etc/secret.key", "from the file\n");

    server.submit(Some("from the file"), [line(0, "S", "a=1").as_str()]);
    site.run(&daemon).exits(0).says("1 stored");

    server.submit(Some("from the setting"), [line(1, "S", "a=1").as_str()]);
    site.run(&format!("{daemon} --set KEY_FILE=missing"))
        .exits(0)
        .says("1 stored")
        .says("KEY is used instead");
}

#[test]
fn keys_and_servers_may_be_spelled_as_for_mod_gearman() {
    let server = Gearmand::start();
    let colon_and_port = server.address.strip_prefix("127.0.0.1").unwrap();
    let long = "k".repeat(31);

    for (setting, key) in [
        ("KEY = \"quoted\"", "\"quoted\""),
        ("KEY_FILE = $ROOT/key", &long),
    ] {
        let site = Site::new(setting);
        site.write("key", format!("{long} and more\n"));
        server.submit(Some(key), [line(0, "S", "a=1").as_str()]);

        site.run(&format!("daemon --once --gearman={colon_and_port}"))
            .exits(0)
            .says("1 stored");
    }
}
