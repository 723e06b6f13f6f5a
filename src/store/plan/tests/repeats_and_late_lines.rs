//! What is a repeat, and what is late.

use super::*;

const LINES: [TestLine<'_>; 3] = [(0, "a=1"), (60, "a=2"), (120, "a=3")];

fn filled() -> Disk {
    let mut disk = Disk::default();
    disk.store(&LINES);
    disk
}

#[test]
fn the_ledger_tells_a_repeat_from_another_value_or_time() {
    let verdicts = filled().store(&[(0, "a=1"), (30, "a=1"), (60, "a=9"), (180, "a=4")]);

    assert_eq!(verdicts, ["skipped", "late", "late", "stored"]);
}

#[test]
fn a_duplicate_in_one_batch_is_late_if_its_original_is() {
    let lines = [(30, "a=7"), (60, "a=2"), (180, "a=4")];
    let each_twice: Vec<_> = lines.into_iter().flat_map(|line| [line, line]).collect();

    assert_eq!(
        filled().store(&each_twice),
        ["late", "late", "skipped", "skipped", "stored", "skipped"]
    );
}

#[test]
fn without_a_ledger_only_the_last_update_is_known() {
    let mut disk = filled();
    disk.ledger.clear();

    assert_eq!(disk.store(&LINES), ["late", "late", "skipped"]);
    assert_eq!(disk.store(&[(120, "a=3.0")]), ["skipped"]);
    assert_eq!(disk.store(&[(120, "a=4")]), ["late"]);
}

#[test]
fn a_replay_that_leads_up_to_an_unnoted_update_is_what_made_it() {
    let mut disk = filled();
    disk.ledger.clear();
    disk.is_replay = true;

    assert_eq!(disk.store(&LINES), ["skipped"; 3]);
    assert_eq!(disk.store(&LINES[..2]), ["late"; 2], "it stops short");
    assert_eq!(
        disk.store(&[(60, "a=2"), (120, "a=9")]),
        ["late"; 2],
        "it differs"
    );
}

#[test]
fn a_replay_is_not_believed_where_the_ledger_knows_better() {
    let mut disk = filled();
    disk.is_replay = true;

    assert_eq!(
        disk.store(&[(30, "a=7"), (120, "a=3")]),
        ["late", "skipped"]
    );
}

#[test]
fn a_file_that_is_made_anew_has_none_of_its_old_samples() {
    let mut disk = filled();
    disk.rrds.clear();
    disk.store(&[(180, "a=4")]);

    assert_eq!(disk.store(&LINES[..1]), ["late"]);
}

#[test]
fn a_checkpoint_vouches_for_its_sync_group_alone_and_has_it_noted_again() {
    with_plan(&LINES, |plan| {
        let samples = plan.files[0].samples.clone();
        let mut late = LateSamples::until(START + 120, &samples);
        late.group_start = Some(START);
        late.are_repeats = true;
        let state = FileState {
            samples,
            late,
            last_update: START + 120,
            last_values: vec!["3".into()],
            filled: Vec::new(),
            is_new: false,
            path: WritePath::Own,
        };

        let rows = plan.rows(0, &state, Some(&Remembered::new(&[], &[])));

        let fates: Vec<_> = rows.fates.iter().map(|(_, fate)| *fate).collect();
        assert_eq!(
            fates,
            [rows::Fate::Late, rows::Fate::Repeat, rows::Fate::Repeat]
        );
        assert_eq!(rows.first_noted, 1);
        assert_eq!(rows.new_values, 0);
    });
}
