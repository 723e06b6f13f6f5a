//! Runs plans against a disk that is only a model. The model is here, and the cases beside it.

mod any_input;
mod columns_and_files;
mod order;
mod repeats_and_late_lines;
mod writers;
mod xml;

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

    with_entries_of(&texts, is_replay, |entries| work(entries))
}

/// Like [`with_entries`], for whole spool lines.
fn with_entries_of<R>(
    texts: &[String],
    is_replay: bool,
    work: impl FnOnce(&mut [Entry<'_>]) -> R,
) -> R {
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
    let mut entries: Vec<Entry<'_>> = checks.into_iter().map(entry).collect();
    work(&mut entries)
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
            filled: Vec::new(),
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
