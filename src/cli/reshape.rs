//! `reshape`

use std::io;

use super::editing::{self, done_or_would_be, say};
use super::{Outcome, progress};
use crate::admin::history::reshape::{Reshaped, ShapeSurvey};
use crate::admin::history::{Selected, Workshop, WorkshopError};
use crate::base::pool::{self, Panicked};
use crate::base::text::{count, size};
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
    workshop.store.commands.check_all()?;
    let selection = workshop.select(args.host.as_deref(), args.service.as_deref())?;
    let only_host = args.host.as_ref().map(|_| &selection[0].host);
    workshop.take_up_log_if_possible(only_host)?;

    let workers = workshop.settings.input.workers.max(LEAST_WORKERS);
    let survey = survey(&workshop, &selection, workers);
    workshop.require_room(&survey.bundles, workers)?;

    let file_count = survey
        .bundles
        .iter()
        .map(|bundle| bundle.file_count())
        .sum();
    let progress = progress::for_files(file_count);
    let results = pool::map(&survey.bundles, workers, |bundle| {
        let results = workshop.reshape(bundle, args.discard);
        progress.inc(bundle.file_count() as u64);
        results
    });
    progress.finish_and_clear();

    let mut reshaped = Vec::new();
    let mut failures = survey.failures;
    let mut failed = failures.len();
    for (bundle, result) in survey.bundles.iter().zip(results) {
        match result.unwrap_or(Err(WorkshopError::Panic)) {
            Ok(of_files) => {
                for result in of_files {
                    match result {
                        Ok(file) => reshaped.push(file),
                        Err(error) => {
                            failures.push(error);
                            failed += 1;
                        }
                    }
                }
            }
            Err(error) => {
                failures.push(error);
                failed += bundle.file_count();
            }
        }
    }

    report_files(&reshaped, args.dry_run)?;
    report_failures(&failures);
    report_sums(&reshaped, survey.fitting, failed, args.dry_run)?;
    Ok(editing::exit_code(reshaped.len() + survey.fitting, failed))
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

fn report_files(files: &[Reshaped], is_dry_run: bool) -> io::Result<()> {
    let verb = done_or_would_be("reshaped", is_dry_run);

    for file in files {
        let mut line = format!("{} {verb}", file.path.display());
        if let Some(loss) = file.loss {
            line += &format!(", without its {loss}");
        }
        say(&line)?;
    }
    Ok(())
}

fn report_failures(failures: &[WorkshopError]) {
    for error in failures.iter().take(MOST_NAMED) {
        tracing::error!(%error, "{error}");
    }

    let unnamed = failures.len().saturating_sub(MOST_NAMED);
    if unnamed > 0 {
        tracing::error!(
            count = unnamed,
            "and {unnamed} more; name a host to see those of its files"
        );
    }
}

fn report_sums(
    files: &[Reshaped],
    fitting: usize,
    failed: usize,
    is_dry_run: bool,
) -> io::Result<()> {
    let mut done = format!(
        "{} {}",
        count(files.len(), "file"),
        done_or_would_be("reshaped", is_dry_run)
    );
    if !files.is_empty() {
        let old_size = size(files.iter().map(|file| file.old_size).sum());
        let new_size = size(files.iter().map(|file| file.new_size).sum());
        done += &format!(" from {old_size} to {new_size}");
    }

    say(&format!("{done}, {fitting} right already, {failed} failed"))
}
