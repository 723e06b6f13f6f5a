//! The rows about `write_delay`.

use std::fs;
use std::ops::Range;
use std::thread;
use std::time::{Duration, Instant};

use crate::Target::AtMost;
use crate::peers::{self, Cost, Rrdtool, Usage};
use crate::storing::{HOSTS, SOURCES_PER_HOST, checks_of_quarter, create_script};
use crate::support::{EPOCH, Rrdcached, Site, Web, now, workload};
use crate::{median, milliseconds, report, site, sync};

const PERIOD_MINUTES: i64 = 30;
const LARGE_HOSTS: i64 = 10_000;

/// How much faster than the real one the steady row's time runs. `REAL_TIME=1` takes an hour.
fn speed_up() -> u32 {
    match std::env::var("REAL_TIME") {
        Ok(value) if !value.is_empty() => 1,
        _ => 30,
    }
}

/// Calls `feed` with the number of each quarter of these minutes, each at its time.
fn in_time(minutes: Range<i64>, mut feed: impl FnMut(i64)) {
    let started = Instant::now();
    let quarter_time = Duration::from_secs(15) / speed_up();

    for (done, quarter) in (1..).zip(minutes.start * 4..minutes.end * 4) {
        feed(quarter);
        thread::sleep((quarter_time * done).saturating_sub(started.elapsed()));
    }
}

/// A site on which rrdtool has made the workload's files, and stored its first minute.
fn peer_site() -> Site {
    let site = site("");
    let (mut script, _) = create_script(&site);
    script += &peers::updates(&site.data, workload::checks(EPOCH, HOSTS, 0..1));
    Rrdtool::start().run(&script);
    sync();
    site
}

/// A daemon and rrdcached, each of which writes a file once in 30 minutes, and rrdtool, which
/// writes each sample. The first period fills the log and the cache, and the second is measured.
pub fn steady() {
    let period = (PERIOD_MINUTES as u32 * 60 / speed_up()).to_string();
    let ours = site(&format!("write_delay = {period}"));
    let daemon = ours.daemon();
    ours.hand_over_workload(HOSTS, 0..1);
    ours.wait_until_drained();

    let cached_site = peer_site();
    let journal = cached_site.path("journal");
    fs::create_dir(&journal).unwrap();
    let mut rrdcached = Rrdcached::new(false);
    rrdcached.start_with(&["-w", &period, "-j", journal.to_str().unwrap()]);

    let feed = |quarter| {
        for (name, text) in workload::files(checks_of_quarter(quarter)) {
            ours.hand_over(&name, &text);
        }
        ours.wait_until_drained();

        let updates = peers::updates(&cached_site.data, checks_of_quarter(quarter));
        peers::batch(&rrdcached.address, &updates);
        sync();
    };

    let measured = 1 + PERIOD_MINUTES..1 + 2 * PERIOD_MINUTES;
    in_time(1..measured.start, feed);
    let own_before = Usage::of(daemon.id());
    let cached_before = Usage::of(rrdcached.id());
    in_time(measured, feed);

    let samples = (PERIOD_MINUTES * HOSTS) as f64 * SOURCES_PER_HOST;
    let own = Cost::between(own_before, Usage::of(daemon.id()), samples);
    let cached = Cost::between(cached_before, Usage::of(rrdcached.id()), samples);
    drop(rrdcached);
    drop(daemon);
    let plain = cost_of_rrdtool();

    for (name, cost, is_ours) in [("30 min delay", own, true), ("rrdcached", cached, false)] {
        let target = |bound| is_ours.then_some(AtMost(bound));
        let written = format!("{name}, written per sample");
        report(&written, cost.written_kib, "KiB", target(2.0), "");

        report(
            &format!("{name}, CPU against rrdtool -"),
            cost.cpu_microseconds / plain.cpu_microseconds,
            "x",
            target(0.3),
            &format!(
                "{:.1} µs, {:.0} µs a sample",
                cost.cpu_microseconds, plain.cpu_microseconds
            ),
        );
    }
}

/// With a sync after each quarter of a minute.
fn cost_of_rrdtool() -> Cost {
    let site = peer_site();
    let mut rrdtool = Rrdtool::start();

    let before = Usage::of(rrdtool.child.id());
    for quarter in 4..(1 + PERIOD_MINUTES) * 4 {
        rrdtool.run(&peers::updates(&site.data, checks_of_quarter(quarter)));
        sync();
    }

    let samples = (PERIOD_MINUTES * HOSTS) as f64 * SOURCES_PER_HOST;
    Cost::between(before, Usage::of(rrdtool.child.id()), samples)
}

/// Hands the files over one at a time, so that each is a file of the log, as in steady running.
fn fill_log(site: &Site, hosts: i64, minutes: Range<i64>) {
    for minute in minutes {
        for (name, text) in workload::files(workload::checks(EPOCH, hosts, minute..minute + 1)) {
            site.hand_over(&name, &text);
            site.wait_until_drained();
        }
    }
}

/// Each host's first image, for which its 30 minutes are written, against its second.
pub fn image() {
    // With this delay, hardly a host has its turn meanwhile.
    let site = site("write_delay = 5h");
    let minute = (now() - EPOCH) / 60;
    site.hand_over_workload(HOSTS, minute - 270..minute - PERIOD_MINUTES);
    let _daemon = site.daemon();
    site.wait_until_drained();
    site.run("flush").exits(0);

    fill_log(&site, HOSTS, minute - PERIOD_MINUTES..minute);
    let web = Web::start(site);

    let time_of = |host: i64| {
        let route = format!("image?host=node{host:05}.example.org&srv=Sensors&source=1&view=0");
        milliseconds(|| assert_eq!(web.get(&route).status, 200))
    };
    time_of(0);

    let mut with_waiting = Vec::new();
    let mut with_none = Vec::new();
    for host in 1..HOSTS {
        with_waiting.push(time_of(host));

        // The second must not share the processors with what the first has set going.
        web.site
            .run(&format!("flush node{host:05}.example.org"))
            .exits(0);
        time_of(host);
        with_none.push(time_of(host));
    }

    let with_waiting = median(with_waiting);
    let with_none = median(with_none);
    report(
        "an image with 30 min waiting, against none",
        with_waiting / with_none,
        "x",
        Some(AtMost(1.5)),
        &format!("{with_waiting:.1} ms, {with_none:.1} ms"),
    );
}

/// 100,000 services, each with 30 minutes in the log. In steady running half of that is written.
pub fn large_site() {
    let site = site("write_delay = 5h");
    site.write("etc/rra.cfg", crate::storing::SMALL_ARCHIVES);

    // The daemon makes the files itself, and so has every layout in memory, as in steady running.
    let daemon = site.daemon();
    fill_log(&site, LARGE_HOSTS, 0..1 + PERIOD_MINUTES);
    let filling_kib = daemon.peak_memory();
    drop(daemon);

    let started = Instant::now();
    let daemon = site.daemon();
    let listed = site.run("list --json node09999.example.org").exits(0);
    let restart_seconds = started.elapsed().as_secs_f64();
    let last_minute = (EPOCH + PERIOD_MINUTES * 60) / 100;
    listed
        .says(&format!("\"time\":{last_minute}"))
        .does_not_say("waiting");

    let log_bytes: u64 = site
        .log_files()
        .iter()
        .map(|file| size_in_log(&site, file))
        .sum();
    let flush_seconds = milliseconds(|| drop(site.run("flush").exits(0))) / 1e3;
    let peak_kib = filling_kib.max(daemon.peak_memory());

    report(
        "100,000 services, 30 min waiting, memory",
        peak_kib as f64 / 1024.0,
        "MiB",
        Some(AtMost(256.0)),
        &format!(
            "log: {} MiB, flushed in {flush_seconds:.0} s",
            log_bytes >> 20
        ),
    );
    report(
        "the same, from a start to a fresh list",
        restart_seconds,
        "s",
        Some(AtMost(10.0)),
        "",
    );
}

fn size_in_log(site: &Site, file: &str) -> u64 {
    let path = site.data.join(".pnp-internal/pending").join(file);
    path.metadata().map_or(0, |metadata| metadata.len())
}
