//! Only a true repeat is skipped, and it changes nothing.

use crate::support::*;

#[test]
fn a_repeat_changes_neither_the_unit_nor_the_xml() {
    let site = Site::new("");
    site.ingest(line(0, "S", "t=7% gone=1")).exits(0);
    let much_later = 31 * 1440;
    site.ingest(line(much_later, "S", "t=500ms")).exits(0);
    let before = site.contents();

    site.ingest(line(0, "S", "t=7% gone=1")).exits(0).says("1 skipped");
    site.assert_holds(&before);

    site.ingest(line(much_later + 1, "S", "t=1.1s")).exits(0);
    assert_eq!(site.last("S_t.rrd"), "1100");
}
