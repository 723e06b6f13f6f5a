//! `npcd` and `process-perfdata`, which take the flags of PNP's programs.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use indicatif::ProgressBar;
use rustix::fs::Mode;

use super::{Outcome, SUCCESS, detach, load, print, streams};
use crate::base::error::At;
use crate::config::ConfigFiles;
use crate::daemon::{Daemon, InputMode};
use crate::ingest::oneshot::OneShot;
use crate::ingest::pipeline::Pipeline;
use crate::ingest::spool::InputSpec;
use crate::process::logging::Audience;

/// The core is blocked while a call runs, so lines for a locked file are soon left to the next.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);

/// Run the daemon with NPCD's flags
#[derive(clap::Args)]
#[command(after_help = "Example:\n  perfspool npcd -d -f /etc/pnp4nagios/npcd.cfg")]
pub struct NpcdArgs {
    /// The npcd.cfg to read [default: the one in PNP's usual folders]
    #[arg(short = 'f', long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Go into the background once start-up has succeeded
    #[arg(short, long)]
    daemon: bool,
    /// Print the license
    #[arg(short, long)]
    license: bool,
}

/// Store perfdata with process_perfdata.pl's flags
#[derive(clap::Args)]
#[command(
    infer_long_args = true,
    args_override_self = true,
    after_help = "\
With no input flag it takes one check from the environment. Rejected lines do not change the exit status.

Examples:
  perfspool process-perfdata -c /etc/pnp4nagios/process_perfdata.cfg --bulk=/var/lib/nagios/service-perfdata
  perfspool process-perfdata --gearman=localhost:4730 --daemon --pidfile=/run/pnp_gearman_worker.pid"
)]
pub struct ProcessPerfdataArgs {
    /// Store this file, and delete it
    #[arg(short, long, value_name = "FILE")]
    bulk: Option<PathBuf>,
    /// The process_perfdata.cfg to read [default: the one in PNP's usual folders]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Which check the environment describes
    #[arg(short, long, value_parser = ["SERVICEPERFDATA", "HOSTPERFDATA"])]
    datatype: Option<String>,
    /// Read lines from stdin
    #[arg(short, long)]
    stdin: bool,
    /// The same as --stdin
    #[arg(short, long)]
    inetd: bool,
    /// Passed by NPCD; has no effect
    #[arg(short, long)]
    npcd: bool,
    /// Leave the rest to the next call after this many seconds (TIMEOUT)
    #[arg(short, long, value_name = "SECONDS")]
    timeout: Option<u32>,
    /// Work on mod_gearman's jobs until stopped (GEARMAN_HOST)
    #[arg(long, value_name = "HOST:PORT")]
    gearman: Option<Option<String>>,
    /// With --gearman: go into the background
    #[arg(long)]
    daemon: bool,
    /// With --gearman: write the process id to FILE
    #[arg(long, value_name = "FILE")]
    pidfile: Option<String>,
    /// process_perfdata.pl passes over these.
    #[arg(hide = true)]
    stray: Vec<String>,
}

pub fn npcd(args: NpcdArgs, config_files: ConfigFiles) -> Outcome {
    if args.license {
        let license = env!("CARGO_PKG_LICENSE");
        print(format!("perfspool is licensed under {license}\n"))?;
        return Ok(SUCCESS);
    }

    if args.daemon {
        // PNP's pages read the files under another account.
        rustix::process::umask(Mode::WOTH);
    }

    let daemon = Daemon {
        config_files: with_main_file(config_files, args.config, "npcd.cfg"),
        input_mode: InputMode::Spool,
        once: false,
    };
    run_daemon(&daemon, args.daemon)
}

pub fn process_perfdata(args: ProcessPerfdataArgs, config_files: ConfigFiles) -> Outcome {
    let named = args.config.clone();
    let mut config_files = with_main_file(config_files, named, "process_perfdata.cfg");
    if let Some(seconds) = args.timeout {
        config_files.set("TIMEOUT", seconds);
    }

    if args.gearman.is_some() {
        run_gearman_worker(args, config_files)
    } else {
        store_for_core(args, &config_files)
    }
}

/// Chooses the main config file: the one `named` after the command, the one named before it, or
/// else the installed one, which PNP calls `pnp_file`.
fn with_main_file(
    mut config_files: ConfigFiles,
    named: Option<PathBuf>,
    pnp_file: &str,
) -> ConfigFiles {
    if named.is_some() {
        config_files.file = named;
    }
    config_files.or_installed(Some(pnp_file))
}

fn run_gearman_worker(args: ProcessPerfdataArgs, mut config_files: ConfigFiles) -> Outcome {
    if let Some(Some(servers)) = args.gearman
        && !servers.is_empty()
    {
        config_files.set("GEARMAN_HOST", servers);
    }
    // Only the flag names a pid file. Without it, the empty value unsets that of the settings.
    config_files.set("pid_file", args.pidfile.unwrap_or_default());

    let daemon = Daemon {
        config_files,
        input_mode: InputMode::Gearman,
        once: false,
    };
    run_daemon(&daemon, args.daemon)
}

fn run_daemon(daemon: &Daemon, in_background: bool) -> Outcome {
    if in_background && let Some(code) = detach()? {
        return Ok(code);
    }

    daemon.run()?;
    Ok(SUCCESS)
}

/// Stores the input of one call by the core: a bulk file, stdin or the environment.
fn store_for_core(args: ProcessPerfdataArgs, config_files: &ConfigFiles) -> Outcome {
    let settings = load(config_files, Audience::Core)?;
    for argument in &args.stray {
        tracing::warn!(
            argument,
            "the argument {argument:?} is ignored; a file is named with --bulk"
        );
    }

    // PNP makes the last folder of RRDPATH too. If that fails, the next line says what to do.
    let _ = fs::create_dir(&settings.data.dir);
    settings.data.require_writable_dir()?;
    let pipeline = Pipeline::new(Arc::new(settings))?;

    let reads_stdin = args.stdin || args.inetd;
    let mut bulk_file_error = None;
    let input = if let Some(path) = args.bulk {
        // The run deletes the file, so whether it was there must be noted first.
        bulk_file_error = path.metadata().at("read", &path).err();
        pipeline.store.commands.check_all()?;
        InputSpec::Consumed(path)
    } else if reads_stdin {
        streams::stdin()?
    } else {
        streams::environment(args.datatype.as_deref())?
    };

    let one_shot = OneShot {
        pipeline: &pipeline,
        is_durable: reads_stdin,
        patience: lock_patience(pipeline.settings.input.timeout),
        is_for_core: true,
        progress: ProgressBar::hidden(),
    };
    one_shot.run(vec![input])?;

    // A call without a file has done its job if it took up what an earlier one left.
    if let Some(error) = bulk_file_error
        && pipeline.tally().read() == 0
    {
        return Err(error.into());
    }
    Ok(SUCCESS)
}

/// How long a call waits for a locked file. A `timeout` of zero is no limit.
fn lock_patience(timeout: Duration) -> Duration {
    if timeout.is_zero() {
        LOCK_PATIENCE
    } else {
        timeout.min(LOCK_PATIENCE)
    }
}
