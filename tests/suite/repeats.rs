//! Only a true repeat is skipped, and it changes nothing.

use crate::support::*;

#[test]
fn a_repeat_changes_neither_the_unit_nor_the_xml() {
    let site = Site::new("");
    site.ingest(line(0, "S", "t=7% gone=1")).exits(0);
    let much_later = 31 * 1440;
    site.ingest(line(much_later, "S", "t=500ms")).exits(0);
    let before = site.contents();

    site.ingest(line(0, "S", "t=7% gone=1"))
        .exits(0)
        .says("1 skipped");
    site.assert_holds(&before);

    site.ingest(line(much_later + 1, "S", "t=1.1s")).exits(0);
    assert_eq!(site.last("S_t.rrd"), "1100");
}

#[test]
fn two_lines_of_one_second_are_merged_and_a_second_value_is_kept_as_a_reject() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    let lines = ["a=2", "b=3", "a=2", "a=9"].map(|perfdata| line(1, "S", perfdata));

    site.ingest(line(0, "S", "a=1 b=1") + &lines.concat())
        .exits(1)
        .says("3 stored, 1 skipped, 0 ignored, 1 rejected");

    assert_eq!(site.last("S.rrd"), "2 3");
    assert_eq!(site.rejects(".late"), lines[3].as_bytes());
}

#[test]
fn other_values_for_a_time_that_is_stored_are_late() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    site.ingest(line(1, "S", "a=2 b=5")).exits(0);
    site.ingest(line(2, "S", "a=3 b=6")).exits(0);

    for (minute, perfdata) in [(0, "b=2"), (0, "a=9"), (2, "a=9")] {
        site.ingest(line(minute, "S", perfdata))
            .exits(1)
            .says("is late");
    }

    site.ingest(line(0, "S", "a=1") + &line(1, "S", "b=5") + &line(2, "S", "a=3.0"))
        .exits(0)
        .says("3 skipped");
}

#[test]
fn what_a_restore_has_taken_out_again_is_late() {
    let site = Site::new("");
    let between = line(1, "S", "a=2") + &line(2, "S", "a=3");
    site.ingest(line(0, "S", "a=1")).exits(0);

    site.shell("cp -a data/web1 backup");
    site.ingest(&between).exits(0);
    site.shell("rm -r data/web1; mv backup data/web1");
    site.ingest(line(3, "S", "a=4")).exits(0);

    site.ingest(line(0, "S", "a=1") + &between)
        .exits(1)
        .says("0 stored, 1 skipped, 0 ignored, 2 rejected");
}

#[test]
fn what_was_stored_just_before_a_kill_is_still_known_as_a_repeat() {
    let site = Site::new("");
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    let mut daemon = site.command("daemon --once");
    daemon.env("PERFSPOOL_KILL_AT", "rrds-written:1");
    assert_eq!(run(&mut daemon, b"").code, None);

    site.run("daemon --once").exits(0);
    site.ingest(line(1, "S", "a=2")).exits(0);

    site.ingest(line(0, "S", "a=1")).exits(0).says("1 skipped");
}

#[test]
fn a_late_sample_that_has_waited_is_still_late() {
    let site = Site::new("");
    site.ingest(line(1, "S", "a=1") + &line(3, "S", "a=3"))
        .exits(0);
    site.shell("mv data/web1 away; ln -s unmounted data/web1");
    site.ingest(line(2, "S", "a=2") + &line(3, "S", "a=3"))
        .exits(2);

    site.shell("rm data/web1; mv away data/web1");

    site.ingest("")
        .exits(1)
        .says("1 skipped, 0 ignored, 1 rejected");
}
