//! `prune`

use std::io;

use super::editing::{self, say};
use super::{Outcome, print, progress, table};
use crate::admin::history::prune::{Dead, DeadKind, Pruned};
use crate::admin::history::{Selected, WorkshopError};
use crate::base::epoch::Epoch;
use crate::base::{clock, text};
use crate::config::ConfigFiles;
use crate::ingest::flush::FlushError;

const HEADINGS: [&str; 6] = ["HOST", "SERVICE", "SOURCE", "AGE", "SIZE", ""];

/// List the series that have had no sample for some time, and delete them with --yes
#[derive(clap::Args)]
#[command(after_help = "\
It also clears the copies that erase, rename --merge, ingest --overwrite and convert made that long \
ago. It is safe beside a running perfspool daemon.

Examples:
  perfspool prune --older-than 90d
  perfspool prune --older-than 1y web1 --yes")]
pub struct PruneArgs {
    /// Only this host's
    host: Option<String>,
    /// Only this service's
    service: Option<String>,
    /// How long ago the last sample must be: 12h, 90d, 6months, 2y
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = clock::parse_span)]
    older_than: i64,
    /// Delete them; no copy is kept
    #[arg(short, long)]
    yes: bool,
    /// Only list them, even with --yes
    #[arg(short = 'n', long)]
    dry_run: bool,
}

pub fn run(args: PruneArgs, config_files: ConfigFiles) -> Outcome {
    let is_listing = args.dry_run || !args.yes;
    let workshop = editing::open(&config_files, is_listing)?;
    let selection = workshop.select(args.host.as_deref(), args.service.as_deref())?;
    let cutoff = Epoch::now() - args.older_than;

    // A series whose lines cannot be stored only looks dead. Each host then has to say if it has any.
    let only_host = args.host.as_ref().map(|_| &selection[0].host);
    let are_lines_left = match workshop.take_up_log(only_host) {
        Ok(()) => false,
        Err(FlushError::Deferred(_)) => true,
        Err(error) => return Err(error.into()),
    };
    let prune_host = |selected: &Selected| -> Result<Pruned, WorkshopError> {
        if are_lines_left {
            workshop.take_up_log(Some(&selected.host))?;
        }
        workshop.prune(selected, cutoff)
    };

    let progress = progress::for_hosts(selection.len());
    let mut dead = Vec::new();
    let mut failed = 0;
    for selected in progress.wrap_iter(selection.iter()) {
        let mut pruned = Pruned::default();
        match prune_host(selected) {
            Ok(found) => pruned = found,
            Err(error) => pruned.failures.push(error),
        }

        dead.extend(pruned.dead);
        for error in pruned.failures {
            let host = &selected.host;
            progress.suspend(|| tracing::error!(%host, %error, "{host}: {error}"));
            failed += 1;
        }
    }
    progress.finish_and_clear();

    if args.host.is_none() {
        match workshop.prune_folders(cutoff) {
            Ok(folders) => dead.extend(folders),
            Err(error) => {
                tracing::error!(%error, "{error}");
                failed += 1;
            }
        }
    }

    if !dead.is_empty() {
        report(&dead, is_listing)?;
    } else if failed == 0 {
        say(&format!(
            "nothing is older than {}",
            clock::span(args.older_than)
        ))?;
    }

    // A list is of use even if it is empty but for what could not be judged.
    Ok(editing::exit_code(
        dead.len() + usize::from(is_listing),
        failed,
    ))
}

fn report(dead: &[Dead], is_listing: bool) -> io::Result<()> {
    let mut rows = vec![HEADINGS.map(String::from)];
    rows.extend(dead.iter().map(row_of));
    print(table(&rows))?;

    let copies = dead
        .iter()
        .filter(|dead| dead.kind == DeadKind::Copy)
        .count();
    let mut what = format!("{} series", dead.len() - copies);
    match copies {
        0 => {}
        1 => what += " and 1 old copy",
        _ => what += &format!(" and {copies} old copies"),
    }

    let size = text::size(dead.iter().map(|dead| dead.size).sum());
    if is_listing {
        say(&format!("{what}, {size} in all; --yes deletes them"))
    } else {
        say(&format!("{what} deleted, {size} in all"))
    }
}

fn row_of(dead: &Dead) -> [String; HEADINGS.len()] {
    let note = match (dead.kind, dead.time) {
        (DeadKind::Copy, _) => "old copy",
        (DeadKind::Series, None) => "no row has a value",
        (DeadKind::Series, Some(_)) if dead.service.is_empty() => "no XML lists it",
        (DeadKind::Series, Some(_)) => "",
    };
    let or_dash = |cell: &str| if cell.is_empty() { "-" } else { cell }.to_owned();
    let age = dead.time.map(|time| clock::span(time.age()));

    [
        dead.host.to_string(),
        or_dash(&dead.service),
        dead.name.to_string(),
        or_dash(&age.unwrap_or_default()),
        text::size(dead.size),
        note.into(),
    ]
}
