//! `reshape`

use std::io;
use std::sync::Mutex;

use super::editing::{self, done_or_would_be, say};
use super::{Outcome, progress};
use crate::admin::history::reshape::{Bundle, FileResult, Reshaped, ShapeSurvey};
use crate::admin::history::{Selected, Workshop, WorkshopError};
use crate::base::pool::{self, Panicked};
use crate::base::text::{count, size};
use crate::base::threads::lock;
use crate::config::ConfigFiles;

/// Each worker waits for the disk half of the time, so even a small machine gets this many.
const LEAST_WORKERS: usize = 4;
/// A whole site usually fails for one reason.
const MOST_NAMED: usize = 20;

/// Give existing files today's step, archives and heartbeat, with all their history
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("selection").required(true), after_help = "\
The shape comes from rra.cfg and RRD_HEARTBEAT, as for a new file. It is safe beside a running \
perfspool daemon, and keeps no copy.

Examples:
  perfspool reshape --all --dry-run
  perfspool reshape web1 PING --discard")]
pub struct ReshapeArgs {
    /// Only this host's files
    #[arg(group = "selection")]
    host: Option<String>,
    /// Only this service's
    service: Option<String>,
    /// Every file
    #[arg(long, group = "selection")]
    all: bool,
    /// Also reshape the files that lose stored time or resolution by it
    #[arg(long)]
    discard: bool,
    /// Say what would be done, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

pub fn run(args: ReshapeArgs, config_files: ConfigFiles) -> Outcome {
    let workshop = editing::open(&config_files, args.dry_run)?;
    workshop.require_sound_archives()?;
    let selection = workshop.select(args.host.as_deref(), args.service.as_deref())?;
    let only_host = args.host.as_ref().map(|_| &selection[0].host);
    workshop.take_up_log_if_possible(only_host)?;

    let workers = workshop.settings.input.workers.max(LEAST_WORKERS);
    let survey = survey(&workshop, &selection, workers);
    workshop.require_room(&survey.bundles, workers)?;

    let file_count = survey.bundles.iter().map(Bundle::file_count).sum();
    let progress = progress::for_files(file_count);
    let report = Mutex::new(ReshapeReport::new(args.dry_run));
    for error in &survey.failures {
        progress.suspend(|| lock(&report).failure(error, 1));
    }

    // Each file is reported at once, so that a run that is cut short shows how far it got.
    let results = pool::map(&survey.bundles, workers, |bundle| {
        let results = workshop.reshape(bundle, args.discard);
        progress.inc(bundle.file_count() as u64);
        progress.suspend(|| lock(&report).bundle(bundle, results))
    });
    progress.finish_and_clear();
    for result in results {
        result.map_err(|Panicked| WorkshopError::Panic)??;
    }

    let report = lock(&report);
    report.sums(survey.fitting)?;
    Ok(editing::exit_code(
        report.done + survey.fitting,
        report.failed,
    ))
}

fn survey(workshop: &Workshop, selection: &[Selected], workers: usize) -> ShapeSurvey {
    let progress = progress::for_hosts(selection.len());
    let results = pool::map(selection, workers, |selected| {
        progress.inc(1);
        workshop.survey_shapes(selected)
    });
    progress.finish_and_clear();

    let mut survey = ShapeSurvey::default();
    for result in results {
        match result {
            Ok(Ok(of_host)) => survey.merge(of_host),
            Ok(Err(error)) => survey.failures.push(error),
            Err(Panicked) => survey.failures.push(WorkshopError::Panic),
        }
    }
    survey
}

/// Prints what becomes of each file, and counts them.
#[derive(Default)]
struct ReshapeReport {
    verb: String,
    done: usize,
    /// The bytes that those took, and take.
    old_size: u64,
    new_size: u64,
    failed: usize,
    errors: usize,
}

impl ReshapeReport {
    fn new(is_dry_run: bool) -> Self {
        Self {
            verb: done_or_would_be("reshaped", is_dry_run),
            ..Self::default()
        }
    }

    fn bundle(
        &mut self,
        bundle: &Bundle,
        results: Result<Vec<FileResult>, WorkshopError>,
    ) -> io::Result<()> {
        let results = results.unwrap_or_else(|error| {
            self.failure(&error, bundle.file_count());
            Vec::new()
        });

        for result in results {
            match result {
                Ok(file) => self.success(&file)?,
                Err(error) => self.failure(&error, 1),
            }
        }
        Ok(())
    }

    fn success(&mut self, file: &Reshaped) -> io::Result<()> {
        self.done += 1;
        self.old_size += file.old_size;
        self.new_size += file.new_size;

        let mut line = format!("{} {}", file.path.display(), self.verb);
        if let Some(loss) = file.loss {
            line += &format!(", without its {loss}");
        }
        say(&line)
    }

    fn failure(&mut self, error: &WorkshopError, files: usize) {
        self.failed += files;
        self.errors += 1;

        if self.errors <= MOST_NAMED {
            tracing::error!(%error, "{error}");
        }
    }

    fn sums(&self, fitting: usize) -> io::Result<()> {
        let unnamed = self.errors.saturating_sub(MOST_NAMED);
        if unnamed > 0 {
            tracing::error!(
                count = unnamed,
                "and {unnamed} more; name a host to see those of its files"
            );
        }

        let mut done = format!("{} {}", count(self.done, "file"), self.verb);
        if self.done > 0 {
            done += &format!(" from {} to {}", size(self.old_size), size(self.new_size));
        }
        say(&format!(
            "{done}, {fitting} right already, {} failed",
            self.failed
        ))
    }
}
