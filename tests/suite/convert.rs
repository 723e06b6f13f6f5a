//! `convert`

use std::collections::BTreeMap;

use crate::support::*;

/// Part of the name under which `convert` keeps a SINGLE file that it has split.
const CONVERTED: &str = ".rrd.converted-";

fn contents_without_originals(site: &Site) -> BTreeMap<String, String> {
    let mut contents = site.contents();
    contents.retain(|file, _| !file.contains(CONVERTED));
    contents
}

#[test]
fn a_single_site_converted_beside_a_daemon_equals_one_that_was_always_multiple() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    let daemon = site.daemon();
    site.hand_over_workload(2, 0..50);
    site.wait_until_drained();
    let before = site.contents();

    site.run("convert").exits(2);
    site.run("convert --all --dry-run")
        .exits(0)
        .says("PING.rrd would be split into PING_rta.rrd, PING_pl.rrd")
        .says("20 SINGLE files");
    site.assert_holds(&before);

    site.run("convert node00000.example.org 'Current Load'")
        .exits(0)
        .says("1 SINGLE file split");
    site.run("convert --command check_ping --delete-originals")
        .exits(0)
        .says("2 SINGLE files split");

    let mut conversion = Process::start(&mut site.command("convert --all"));
    site.hand_over_workload(2, 50..100);
    assert!(conversion.wait().success());

    site.hand_over_workload(2, 100..101);
    site.wait_until_drained();
    daemon.stop();

    assert!(contents_without_originals(&site) == Site::undisturbed(2, 101));
    let files = files_under(&site.data);
    let originals = files.iter().filter(|file| file.contains(CONVERTED));
    assert_eq!(originals.count(), 18);
}

#[test]
fn an_interrupted_conversion_leaves_the_original_in_use_and_a_mismatch_is_refused() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    site.ingest(line(0, "S", "a=1 b=2")).exits(0);

    let mut convert = site.command("convert --all");
    convert.env("PERFSPOOL_KILL_AT", "split:1");
    assert_eq!(run(&mut convert, b"").code, None);
    site.ingest(line(1, "S", "a=3 b=4")).exits(0);

    site.ingest(line(0, "Odd", "a=1 b=2")).exits(0);
    let mismatched = site.read("data/web1/Odd.xml").replace("<DS>2<", "<DS>3<");
    site.write("data/web1/Odd.xml", mismatched);

    site.run("convert --all")
        .exits(1)
        .says("web1/Odd: the XML does not match")
        .says("1 SINGLE file split, 1 failed");

    assert_eq!(site.last("S_a.rrd"), "3");
    assert_eq!(site.last("S_b.rrd"), "4");
    assert_eq!(site.last("S.rrd"), "");
    assert_eq!(site.last("Odd.rrd"), "1 2");
}
