//! `verify` and `check`

use std::path::PathBuf;

use super::{Outcome, PARTLY, load, print};
use crate::admin::health::{
    Status, Thresholds, {self},
};
use crate::admin::verify::Report;
use crate::config::Sources;
use crate::process::logging::Audience;

/// A plugin's exit code when it cannot tell.
pub const UNKNOWN: u8 = 3;

/// Check the set-up, and say how to mend what is wrong
#[derive(clap::Args)]
#[command(after_help = "\
The exit status is 1 if there is a fault, and 2 if the settings cannot be read.

Example:
  perfspool verify -c /etc/pnp4nagios/npcd.cfg --core-config /etc/nagios4/nagios.cfg")]
pub struct VerifyArgs {
    /// Check this nagios.cfg or naemon.cfg, and its commands, too
    #[arg(long, value_name = "FILE")]
    core_config: Option<PathBuf>,
    /// The spool folder (perfdata_spool_dir)
    #[arg(long, value_name = "DIR")]
    spool: Option<String>,
}

/// A monitoring plugin for the pipeline itself
#[derive(clap::Args)]
#[command(after_help = "\
Failed services, stale services and recent rejects give WARNING. Times are seconds, or end in m, h or d.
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
    crate::config::seconds(text, 0)
        .map(i64::from)
        .map_err(|expected| format!("expected {expected}"))
}

pub fn verify(args: VerifyArgs, mut sources: Sources) -> Outcome {
    args.spool
        .iter()
        .for_each(|spool| sources.set("perfdata_spool_dir", spool));
    let report = Report::new(&sources.load()?, args.core_config.as_deref());
    print(report.to_string())?;
    Ok(if report.has_faults() { PARTLY } else { 0 })
}

pub fn check(args: CheckArgs, mut sources: Sources) -> Outcome {
    args.spool
        .iter()
        .for_each(|spool| sources.set("perfdata_spool_dir", spool));
    let gather = || -> Result<Status, Box<dyn std::error::Error>> {
        let settings = load(&sources, Audience::Terminal)?;
        settings.require_data_dir()?;
        settings.require_spool_dir()?;
        let stale = (
            args.stale.unwrap_or(settings.web.max_age.into()),
            args.removed,
        );
        Ok(Status::gather(
            &settings,
            Thresholds {
                warning: args.warning,
                critical: args.critical,
                stale,
                recent: args.recent,
            },
        )?)
    };
    let (text, code) = match gather() {
        Ok(status) => (status.to_string(), status.code()),
        Err(error) => (
            format!(
                "PERFSPOOL UNKNOWN - {}\n",
                health::as_plugin_text(&error.to_string())
            ),
            UNKNOWN,
        ),
    };
    Ok(print(text).map_or(UNKNOWN, |()| code))
}
