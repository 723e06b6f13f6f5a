//! Runs plans against a disk that is only a model.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;

use super::expiry::LABEL_LIFETIME;
use super::*;
use crate::base::folder::Stamp;
use crate::base::names::Stem;
use crate::config::{
    Archives, CommandSettings, Commands, IgnoreSettings, NewFileSettings, Storage,
};
use crate::line::check_result::MOST_SOURCES;
use crate::line::multi::FirstBlock;
use crate::line::record::Record;
use crate::pnp::xml::{Document, Field};
use crate::rrd::{LateSamples, SourceKind};

const FOLDER: &str = "/data/h";
const START: Epoch = Epoch::from_seconds(1_760_000_000);

/// The seconds after [`START`], and the perfdata.
type TestLine<'a> = (i64, &'a str);

/// One service's files. An RRD file is every row that it has taken, without a checkpoint.
#[derive(Default)]
struct Disk {
    storage: Storage,
    rrds: BTreeMap<String, Vec<(Epoch, Vec<CompactString>)>>,
    xml: Option<Document<'static>>,
    xml_stamp: Option<Stamp>,
    xml_delay: u32,
    ledger: Vec<Word>,
    owners: FileOwners,
    /// The verdict of each attempt to write this file.
    unwritable: Option<(&'static str, Verdict)>,
    is_replay: bool,
}

fn with_entries<R>(
    lines: &[TestLine<'_>],
    is_replay: bool,
    work: impl FnOnce(&[Entry<'_>]) -> R,
) -> R {
    let spell = |(seconds, perfdata): &TestLine<'_>| {
        let time = START + *seconds;
        format!("TIMET::{time}\tHOSTNAME::h\tSERVICEDESC::S\tSERVICEPERFDATA::{perfdata}")
    };
    let texts: Vec<String> = lines.iter().map(spell).collect();
    let records: Vec<Record<'_>> = texts
        .iter()
        .map(|text| Record::parse(text).unwrap().unwrap())
        .collect();

    let mut checks = Vec::new();
    for record in &records {
        let ignore = IgnoreSettings::default();
        check_result::read(record, &ignore, record.time, &mut FirstBlock, &mut checks).unwrap();
    }

    let entry = |check| Entry {
        check,
        line: 0,
        is_replay,
        verdict: Verdict::Skipped,
    };
    let entries: Vec<Entry<'_>> = checks.into_iter().map(entry).collect();
    work(&entries)
}

/// Plans some lines of a service that has no files yet.
fn with_plan<R>(lines: &[TestLine<'_>], work: impl FnOnce(Plan<'_>) -> R) -> R {
    with_entries(lines, false, |entries| {
        let layout = Layout::new(Stem::of("S"));
        work(Plan::new(
            FOLDER.as_ref(),
            &layout,
            entries,
            &FileOwners::default(),
            START,
        ))
    })
}

fn command_settings() -> CommandSettings {
    Commands::new(NewFileSettings::default())
        .settings_of("")
        .unwrap()
}

fn word(verdict: &Verdict) -> &'static str {
    match verdict {
        Verdict::Stored => "stored",
        Verdict::Skipped | Verdict::Ignored => "skipped",
        Verdict::Rejected(rejection) => rejection.reason.extension(),
        Verdict::Deferred { .. } => "deferred",
    }
}

fn deferred(is_brief: bool) -> Verdict {
    Verdict::Deferred {
        cause: "closed".into(),
        is_brief,
    }
}

impl Disk {
    fn single() -> Self {
        Self {
            storage: Storage::Single,
            ..Self::default()
        }
    }

    /// Takes the steps that a new process would, and returns a word for each line's verdict.
    fn store(&mut self, lines: &[TestLine<'_>]) -> Vec<&'static str> {
        with_entries(lines, self.is_replay, |entries| {
            let now = entries[entries.len() - 1].check.record.time.max(START);
            let layout = self.layout(&entries[0].check);
            let mut plan = Plan::new(FOLDER.as_ref(), &layout, entries, &self.owners, now);

            let remembered = Remembered::new(&self.ledger, &[]);
            for file in 0..plan.files.len() {
                self.write_rrd(&mut plan, file, &remembered);
            }

            let dated = plan.expiring_files().filter_map(|file| {
                let (time, _) = self.rrds.get(file.as_str())?.last()?;
                Some((file.clone(), *time))
            });
            let last_updates = dated.collect();
            plan.drop_expired(&last_updates);

            self.write_xml(&plan, now);
            plan.verdicts.iter().map(word).collect()
        })
    }

    fn layout(&self, check: &CheckResult<'_>) -> Layout {
        let mut layout = match &self.xml {
            Some(document) => Layout::from_document(Stem::of("S"), document),
            None => Layout::new(Stem::of("S")),
        };
        layout.stamp = self.xml_stamp;

        if layout.depends_on_single_file() && !layout.follow_single_file(None) {
            layout.adopt(SingleFile::Missing, check, self.storage);
        }
        layout
    }

    fn write_rrd(&mut self, plan: &mut Plan<'_>, file: usize, remembered: &Remembered) {
        let planned = &plan.files[file];
        if let Some((name, verdict)) = &self.unwritable
            && planned.name == *name
        {
            return plan.fail_file(file, verdict);
        }

        let stored = self.rrds.entry(planned.name.to_string()).or_default();
        let before_start = (planned.start() - 1, Vec::new());
        let (last_update, last_values) = stored.last().cloned().unwrap_or(before_start);
        let state = FileState {
            samples: planned.samples.clone(),
            late: LateSamples::until(last_update, &planned.samples),
            last_update,
            last_values,
            is_new: stored.is_empty(),
            path: WritePath::Librrd,
        };

        let rows = plan.rows(file, &state, Some(remembered));
        if !state.needs_ledger() {
            assert_eq!(rows, plan.rows(file, &state, None));
        }

        for (row, &time) in state
            .samples
            .times()
            .iter()
            .enumerate()
            .skip(state.late.count)
        {
            let values = state.samples.row(row).iter();
            stored.push((time, values.map(|value| value.as_ref().into()).collect()));
        }
        let key = plan.file_key(file);
        encode_runs(
            &mut self.ledger,
            key,
            rows.noted_after,
            &state.samples,
            rows.first_noted,
        );
        plan.settle(file, &rows);
    }

    fn write_xml(&mut self, plan: &Plan<'_>, now: Epoch) {
        let Some(update) = plan.xml_update(now, self.xml_delay) else {
            return;
        };

        let settings = command_settings();
        let text = update.document(&settings, self.xml.clone()).render("UTF-8");
        self.xml = Some(Document::parse(text.as_bytes()).unwrap());
        self.xml_stamp = Some(Stamp {
            inode: 1,
            size: text.len() as u64,
            modified: Duration::from_secs(now.seconds() as u64),
        });
    }

    /// A file's rows, as `seconds=value:value`.
    fn rows(&self, file: &str) -> String {
        let spell = |(time, values): &(Epoch, Vec<CompactString>)| {
            format!("{}={}", *time - START, values.join(":"))
        };
        self.rrds[file]
            .iter()
            .map(spell)
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn document(&self) -> &Document<'static> {
        self.xml.as_ref().unwrap()
    }

    /// The data sources of the XML, as `NAME=ACT`.
    fn shown(&self) -> String {
        let sources = self.document().sources.iter();
        let shown: Vec<_> = sources
            .map(|source| format!("{}={}", source[Field::Name], source[Field::Act]))
            .collect();
        shown.join(" ")
    }

    /// The known values of a label by their seconds, found through the XML as a reader would.
    fn history(&self, label: &str) -> BTreeMap<i64, String> {
        let mut history = BTreeMap::new();
        for source in self
            .document()
            .sources
            .iter()
            .filter(|source| source.label() == label)
        {
            let column = source[Field::Ds].parse::<usize>().unwrap() - 1;
            for (time, values) in &self.rrds[source.file_name().unwrap()] {
                if values[column] != UNKNOWN {
                    history.insert(*time - START, values[column].to_string());
                }
            }
        }
        history
    }
}

mod columns_and_files {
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
}

mod repeats_and_late_lines {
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
}

mod xml {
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
}

mod any_input {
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
            (labels, values).prop_map(move |(labels, values)| {
                (seconds, labels.into_iter().zip(values).collect())
            })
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
            let is_alike = |other: &&&str| {
                *other == label || (label.starts_with('x') && other.starts_with('x'))
            };
            let has_value =
                |other: &&str| disk.history(other).get(seconds) == Some(&value.to_string());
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
}
