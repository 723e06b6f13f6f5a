//! Who writes a file that is there already, and when it is made anew.

use super::*;

/// What a bare `U` a minute ago has left.
fn gauge() -> OldRrd {
    OldRrd {
        kind: Some(SourceKind::Gauge),
        last_update: START - 60,
        path: WritePath::Own,
    }
}

fn counter_replaces(old: OldRrd) -> bool {
    with_plan(&[(0, "a=5c")], |plan| {
        let commands = Commands::new(NewFileSettings::default());
        let archives = commands.archives("").unwrap();

        let counter = plan.new_rrd(0, &command_settings(), archives);
        counter.replaces_blank(old, plan.files[0].start())
    })
}

#[test]
fn rrdcached_gets_every_file_and_librrd_those_that_are_not_ordinary() {
    for (has_rrdcached, use_librrd, is_ordinary, expected) in [
        (false, false, true, WritePath::Own),
        (false, false, false, WritePath::Librrd),
        (false, true, true, WritePath::Librrd),
        (true, false, true, WritePath::Rrdcached),
        (true, true, false, WritePath::Rrdcached),
    ] {
        let path = WritePath::choose(has_rrdcached, use_librrd, is_ordinary);

        assert_eq!(path, expected);
    }
}

#[test]
fn a_counter_replaces_a_blank_gauge() {
    assert!(counter_replaces(gauge()));
}

#[test]
fn a_file_of_the_right_kind_stays() {
    let kind = Some(SourceKind::Derive);

    assert!(!counter_replaces(OldRrd { kind, ..gauge() }));
}

#[test]
fn a_file_for_which_rrdcached_may_hold_values_stays() {
    let path = WritePath::Rrdcached;

    assert!(!counter_replaces(OldRrd { path, ..gauge() }));
}

#[test]
fn a_late_sample_replaces_no_file() {
    let old = OldRrd {
        last_update: START,
        ..gauge()
    };

    assert!(!counter_replaces(old));
}
