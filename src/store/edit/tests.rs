use std::fs;
use std::path::Path;

use super::*;
use crate::config::{DataSettings, NewFileSettings, StoreSettings};

/// A store whose host `h` has the file `a.xml`.
fn store_in(root: &Path) -> Store {
    fs::create_dir(root.join("h")).unwrap();
    fs::write(root.join("h/a.xml"), "old").unwrap();

    let mut data = DataSettings::default();
    data.dir = root.into();
    Store::new(
        &data,
        &StoreSettings::default(),
        &NewFileSettings::default(),
    )
}

fn edit_of(store: &Store, mode: EditMode) -> Edit<'_> {
    store.edit(&HostFolder::of("h"), mode).unwrap()
}

/// Replaces `a.xml`, and keeps the earlier one.
fn replacement<'e>(edit: &'e Edit<'_>) -> Rewrite<'e> {
    let model = edit.model("a.xml").unwrap();

    let mut rewrite = edit.rewrite();
    rewrite.keep("a.xml", KeptFor::Erased);
    rewrite
        .put_xml(&Stem::of("a"), &Document::default(), &model)
        .unwrap();
    rewrite
}

/// The start of each of the host's files, in the order of their names.
fn contents(root: &Path) -> Vec<String> {
    let entries = fs::read_dir(root.join("h")).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();

    let start_of = |path| fs::read_to_string(path).unwrap().chars().take(5).collect();
    paths.iter().map(start_of).collect()
}

#[test]
fn a_rewrite_that_is_given_up_or_a_dry_run_leaves_only_the_old_file() {
    let root = tempfile::tempdir().unwrap();
    let store = store_in(root.path());

    drop(replacement(&edit_of(&store, EditMode::Real)));
    assert_eq!(contents(root.path()), ["old"]);

    replacement(&edit_of(&store, EditMode::DryRun))
        .commit()
        .unwrap();
    assert_eq!(contents(root.path()), ["old"]);
}

#[test]
fn a_kept_copy_has_the_earlier_file_and_its_name_the_time() {
    let root = tempfile::tempdir().unwrap();
    let store = store_in(root.path());
    let started = Epoch::now();

    let copies = replacement(&edit_of(&store, EditMode::Real))
        .commit()
        .unwrap();

    assert_eq!(contents(root.path()), ["<?xml", "old"]);
    let name = copies[0].path.file_name().unwrap().to_str().unwrap();
    // In the hour that a change of the clocks repeats, a local time is read as the earlier one.
    assert!(KeptCopy::time_of(name).unwrap() >= started - 3600);
    assert_eq!(KeptCopy::time_of("a.rrd.damaged-20250101-120000"), None);
}

#[test]
fn other_writers_are_locked_out_until_the_edit_is_dropped() {
    let root = tempfile::tempdir().unwrap();
    let store = store_in(root.path());
    let other = Folder::open(&root.path().join("h")).unwrap();

    let edit = edit_of(&store, EditMode::Real);
    assert!(!other.lock(Duration::ZERO).unwrap());

    drop(edit);
    assert!(other.lock(Duration::from_secs(60)).unwrap());
}

#[test]
fn an_edit_does_not_make_a_host_look_active() {
    let root = tempfile::tempdir().unwrap();
    let store = store_in(root.path());
    let host = File::open(root.path().join("h")).unwrap();
    let long_ago = UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    host.set_modified(long_ago).unwrap();

    replacement(&edit_of(&store, EditMode::Real))
        .commit()
        .unwrap();

    assert_eq!(host.metadata().unwrap().modified().unwrap(), long_ago);
}
