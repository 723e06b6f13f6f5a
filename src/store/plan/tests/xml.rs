//! What the XML says.

use super::*;

#[test]
fn a_late_line_is_a_failure_that_leaves_the_values() {
    let mut disk = Disk::default();
    disk.store(&[(60, "a=2")]);

    disk.store(&[(0, "a=1")]);

    assert_eq!(disk.shown(), "a=2");
    assert_eq!(disk.document().time(), START + 60);
    assert!(
        disk.document()
            .failure
            .as_ref()
            .unwrap()
            .contains("is late")
    );
}

#[test]
fn a_lasting_fault_shows_until_the_line_is_stored_and_a_lock_does_not() {
    let mut disk = Disk::default();
    disk.store(&[(0, "a=1")]);

    disk.unwritable = Some(("S_a.rrd", deferred(true)));
    disk.store(&[(60, "a=2")]);
    assert_eq!(disk.document().failure, None);

    disk.unwritable = Some(("S_a.rrd", deferred(false)));
    disk.store(&[(60, "a=2")]);
    assert_eq!(disk.document().failure.as_deref(), Some("closed"));

    disk.unwritable = None;
    disk.store(&[(60, "a=2")]);
    assert_eq!(disk.document().failure, None);
}

#[test]
fn the_delay_holds_back_values_but_no_new_label() {
    let mut disk = Disk {
        xml_delay: 300,
        ..Disk::default()
    };
    disk.store(&[(0, "a=1")]);

    disk.store(&[(60, "a=2")]);
    assert_eq!(disk.shown(), "a=1");

    disk.store(&[(120, "a=3 b=1")]);
    assert_eq!(disk.shown(), "a=3 b=1");

    disk.store(&[(420, "a=4 b=2")]);
    assert_eq!(disk.shown(), "a=4 b=2");
}

#[test]
fn an_xml_from_a_wrong_clock_does_not_hold_later_checks_back() {
    let mut disk = Disk::default();
    disk.store(&[(86400, "a=1")]);
    disk.rrds.clear();

    disk.store(&[(0, "a=2")]);

    assert_eq!(disk.shown(), "a=2");
}

#[test]
fn an_absent_label_expires_with_its_own_file_and_never_as_a_column() {
    for (mut disk, after_lifetime) in [(Disk::default(), "b=3"), (Disk::single(), "b=3 a=U")] {
        disk.store(&[(0, "a=1 b=1")]);

        disk.store(&[(LABEL_LIFETIME, "b=2")]);
        assert_eq!(disk.shown(), "b=2 a=U");

        disk.store(&[(LABEL_LIFETIME + 1, "b=3")]);
        assert_eq!(disk.shown(), after_lifetime);
    }
}

#[test]
fn at_the_limit_the_longest_absent_label_makes_room() {
    let others: Vec<String> = (1..MOST_SOURCES)
        .map(|number| format!("l{number}=1"))
        .collect();
    let mut disk = Disk::default();

    let verdicts = disk.store(&[(0, "oldest=1"), (60, &others.join(" ")), (120, "newest=1")]);

    assert_eq!(verdicts, ["stored"; 3]);
    assert_eq!(disk.document().sources.len(), MOST_SOURCES);
    assert!(disk.shown().starts_with("newest=1 l1=U"));
    assert!(!disk.shown().contains("oldest"));
}
