//! Puts a service's late samples into the history of its files, for `ingest --fill`.
//!
//! It comes before the ordinary write, which then takes the newer samples, and asks it what has
//! become of the late ones.

use std::path::PathBuf;
use std::sync::Mutex;

use indicatif::ProgressBar;

use super::plan::{self, Columns, FileOwners, FileSamples, Plan};
use super::{Edit, EditError, EditMode, Entry, KeptCopy, KeptFor, Layout, Rewrite, Store, load};
use crate::base::epoch::Epoch;
use crate::base::error::if_present;
use crate::base::folder::Folder;
use crate::base::names::HostFolder;
use crate::base::threads::lock;
use crate::pnp::identity::Identity;
use crate::rrd::{FillMode, SampleUse, Touched};

/// The wish to have late samples stored, and what has come of it so far.
pub struct Filling {
    mode: FillMode,
    filled: Mutex<Filled>,
    /// Counts the check results that it is through with.
    pub progress: ProgressBar,
}

/// The files that have taken late samples, or would.
#[derive(Default)]
pub struct Filled {
    pub files: Vec<(PathBuf, Touched)>,
    pub copies: Vec<KeptCopy>,
    /// How many late values have gone into rows.
    pub used_values: u64,
    /// How many have found no row, and are not in one already.
    pub unused_values: u64,
}

/// What a fill has made of one file's late samples.
#[derive(Debug, Clone, Default)]
pub struct FileFill {
    /// For each row that was late. Empty if the file cannot be filled.
    pub uses: Vec<SampleUse>,
    pub used_values: u64,
    unused_values: u64,
}

impl Filling {
    pub fn new(mode: FillMode, progress: ProgressBar) -> Self {
        Self {
            mode,
            filled: Mutex::default(),
            progress,
        }
    }

    /// In the order of the paths.
    pub fn take_results(&self) -> Filled {
        let mut filled = std::mem::take(&mut *lock(&self.filled));
        filled.files.sort_by(|one, other| one.0.cmp(&other.0));
        filled
            .copies
            .sort_by(|one, other| one.path.cmp(&other.path));
        filled
    }

    /// Fills each of the plan's files, and returns when they are on disk.
    pub(super) fn fill(
        &self,
        edit: &Edit<'_>,
        plan: &Plan<'_>,
    ) -> Result<Vec<FileFill>, EditError> {
        let mut rewrite = edit.rewrite();
        let mut changed = Vec::new();
        let mut fills = Vec::new();

        for file in &plan.files {
            let (fill, touched) = match self.fill_file(edit, &mut rewrite, file) {
                // The ordinary write deals with a damaged file, and rejects the others' samples.
                Err(EditError::Unreadable(..)) => Default::default(),
                Err(error @ (EditError::Unusual(_) | EditError::Link(_))) => {
                    tracing::warn!(%error, "{error}");
                    Default::default()
                }
                result => result?,
            };

            if touched.is_any() {
                changed.push((edit.path(&file.name), touched));
            }
            fills.push(fill);
        }

        let copies = rewrite.commit()?;
        self.progress.inc(plan.verdicts.len() as u64);

        let mut filled = lock(&self.filled);
        filled.files.extend(changed);
        filled.copies.extend(copies);
        for fill in &fills {
            filled.used_values += fill.used_values;
            filled.unused_values += fill.unused_values;
        }
        Ok(fills)
    }

    fn fill_file(
        &self,
        edit: &Edit<'_>,
        rewrite: &mut Rewrite<'_>,
        file: &FileSamples<'_>,
    ) -> Result<(FileFill, Touched), EditError> {
        let Some(rrd) = edit.look(&file.name)? else {
            return Ok(Default::default());
        };
        let has_other_columns = rrd.definition.columns().count() != file.samples.width();
        if file.start() > rrd.last_update() || has_other_columns {
            return Ok(Default::default());
        }

        let mut samples = file.samples.clone();
        samples.fit(&rrd.definition);
        let mut timelines = edit.read_timelines(&file.name)?;
        let late_times = &samples.times()[..samples.count_until(timelines[0].last_update())];

        let mut fill = FileFill {
            uses: vec![SampleUse::Present; late_times.len()],
            ..FileFill::default()
        };
        let mut touched = Touched::default();
        for (column, timeline) in timelines.iter_mut().enumerate().take(samples.width()) {
            let value_at = |(row, &time)| (time, &*samples.row(row)[column]);
            let late: Vec<(Epoch, &str)> = late_times.iter().enumerate().map(value_at).collect();

            let (of_column, uses) = timeline.fill(&late, self.mode);
            touched.add(of_column);
            for (of_row, of_value) in fill.uses.iter_mut().zip(uses) {
                *of_row = of_value.max(*of_row);
                fill.used_values += u64::from(of_value == SampleUse::Used);
                fill.unused_values += u64::from(of_value > SampleUse::Used);
            }
        }

        if touched.is_any() {
            rewrite.put_timelines(&file.name, &timelines, &edit.model(&file.name)?)?;
            if self.mode == FillMode::Overwrite {
                rewrite.keep(&file.name, KeptFor::Overwritten);
            }
        }
        Ok((fill, touched))
    }
}

impl Store {
    /// Notes in `filling` what it would make of one host's entries, and changes nothing.
    pub fn preview_fill(
        &self,
        host: &HostFolder,
        entries: &mut [Entry<'_>],
        filling: &Filling,
    ) -> Result<(), EditError> {
        let Some(folder) = if_present(Folder::open(&self.data.dir.join(host.as_str())))? else {
            return Ok(());
        };
        let edit = Edit::new(self, folder, EditMode::DryRun)?;

        for entries in plan::by_service(entries) {
            let Some((stem, document)) = load::find(edit.folder(), entries[0].check.identity())?
            else {
                continue;
            };

            let mut layout = Layout::from_document(stem, &document);
            let shared = load::look_at(edit.folder(), &layout.stem.shared_rrd_file())?;
            layout.follow_single_file(shared.as_ref().map(Columns::of).as_ref());

            let owners = FileOwners::default();
            let plan = Plan::new(
                edit.folder().path(),
                &layout,
                entries,
                &owners,
                Epoch::now(),
            );
            filling.fill(&edit, &plan)?;
        }
        Ok(())
    }

    /// The time of the check result that a service's XML shows. Zero if there is none to read.
    pub fn shown_time(&self, identity: Identity<'_>) -> Epoch {
        let document = load::find_in_data_folder(&self.data.dir, identity);
        document.map_or(Epoch::ZERO, |document| document.time())
    }
}
