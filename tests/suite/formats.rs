//! Version 1 of the stored formats, spelled out. Every later release must pass these as they are.

use std::fs;

use crate::support::*;

#[test]
fn claims_jobs_queues_and_rejects_are_taken_up() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let (site, minute) = (
        Site::new(&format!("remote_write_url = {}/api/v1/write", receiver.url)),
        (now() - EPOCH) / 60 - 10,
    );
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
    site.write(
        &format!(
            "data/.pnp-internal/forward/remote_write/01760000000000000-{}-1",
            text("Queued").len()
        ),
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
    assert_eq!(
        ["Claimed", "Parked", "Job", "Rejected"]
            .map(|service| site.last(&format!("{service}_a.rrd"))),
        ["1"; 4]
    );
    wait_until("all five have arrived", || {
        crate::forward::found(&receiver, "perfdata_value").len() == 5
    });
}

#[test]
fn the_saved_state_lies_in_its_scratch_words() {
    const PARTIAL_ROW: usize = 128 + 2 * 120 + 16 + 112;
    const SOURCE: usize = PARTIAL_ROW - 80;
    let site = Site::new("");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:5:10");
    site.ingest(line(0, "S", "a=1") + &line(2, "S", "a=2.5"))
        .exits(0);
    let before = fs::read(site.data.join("web1/S_a.rrd")).unwrap();
    site.ingest(line(3, "S", "a=4")).exits(0);
    let after = fs::read(site.data.join("web1/S_a.rrd")).unwrap();
    let words = |bytes: &[u8], start: usize, words: std::ops::Range<usize>| {
        bytes[start + 8 * words.start..start + 8 * words.end].to_vec()
    };

    assert!(words(&after, SOURCE, 2..6).starts_with(b"2.5\0"));
    assert_eq!(words(&after, SOURCE, 6..8), words(&before, SOURCE, 0..2));
    assert_eq!(words(&after, SOURCE, 9..10), (EPOCH + 120).to_ne_bytes());
    assert_eq!(
        words(&after, PARTIAL_ROW, 2..5),
        [
            words(&before, PARTIAL_ROW, 0..2),
            words(&before, PARTIAL_ROW, 10..11)
        ]
        .concat()
    );
    let [mark, digest] = [5, 6].map(|word| {
        u64::from_ne_bytes(
            words(&after, PARTIAL_ROW, word..word + 1)
                .try_into()
                .unwrap(),
        )
    });
    let hashed = [&(EPOCH + 180).to_le_bytes()[..], b"4:"].concat();
    let fnv1a = hashed
        .iter()
        .fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| {
            (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3)
        });
    assert_eq!((&mark.to_be_bytes(), digest), (b"pspool\x01\0", fnv1a));
}

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/version-1");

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
        wait_until(name, || {
            receiver.ask("GET", "/internal/force_flush", &[]);
            let export = receiver.ask(
                "GET",
                "/api/v1/export",
                &[("match[]", &format!("{name}{{service=\"x y\"}}"))],
            );
            export.text().contains(r#""values":[0,1,2,3,4,5]"#)
        });
    }
    assert_eq!(
        files_under(&site.data.join(".pnp-internal/forward")),
        [""; 0]
    );
}
