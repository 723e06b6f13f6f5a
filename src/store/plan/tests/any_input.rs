//! What holds for any labels, in any order and any batches.

use super::*;

/// From the fourth on they clean to one NAME, or to what the second of those would get.
const LABELS: [&str; 7] = ["a", "b", "c d", "x y", "x/y", "x_y", "x_y_2"];
const UNLIKE_LABELS: &[&str] = LABELS.split_at(4).0;

/// A check result: its seconds, and its labels with their values.
type Values = (i64, Vec<(&'static str, u8)>);

/// Check results in time order, each with some of the labels in any order.
fn checks(
    labels: &'static [&'static str],
    seconds: impl Strategy<Value = Vec<i64>>,
) -> impl Strategy<Value = Vec<Values>> {
    let check = move |seconds| {
        let labels = prop::sample::subsequence(labels, 1..=labels.len()).prop_shuffle();
        let values = any::<[u8; LABELS.len()]>();
        (labels, values)
            .prop_map(move |(labels, values)| (seconds, labels.into_iter().zip(values).collect()))
    };

    seconds.prop_flat_map(move |mut seconds| {
        seconds.sort_unstable();
        seconds.into_iter().map(check).collect::<Vec<_>>()
    })
}

fn distinct_seconds() -> impl Strategy<Value = Vec<i64>> {
    prop::collection::btree_set(0..40_i64, 1..8).prop_map(Vec::from_iter)
}

fn crowded_seconds() -> impl Strategy<Value = Vec<i64>> {
    prop::collection::vec(0..6_i64, 1..5)
}

fn storages() -> impl Strategy<Value = Storage> {
    prop_oneof![Just(Storage::Single), Just(Storage::Multiple)]
}

fn store(disk: &mut Disk, checks: &[Values]) -> Vec<&'static str> {
    let mut texts = Vec::new();
    for (_, values) in checks {
        let items = values
            .iter()
            .map(|(label, value)| format!("'{label}'={value}"));
        texts.push(items.collect::<Vec<_>>().join(" "));
    }

    let seconds = checks.iter().map(|(seconds, _)| *seconds);
    let lines: Vec<TestLine<'_>> = seconds.zip(texts.iter().map(String::as_str)).collect();
    disk.store(&lines)
}

/// Whether a reader finds each value of a check result, under the label that the XML has for
/// its series. Labels that clean to one NAME may continue each other's series.
fn has_all(disk: &Disk, (seconds, values): &Values) -> bool {
    values.iter().all(|(label, value)| {
        let is_alike =
            |other: &&&str| *other == label || (label.starts_with('x') && other.starts_with('x'));
        let has_value = |other: &&str| disk.history(other).get(seconds) == Some(&value.to_string());
        LABELS.iter().filter(is_alike).any(has_value)
    })
}

proptest! {
    #[test]
    fn each_value_is_found_under_its_label(
        storage in storages(),
        checks in checks(&LABELS, distinct_seconds()),
        batch_size in 1..8_usize,
    ) {
        let mut disk = Disk { storage, ..Disk::default() };

        for batch in checks.chunks(batch_size) {
            prop_assert_eq!(store(&mut disk, batch), vec!["stored"; batch.len()]);
        }

        for check in &checks {
            prop_assert!(has_all(&disk, check), "{check:?}");
        }
    }

    #[test]
    fn reading_a_batch_again_changes_nothing(
        storage in storages(),
        checks in checks(UNLIKE_LABELS, distinct_seconds()),
    ) {
        let mut disk = Disk { storage, ..Disk::default() };
        store(&mut disk, &checks);
        let rrds = disk.rrds.clone();
        let xml = disk.xml.clone();

        let verdicts = store(&mut disk, &checks);

        prop_assert_eq!(verdicts, vec!["skipped"; checks.len()]);
        prop_assert_eq!(disk.rrds, rrds);
        prop_assert_eq!(disk.xml, xml);
    }

    #[test]
    fn in_any_order_a_line_is_stored_or_rejected_and_the_xml_does_not_go_back(
        storage in storages(),
        batches in prop::collection::vec(checks(&LABELS, crowded_seconds()), 1..5),
    ) {
        let mut disk = Disk { storage, ..Disk::default() };
        let mut shown = Epoch::ZERO;

        for batch in &batches {
            let verdicts = store(&mut disk, batch);

            for (check, verdict) in batch.iter().zip(verdicts) {
                prop_assert!(verdict == "late" || has_all(&disk, check), "{check:?}");
            }
            prop_assert!(disk.document().time() >= shown);
            shown = disk.document().time();
        }
    }
}
