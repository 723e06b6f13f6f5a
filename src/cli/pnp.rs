//! `npcd` and `process-perfdata`, which take the flags of PNP's programs.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use indicatif::ProgressBar;

use super::{FAILED, Outcome, ingest, load};
use crate::base::error::At;
use crate::config::ConfigFiles;
use crate::daemon::{Daemon, InputMode};
use crate::ingest::oneshot::OneShot;
use crate::ingest::pipeline::Pipeline;
use crate::ingest::spool::InputSpec;
use crate::process::detach;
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

pub fn npcd(args: NpcdArgs, mut config_files: ConfigFiles) -> Outcome {
    if args.license {
        super::print(concat!(
            "perfspool is licensed under ",
            env!("CARGO_PKG_LICENSE"),
            "\n"
        ))?;
        return Ok(0);
    }
    config_files.file = args.config.or(config_files.file);
    if args.daemon {
        // PNP's pages read the files under another account.
        rustix::process::umask(rustix::fs::Mode::WOTH);
    }
    run_daemon(
        config_files.or_installed(Some("npcd.cfg")),
        InputMode::Spool,
        args.daemon,
    )
}

fn run_daemon(config_files: ConfigFiles, input_mode: InputMode, in_background: bool) -> Outcome {
    match in_background.then(detach::detach).transpose()?.flatten() {
        Some(is_up) => Ok(if is_up { 0 } else { FAILED }),
        None => Ok(Daemon {
            config_files,
            input_mode,
            once: false,
        }
        .run()
        .map(|_| 0)?),
    }
}

pub fn process_perfdata(args: ProcessPerfdataArgs, mut config_files: ConfigFiles) -> Outcome {
    config_files.file = args.config.or(config_files.file);
    config_files = config_files.or_installed(Some("process_perfdata.cfg"));
    args.timeout
        .iter()
        .for_each(|seconds| config_files.set("TIMEOUT", seconds));
    if let Some(servers) = args.gearman {
        servers
            .iter()
            .filter(|servers| !servers.is_empty())
            .for_each(|servers| config_files.set("GEARMAN_HOST", servers));
        config_files.set("pid_file", args.pidfile.unwrap_or_default());
        return run_daemon(config_files, InputMode::Gearman, args.daemon);
    }

    let settings = load(&config_files, Audience::Core)?;
    for argument in &args.stray {
        tracing::warn!("the argument {argument:?} is ignored; a file is named with --bulk");
    }
    // PNP makes the last folder of RRDPATH too. If that fails, the next line says what to do.
    let _ = std::fs::create_dir(&settings.data.dir);
    settings.data.require_writable_dir()?;
    let pipeline = Pipeline::new(Arc::new(settings))?;
    let bulk_file = args
        .bulk
        .as_ref()
        .map(|path| path.metadata().at("read", path));
    let input = match args.bulk {
        Some(path) => {
            pipeline.store.commands.check_all()?;
            InputSpec::Consumed(path)
        }
        None if args.stdin || args.inetd => ingest::stdin()?,
        None => ingest::environment(args.datatype.as_deref())?,
    };
    let patience = if pipeline.settings.input.timeout.is_zero() {
        LOCK_PATIENCE
    } else {
        pipeline.settings.input.timeout.min(LOCK_PATIENCE)
    };
    let is_durable = args.stdin || args.inetd;
    OneShot {
        pipeline: &pipeline,
        is_durable,
        patience,
        is_for_core: true,
        progress: ProgressBar::hidden(),
    }
    .run(vec![input])?;
    match bulk_file {
        // A call without a file has done its job if it took up what an earlier one left.
        Some(Err(missing)) if pipeline.tally().read() == 0 => Err(missing.into()),
        _ => Ok(0),
    }
}
