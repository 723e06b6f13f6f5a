//! Each command that changes history, under kills and beside a busy daemon.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use crate::support::*;

fn prepared_site(settings: &str) -> Site {
    let site = Site::new(settings);
    Job::prepare(&site);
    site
}

/// A site that has got the core's samples until minute 560, and the job before `split` of them.
fn undisturbed(job: &Job, settings: &str, split: i64) -> Site {
    let site = prepared_site(settings);
    site.ingest(job.next_lines(550..split)).exits(0);
    site.run(&job.arguments()).exits(0);
    site.ingest(job.next_lines(split..560)).exits(0);
    site
}

/// Kills the job at each of its steps. A sample comes before or after the run that follows.
fn kill_at_each_step(job: &Job, settings: &str) {
    let job_first = undisturbed(job, settings, 550).history();
    let samples_first = undisturbed(job, settings, 555).history();
    let site = prepared_site(settings);
    site.shell("cp -a data pristine");
    let mut kills = 0;

    for point in Job::KILL_POINTS {
        for count in [1, 2, 3, 4, 5, 7, 9, 12] {
            site.shell("rm -r data; cp -a pristine data");
            let mut doomed = site.command(&job.arguments());
            doomed.env("PERFSPOOL_KILL_AT", format!("{point}:{count}"));
            if run(&mut doomed, b"").code.is_some() {
                break;
            }
            println!("{}, killed at {point}:{count}", job.command);
            kills += 1;

            let split = if kills % 2 == 0 { 550 } else { 555 };
            site.ingest(job.next_lines(550..split)).exits(0);
            job.run_again(&site);
            site.ingest(job.next_lines(split..560)).exits(0);

            // A label that comes before a SINGLE file has its column gets a file of its own.
            let found = site.history();
            if found.first_difference(&samples_first).is_some() {
                assert_eq!(found.first_difference(&job_first), None);
            }
        }
    }
    assert!(kills >= 3, "{}", job.command);
}

#[test]
fn after_a_kill_the_next_run_or_writer_finishes_a_job_on_multiple_files() {
    for job in jobs() {
        kill_at_each_step(&job, "");
    }
}

#[test]
fn after_a_kill_the_next_run_or_writer_finishes_a_job_on_single_files() {
    for job in jobs() {
        kill_at_each_step(&job, "RRD_STORAGE_TYPE = SINGLE");
    }
}

/// Runs the job while a daemon gets one minute after the other.
fn run_beside_daemon(job: &Job, settings: &str) {
    let site = prepared_site(settings);
    let daemon = site.daemon();
    let is_done = AtomicBool::new(false);

    let until = thread::scope(|scope| {
        let core = scope.spawn(|| {
            let mut minute = 552;
            while !is_done.load(Ordering::Relaxed) && minute < 650 {
                site.feed(&job.next_lines(minute..minute + 1));
                minute += 1;
            }
            minute
        });

        let finished = site.run(&job.arguments());
        is_done.store(true, Ordering::Relaxed);
        let until = core.join().unwrap();
        finished.exits(0);
        until
    });

    site.feed(&job.next_lines(until..until + 2));
    site.run("flush").exits(0);
    daemon.stop();

    let wanted = prepared_site("");
    wanted.run(&job.arguments()).exits(0);
    wanted.ingest(job.next_lines(552..until + 2)).exits(0);
    assert_eq!(site.history().first_difference(&wanted.history()), None);
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn no_sample_is_lost_beside_a_busy_daemon() {
    for job in jobs() {
        println!("{}", job.command);
        run_beside_daemon(&job, "");
    }
}

#[test]
fn no_sample_is_lost_beside_a_daemon_with_a_write_delay() {
    for job in jobs() {
        println!("{}", job.command);
        run_beside_daemon(&job, DELAYED);
    }
}

#[test]
fn no_sample_is_lost_beside_a_daemon_with_rrdcached() {
    let mut rrdcached = Rrdcached::new(false);
    rrdcached.start();

    for job in jobs() {
        println!("{}", job.command);
        run_beside_daemon(&job, &format!("RRD_DAEMON_OPTS = {}", rrdcached.address));
    }
}

#[test]
fn lines_that_wait_under_the_old_name_go_along_and_do_not_bring_it_back() {
    for is_daemon_up in [true, false] {
        let site = Site::new(DELAYED);
        let daemon = site.daemon();
        site.feed(&lines_of("S", "a=#", 0..10));
        site.feed(&lines_of("S", "a=#", 10..20));
        let _daemon = Some(daemon).filter(|_| is_daemon_up);

        site.run("rename web1 --to web2").exits(0);
        site.run("flush").exits(0);

        assert!(!site.data.join("web1").exists());
        RowsOf::rrdtools(&site, "GAUGE", 0..20).are_in(&site, "web2/S_a.rrd", 0);
    }
}

#[test]
fn a_writer_that_has_waited_for_a_renamed_folder_does_not_write_into_it() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    let folder = std::fs::File::open(site.data.join("web1")).unwrap();
    folder.lock().unwrap();

    site.write("lines", line(1, "S", "a=2"));
    let mut writer = Process::start(&mut site.command("ingest lines"));
    wait_until("it has the folder open", || {
        let descriptors = std::fs::read_dir(format!("/proc/{}/fd", writer.id())).unwrap();
        let mut targets = descriptors
            .flatten()
            .filter_map(|entry| entry.path().read_link().ok());
        targets.any(|target| target.ends_with("web1"))
    });
    site.shell("mv data/web1 data/web2");
    drop(folder);

    assert!(writer.wait().success());
    assert_eq!(site.last("S_a.rrd"), "2");
    assert!(last_update(&site.data.join("web2/S_a.rrd")).ends_with(" 1"));
}

#[test]
fn the_run_that_finishes_a_hosts_move_needs_no_other_flag_and_knows_the_way_back() {
    for (new_host, flags) in [("web2", "--merge"), ("prepared", "")] {
        let site = prepared_site("");
        site.shell("mkdir data/prepared");
        let before = site.contents_in_use();
        let command = format!("rename web1 --to {new_host} {flags}");

        let mut doomed = site.command(&command);
        doomed.env("PERFSPOOL_KILL_AT", "host-copied:1");
        assert_eq!(run(&mut doomed, b"").code, None);
        let finished = site.run(&command).exits(0);

        site.bring_back(&finished.stdout);
        let mut after = site.contents_in_use();
        after.retain(|file, _| before.contains_key(file));
        assert!(after == before);
        site.run(&format!("rename web1 --to {new_host}"))
            .exits(2)
            .says("add --merge");
    }
}
