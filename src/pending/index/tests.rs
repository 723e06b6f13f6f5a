use super::*;
use crate::base::epoch::Epoch;

const SERVICE: ServiceKey = ServiceKey(7);

fn host() -> HostFolder {
    HostFolder::of("web1")
}

fn row(host: &str, length: u32) -> TableRow<'_> {
    TableRow {
        host,
        deferred: None,
        offset: 0,
        length,
        checksum: 0,
    }
}

fn delayed(number: u64) -> PendingName {
    let kind = PendingKind::Delayed;
    PendingName { number, kind }
}

/// Each file has lines of web1 and web2.
fn index_of(numbers: &[u64]) -> LogIndex {
    let mut index = LogIndex::default();
    for number in numbers {
        index.add_file(delayed(*number), &[row("web1", 9), row("web2", 9)], false);
    }
    index
}

fn add_deferred(index: &mut LogIndex, number: u64, oldest: i64, length: u32) {
    let kind = PendingKind::Deferred;
    let mut row = row("web1", length);
    row.deferred = Some((SERVICE, Epoch::from_seconds(oldest)));
    index.add_file(PendingName { number, kind }, &[row], true);
}

fn share_of(index: &LogIndex, host: &str) -> Share {
    let per_service = index.retried_per_service();
    index.share(&HostFolder::of(host), per_service).unwrap()
}

fn files(extents: &[Extent]) -> Vec<u64> {
    extents.iter().map(|extent| extent.file).collect()
}

#[test]
fn a_file_is_finished_with_its_last_host() {
    let mut index = index_of(&[1]);
    let first = share_of(&index, "web1").delayed;
    let second = share_of(&index, "web2").delayed;

    assert_eq!(index.mark_done(&first), []);
    assert_eq!(index.mark_done(&second), [delayed(1)]);
    assert!(index.done_marks().is_empty());
}

#[test]
fn what_another_process_has_stored_is_not_written_again() {
    let mut index = index_of(&[1, 2, 3]);
    let mut marks = DoneMarks::default();
    marks.insert(2, 0);

    index.follow(&[delayed(2), delayed(3)], &marks);

    assert_eq!(files(&share_of(&index, "web1").delayed), [3]);
    assert_eq!(files(&share_of(&index, "web2").delayed), [2, 3]);
}

#[test]
fn a_share_covers_those_that_it_has_grown_from_and_no_other() {
    let id_of = |numbers| *share_of(&index_of(numbers), "web1").ids().last().unwrap();
    let covered = share_of(&index_of(&[1, 3, 4]), "web1").ids();

    assert!(covered.contains(&id_of(&[1, 3])));
    assert!(!covered.contains(&id_of(&[1, 2, 3])));
    assert!(!covered.contains(&id_of(&[0, 1])));
}

#[test]
fn no_new_line_goes_past_one_that_waits_or_is_not_synced() {
    let mut index = index_of(&[1]);
    assert_eq!(index.destination(&host()), Destination::Log);

    let taken = share_of(&index, "web1").delayed;
    index.take(&host(), &taken);
    assert_eq!(index.destination(&host()), Destination::Log);

    add_deferred(&mut index, 2, 100, 9);
    index.leave_round(&host());
    let except = vec![SERVICE];
    assert_eq!(index.destination(&host()), Destination::Store { except });
}

#[test]
fn a_retry_takes_the_oldest_lines_and_only_so_many() {
    let mut index = LogIndex::default();
    for (number, oldest) in [(1, 200), (2, 300), (3, 100)] {
        add_deferred(&mut index, number, oldest, 600_000);
    }

    let share = share_of(&index, "web1");

    assert_eq!(files(&share.deferred[0].extents), [3, 1]);
    assert!(!share.deferred[0].is_all);
}
