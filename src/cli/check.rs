//! `check`

use std::error::Error;

use super::{Outcome, load, print};
use crate::admin::health::{self, Status, Thresholds};
use crate::config::{self, ConfigFiles};
use crate::process::logging::Audience;

/// A plugin's exit code when it cannot tell.
pub const UNKNOWN: u8 = 3;

/// A monitoring plugin for the pipeline itself
#[derive(clap::Args)]
#[command(after_help = "\
Failed services, stale services and recent rejects give WARNING. \
Times are seconds, or end in m, h or d.
As in every command, -c names the config file; the critical threshold is --critical.

Example:
  perfspool check -c /etc/perfspool/perfspool.cfg --warning 5m --critical 30m")]
pub struct CheckArgs {
    /// WARNING when a file has waited this long
    #[arg(short, long, value_name = "TIME", default_value = "5m", value_parser = seconds)]
    warning: i64,
    /// CRITICAL when a file has waited this long
    #[arg(long, value_name = "TIME", default_value = "30m", value_parser = seconds)]
    critical: i64,
    /// A service without an update for this long is stale [default: max_age]
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    stale: Option<i64>,
    /// A service without an update for this long is taken to be removed
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = seconds)]
    removed: i64,
    /// Rejects count for this long
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = seconds)]
    recent: i64,
    /// The spool folder (perfdata_spool_dir)
    #[arg(long, value_name = "DIR")]
    spool: Option<String>,
}

fn seconds(text: &str) -> Result<i64, String> {
    match config::seconds(text, 0) {
        Ok(seconds) => Ok(seconds.into()),
        Err(expected) => Err(format!("expected {expected}")),
    }
}

/// Never fails: a plugin tells of its own errors in its output, and with [`UNKNOWN`].
pub fn run(args: CheckArgs, mut config_files: ConfigFiles) -> Outcome {
    if let Some(spool) = &args.spool {
        config_files.set("perfdata_spool_dir", spool);
    }

    let (output, code) = match gather(&args, &config_files) {
        Ok(status) => (status.to_string(), status.code()),
        Err(error) => {
            let reason = health::as_plugin_text(&error.to_string());
            (format!("PERFSPOOL UNKNOWN - {reason}\n"), UNKNOWN)
        }
    };

    match print(output) {
        Ok(()) => Ok(code),
        Err(_) => Ok(UNKNOWN),
    }
}

fn gather(args: &CheckArgs, config_files: &ConfigFiles) -> Result<Status, Box<dyn Error>> {
    let settings = load(config_files, Audience::Terminal)?;
    settings.data.require_dir()?;
    settings.input.require_spool_dir()?;

    let thresholds = Thresholds {
        warning: args.warning,
        critical: args.critical,
        stale: args.stale.unwrap_or(settings.web.max_age.into()),
        removed: args.removed,
        recent: args.recent,
    };
    Ok(Status::gather(&settings, thresholds)?)
}
