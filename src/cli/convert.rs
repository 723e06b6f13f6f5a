//! `convert`

use super::editing::{self, done_or_would_be, say};
use super::{Outcome, PARTLY, progress};
use crate::admin::convert::Conversion;
use crate::base::names::{HostFolder, Stem};
use crate::base::text::count;
use crate::config::ConfigFiles;
use crate::query::catalog::Catalog;

/// Split SINGLE files into one RRD file per data source, with all their history
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("selection").required(true).multiple(true), after_help = "\
It is safe beside a running perfspool daemon. Each original is kept as <service>.rrd.converted-<time>.

Examples:
  perfspool convert --all --dry-run
  perfspool convert --command check_disk
  perfspool convert web1 'Current Load'")]
pub struct ConvertArgs {
    /// Only this host's services
    #[arg(group = "selection")]
    host: Option<String>,
    /// Only this service
    service: Option<String>,
    /// Only the services with this check command or template
    #[arg(
        long,
        value_name = "NAME",
        alias = "check-command",
        group = "selection"
    )]
    command: Option<String>,
    /// Every service
    #[arg(long, group = "selection", conflicts_with_all = ["host", "command"])]
    all: bool,
    /// Say what would be done, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Delete each original once its copies are verified
    #[arg(long)]
    delete_originals: bool,
}

pub fn run(args: ConvertArgs, config_files: ConfigFiles) -> Outcome {
    let workshop = editing::open(&config_files, args.dry_run)?;
    workshop.take_up_log_if_possible(args.host.as_deref().map(HostFolder::of).as_ref())?;

    let catalog = &workshop.catalog;
    let conversion = Conversion {
        mode: workshop.mode,
        deletes_original: args.delete_originals,
    };
    let verb = done_or_would_be("split", args.dry_run);

    let selected = catalog.select(args.host.as_deref(), args.service.as_deref())?;
    let progress = progress::for_services(selected.len());
    let mut converted = 0;
    let mut failed = 0;

    for (host, stem) in progress.wrap_iter(selected.iter()) {
        if let Some(command) = &args.command
            && !has_command(catalog, host, stem, command)
        {
            continue;
        }

        match conversion.run(&workshop.store, host, stem) {
            Ok(files) if files.is_empty() => {}
            Ok(files) => {
                converted += 1;
                let report = format!("{host}/{stem}.rrd {verb} into {}", files.join(", "));
                progress.suspend(|| say(&report))?;
            }
            Err(error) => {
                failed += 1;
                progress.suspend(|| {
                    tracing::error!(%host, service = %stem, %error, "{host}/{stem}: {error}");
                });
            }
        }
    }
    progress.finish_and_clear();

    let converted = count(converted, "SINGLE file");
    say(&format!("{converted} {verb}, {failed} failed"))?;
    Ok(if failed > 0 { PARTLY } else { 0 })
}

fn has_command(catalog: &Catalog, host: &HostFolder, stem: &Stem, command: &str) -> bool {
    let Ok(service) = catalog.selected(host, stem) else {
        return false;
    };
    service.command() == command || service.template() == command
}
