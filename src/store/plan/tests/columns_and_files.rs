//! Which sample goes to which file and column.

use super::*;

#[test]
fn values_follow_their_labels_into_the_columns() {
    let mut disk = Disk::single();

    disk.store(&[(0, "a=1 b=2")]);
    disk.store(&[(60, "b=4 a=3"), (120, "b=5")]);

    assert_eq!(disk.rows("S.rrd"), "0=1:2 60=3:4 120=U:5");
    assert_eq!(disk.shown(), "b=5 a=U");
}

#[test]
fn a_label_that_a_single_file_lacks_gets_a_file_of_its_own() {
    let mut disk = Disk::single();

    disk.store(&[(0, "a=1"), (60, "new=7")]);

    assert_eq!(disk.rows("S.rrd"), "0=1 60=U");
    assert_eq!(disk.rows("S_new.rrd"), "60=7");
}

#[test]
fn a_label_that_comes_twice_has_two_series() {
    let mut disk = Disk::default();

    disk.store(&[(0, "a=1 a=2")]);
    disk.store(&[(60, "a=3 a=4")]);

    assert_eq!(disk.rows("S_a.rrd"), "0=1 60=3");
    assert_eq!(disk.rows("S_a_2.rrd"), "0=2 60=4");
}

#[test]
fn a_plan_names_the_files_that_it_takes_to_be_free() {
    with_plan(&[(0, "a=1"), (60, "a=2 b=3")], |plan| {
        assert_eq!(plan.assumed_free, ["S_a.rrd", "S_b.rrd"]);
    });
}

#[test]
fn another_services_file_is_passed_over() {
    let mut disk = Disk::default();
    disk.owners.insert("S_a.rrd".into(), Owner::OtherService);

    disk.store(&[(0, "a=1")]);

    assert_eq!(disk.rrds.keys().collect::<Vec<_>>(), ["S_a_2.rrd"]);
    assert_eq!(disk.shown(), "a=1");
}

#[test]
fn a_file_of_unknown_owner_holds_up_only_the_lines_that_need_it() {
    let mut disk = Disk::default();
    disk.owners
        .insert("S_b.rrd".into(), Owner::Unknown(deferred(false)));

    assert_eq!(
        disk.store(&[(0, "a=1"), (60, "b=2")]),
        ["stored", "deferred"]
    );
}

#[test]
fn a_later_line_waits_for_the_same_file_instead_of_taking_another() {
    let mut disk = Disk::default();
    disk.owners
        .insert("S_b.rrd".into(), Owner::Unknown(deferred(false)));
    let lines = [(0, "b=1"), (60, "b=2")];

    assert_eq!(disk.store(&lines), ["deferred", "deferred"]);

    disk.owners.clear();
    assert_eq!(disk.store(&lines), ["stored", "stored"]);
    assert_eq!(disk.rows("S_b.rrd"), "0=1 60=2");
}

#[test]
fn two_lines_of_one_second_fill_one_row_and_the_first_value_counts() {
    let mut disk = Disk::single();

    let verdicts = disk.store(&[(0, "a=1 b=U"), (0, "a=1 b=2"), (0, "a=1"), (0, "a=9")]);

    assert_eq!(verdicts, ["stored", "stored", "skipped", "late"]);
    assert_eq!(disk.rows("S.rrd"), "0=1:2");
}

#[test]
fn what_is_on_disk_wins_over_the_storage_type() {
    let found = |count| SingleFile::Found(vec!["1".into(); count]);

    for (file, storage, adoption) in [
        (found(2), Storage::Multiple, Adoption::Columns),
        (found(3), Storage::Single, Adoption::Mismatch(3)),
        (
            SingleFile::OwnFileInstead,
            Storage::Single,
            Adoption::OwnFiles,
        ),
        (SingleFile::Taken, Storage::Single, Adoption::OwnFiles),
        (SingleFile::Missing, Storage::Single, Adoption::Columns),
        (SingleFile::Missing, Storage::Multiple, Adoption::OwnFiles),
    ] {
        with_entries(&[(0, "a=1 b=2")], false, |entries| {
            let mut layout = Layout::new(Stem::of("S"));
            assert_eq!(layout.adopt(file, &entries[0].check, storage), adoption);
        });
    }
}

#[test]
fn listed_columns_are_found_in_a_tuned_file_unless_the_xml_proves_nothing() {
    let locate = |names: &str, listed: &str, was_stored| {
        let names: Vec<CompactString> = names.split(' ').map(Into::into).collect();
        let has_value = vec![true; names.len()];
        let columns = Columns {
            names,
            has_value,
            last_update: START,
        };
        columns.locate(&listed.split(' ').collect::<Vec<_>>(), was_stored)
    };

    assert_eq!(
        locate("in 2", "2 1", true),
        Some(vec![Some(1), Some(0)]),
        "renamed"
    );
    assert_eq!(locate("1 2", "1", true), Some(vec![Some(0)]), "added");
    assert_eq!(
        locate("2", "1 2", true),
        Some(vec![None, Some(0)]),
        "deleted"
    );
    assert_eq!(locate("1 2", "1", false), None, "PNP lost a label");
    assert_eq!(locate("1", "1 2", false), None, "PNP gained a label");
}

#[test]
fn a_series_keeps_its_unit() {
    let mut disk = Disk::default();

    disk.store(&[(0, "t=5ms")]);
    disk.store(&[(60, "t=1.5s")]);

    assert_eq!(disk.rows("S_t.rrd"), "0=5 60=1500");
}

#[test]
fn a_unit_of_another_kind_is_taken_and_reported() {
    with_plan(&[(0, "t=5ms"), (60, "t=2MB")], |plan| {
        let change = UnitChange {
            label: "t",
            old: "ms".into(),
            new: "MB",
        };
        assert_eq!(plan.unit_changes, [change]);
    });
}

#[test]
fn a_late_line_does_not_turn_a_unit_back() {
    let mut disk = Disk::default();
    disk.store(&[(60, "t=2MB")]);

    disk.store(&[(0, "t=5ms")]);

    assert_eq!(disk.document().sources[0].unit(), "MB");
}

#[test]
fn a_new_file_has_the_type_of_the_first_value_that_is_known() {
    for (perfdata, kind) in [
        ("x=1.5s", SourceKind::Gauge),
        ("x=15c", SourceKind::Derive),
        ("x=1.5c", SourceKind::DDerive),
        ("x=15d", SourceKind::Derive),
        ("x=15d;30", SourceKind::Gauge),
    ] {
        let archives = Arc::new(Archives::standard(60));

        let new_rrd = with_plan(&[(0, "x=U"), (60, perfdata)], |plan| {
            plan.new_rrd(0, &command_settings(), archives)
        });

        assert_eq!(new_rrd.sources[0].kind, Some(kind), "{perfdata}");
    }
}
