//! `migrate`: swaps a PNP4Nagios site over, back, or frees it of PNP's files.

use std::env;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use super::verify::with_graph_trial;
use super::{FAILED, Outcome, PARTLY, SUCCESS, print};
use crate::admin::migrate::{self, MigrateError, MovePlan, Steps};
use crate::admin::verify::Report;
use crate::config::{self, ConfigFiles};

/// Swap a PNP4Nagios site over to perfspool, or back
#[derive(clap::Args)]
#[command(after_help = "\
It reports what carries over, writes perfspool's settings, stops NPCD for good, starts both
services, and waits for a sample. PNP's files are never changed. After an interruption, run it
again. Settings that are given with --set are written too, and -c names the file to write.

The exit status is 1 if something is left for you to do, and 2 if the site was not moved.

Examples:
  sudo perfspool migrate --dry-run
  sudo perfspool migrate /usr/local/pnp4nagios/etc
  sudo perfspool migrate --undo")]
pub struct MigrateArgs {
    /// The folder with PNP's npcd.cfg [default: that of the running NPCD, or a usual one]
    #[arg(value_name = "PNP_CONFIG_DIR")]
    pnp_folder: Option<PathBuf>,
    /// Say what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Bring NPCD back
    #[arg(long, conflicts_with = "retire")]
    undo: bool,
    /// Copy PNP's settings, templates and pages to perfspool's folder, so that PNP can be removed
    #[arg(long)]
    retire: bool,
    /// The nagios.cfg or naemon.cfg to check [default: the one that hands over to this site]
    #[arg(long, value_name = "FILE")]
    core_config: Option<PathBuf>,
    /// How long to wait for a sample; 0 does not wait
    #[arg(long, value_name = "TIME", default_value = "60", value_parser = seconds)]
    wait: u32,
    // The report becomes the daemon's user for good, so it is made in a process of its own.
    #[arg(long, hide = true)]
    report_only: bool,
}

fn seconds(text: &str) -> Result<u32, String> {
    config::seconds(text, 0)
}

pub fn run(args: MigrateArgs, config_files: ConfigFiles) -> Outcome {
    let plan = MovePlan::make(
        &config_files,
        args.pnp_folder.as_deref(),
        args.core_config.as_deref(),
    )?;
    if args.report_only {
        return report(&plan);
    }

    let _lock = if args.dry_run {
        None
    } else {
        Some(plan.lock()?)
    };
    // Once the swap has begun, a terminal that has gone away must not stop it.
    let say = |line: &str| drop(print(format!("{line}\n")));
    let mut steps = Steps::new(args.dry_run, &say);

    if plan.lacks_root() {
        steps.note(
            "without sudo, this cannot try what PNP's user may do, and finds faults that are none",
        );
    }

    if args.undo {
        migrate::undo(&plan, &mut steps)?;
    } else if args.retire {
        migrate::retire(&plan, &mut steps)?;
    } else {
        steps.is_unfinished = report_in_child()?;
        say("");
        migrate::move_over(&plan, Duration::from_secs(args.wait.into()), &mut steps)?;
    }
    Ok(if steps.is_unfinished { PARTLY } else { SUCCESS })
}

fn report(plan: &MovePlan) -> Outcome {
    let core_config = plan.core_config.as_deref();
    let report = with_graph_trial(&plan.loaded, |trial| {
        Report::before_moving(&plan.loaded, core_config, trial)
    });
    print(report.to_string())?;

    if report.cannot_store {
        return Ok(FAILED);
    }
    Ok(if report.has_faults() { PARTLY } else { SUCCESS })
}

/// Returns whether the report has faults. Fails if they would cost samples.
fn report_in_child() -> Result<bool, MigrateError> {
    // After a `--`, the flag would be taken for a folder.
    let mut arguments: Vec<_> = env::args_os().skip(1).collect();
    let end_of_flags = arguments.iter().position(|argument| argument == "--");
    arguments.insert(
        end_of_flags.unwrap_or(arguments.len()),
        "--report-only".into(),
    );

    let status = Command::new(env::current_exe()?).args(arguments).status()?;
    match status.code().map(u8::try_from) {
        Some(Ok(SUCCESS)) => Ok(false),
        Some(Ok(PARTLY)) => Ok(true),
        _ => Err(MigrateError::CannotStore),
    }
}
