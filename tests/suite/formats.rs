//! Version 1 of the stored formats, spelled out. Every later release must pass these as they are.

use std::fs;
use std::ops::Range;

use crate::forward::found;
use crate::support::*;

/// A site that release 1 left in mid-batch, and the input that it was given.
const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/version-1");

#[test]
fn claims_jobs_queues_and_rejects_are_taken_up() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = Site::new(&format!("remote_write_url = {}/api/v1/write", receiver.url));
    let minute = (now() - EPOCH) / 60 - 10;
    let text = |service| line(minute, service, "a=1");

    site.write(
        "spool/.perfspool/1f-7-1-0-service-perfdata.1760000000",
        text("Claimed"),
    );
    site.write(
        "data/.pnp-internal/.perfspool/2e-0-0-0-waiting.1760000000",
        text("Parked"),
    );
    site.write(
        "data/.pnp-internal/gearman/1760000000.000001.00ff.jobs",
        text("Job"),
    );
    let length = text("Queued").len();
    site.write(
        &format!("data/.pnp-internal/forward/remote_write/01760000000000000-{length}-1"),
        text("Queued"),
    );
    site.write(
        "data/.pnp-internal/rejected/perfdata.1760000000.0123456789abcdef.unwritable",
        text("Rejected"),
    );

    let gearmand = Gearmand::start();
    site.run(&format!("daemon --once --gearman={}", gearmand.address))
        .exits(0)
        .says("3 stored");
    site.run("ingest --delete data/.pnp-internal/rejected")
        .exits(0)
        .says("1 stored");

    for service in ["Claimed", "Parked", "Job", "Rejected"] {
        assert_eq!(site.last(&format!("{service}_a.rrd")), "1", "{service}");
    }
    wait_until("all five have arrived", || {
        found(&receiver, "perfdata_value").len() == 5
    });
}

/// Some words of 8 bytes, counted from the byte at `start`.
fn words(file: &[u8], start: usize, range: Range<usize>) -> &[u8] {
    &file[start + 8 * range.start..start + 8 * range.end]
}

fn word(file: &[u8], start: usize, index: usize) -> u64 {
    let bytes = words(file, start, index..index + 1);
    u64::from_ne_bytes(bytes.try_into().unwrap())
}

fn fnv1a(bytes: &[u8]) -> u64 {
    let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
    for byte in bytes {
        hash = (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    }
    hash
}

/// The words are listed in docs/storage.md.
#[test]
fn the_saved_state_lies_in_its_scratch_words() {
    // Where the ten scratch words of the open row and of the data source start, in a file with one
    // data source and one archive. The number of the current row follows those of the open row.
    const PARTIAL_ROW: usize = 128 + 2 * 120 + 16 + 112;
    const SOURCE: usize = PARTIAL_ROW - 80;
    let site = Site::new("");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:5:10");
    site.ingest(line(0, "S", "a=1") + &line(2, "S", "a=2.5"))
        .exits(0);
    let before = fs::read(site.data.join("web1/S_a.rrd")).unwrap();

    site.ingest(line(3, "S", "a=4")).exits(0);
    let after = fs::read(site.data.join("web1/S_a.rrd")).unwrap();

    let last_value = words(&after, SOURCE, 2..6);
    let open_step = words(&after, SOURCE, 6..8);
    let last_time = words(&after, SOURCE, 9..10);
    assert!(last_value.starts_with(b"2.5\0"));
    assert_eq!(open_step, words(&before, SOURCE, 0..2));
    assert_eq!(last_time, (EPOCH + 120).to_ne_bytes());

    let open_row = words(&after, PARTIAL_ROW, 2..4);
    let current_row = word(&after, PARTIAL_ROW, 4);
    assert_eq!(open_row, words(&before, PARTIAL_ROW, 0..2));
    assert_eq!(current_row, word(&before, PARTIAL_ROW, 10));

    let mark = word(&after, PARTIAL_ROW, 5);
    let digest = word(&after, PARTIAL_ROW, 6);
    let sample = [&(EPOCH + 180).to_le_bytes()[..], b"4:"].concat();
    assert_eq!(&mark.to_be_bytes(), b"pspool\x01\0");
    assert_eq!(digest, fnv1a(&sample));
}

fn site_of_release_1() -> (Site, Receiver) {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();

    let site = Site::new(&format!(
        "remote_write_url = {0}/api/v1/write\ninflux_url = {0}/write",
        receiver.url
    ));
    site.shell(&format!("cp -r '{FIXTURE}'/* ."));
    (site, receiver)
}

#[test]
fn a_site_that_release_1_left_in_mid_batch_is_continued_whole() {
    let (site, _receiver) = site_of_release_1();
    let undisturbed = Site::new("");
    undisturbed.shell(&format!("cp -r '{FIXTURE}'/etc '{FIXTURE}'/input ."));

    site.run("daemon --once").exits(0).says("0 rejected");
    site.run("ingest --delete data/.pnp-internal/rejected")
        .exits(1)
        .says("1 stored, 0 skipped, 0 ignored, 1 rejected");
    site.run("ingest input/next").exits(0).says("6 stored");
    site.run("ingest input/so-far").exits(0).says("0 stored");

    undisturbed.run("ingest input/so-far").exits(0);
    undisturbed.run("ingest input/next").exits(0);
    site.assert_holds(&undisturbed.contents());
    assert_eq!(site.rejects(""), b"nonsense\n");
    assert_eq!(files_under(&site.spool), [""; 0]);
}

#[test]
fn the_queues_that_release_1_left_are_sent() {
    let (site, receiver) = site_of_release_1();

    site.run("daemon --once").exits(0);

    for name in ["perfdata_value", "metrics_value"] {
        let selector = format!("{name}{{service=\"x y\"}}");
        wait_until(name, || {
            receiver.ask("GET", "/internal/force_flush", &[]);
            let export = receiver.ask("GET", "/api/v1/export", &[("match[]", &selector)]);
            export.text().contains(r#""values":[0,1,2,3,4,5]"#)
        });
    }

    let queues = site.data.join(".pnp-internal/forward");
    assert_eq!(files_under(&queues), [""; 0]);
}

#[test]
fn a_write_log_is_taken_up_without_the_parts_that_are_marked_as_done() {
    let site = Site::new("");
    site.shell(&format!(
        "mkdir data/.pnp-internal; cp -r '{FIXTURE}/../write-log' data/.pnp-internal/pending"
    ));

    site.ingest(line(4, "S", "a=4")).exits(0).says("5 stored");

    assert_eq!(site.rows("S_a.rrd", 1..=4), "1 2 3 4");
    assert!(!site.data.join("web2").exists());
    assert_eq!(site.log_files(), [""; 0]);
}
