//! `daemon`: runs the daemon.

use super::{Outcome, PARTLY, SUCCESS, detach, print};
use crate::config::ConfigFiles;
use crate::daemon::{Daemon, InputMode};
use crate::forward;

/// Watch the spool and store what arrives
#[derive(clap::Args)]
#[command(after_help = "\
SIGTERM and SIGINT end it after the batch in hand. SIGHUP reloads the settings and reopens the log.

Examples:
  perfspool daemon --spool /var/spool/perfspool --data /var/lib/perfspool/rrd
  perfspool daemon -c /etc/pnp4nagios/npcd.cfg --once")]
pub struct DaemonArgs {
    /// The folder into which the core moves its perfdata files (perfdata_spool_dir)
    #[arg(long, value_name = "DIR")]
    spool: Option<String>,
    /// Store what is waiting, print a summary, and exit
    #[arg(long)]
    once: bool,
    /// Go into the background once start-up has succeeded
    #[arg(short, long, conflicts_with = "once")]
    detach: bool,
    /// Take mod_gearman's jobs too, from these servers or those in GEARMAN_HOST
    #[arg(long, value_name = "HOST:PORT,...")]
    gearman: Option<Option<String>>,
}

pub fn run(args: DaemonArgs, mut config_files: ConfigFiles) -> Outcome {
    if let Some(spool) = &args.spool {
        config_files.set("perfdata_spool_dir", spool);
    }
    if let Some(Some(servers)) = &args.gearman {
        config_files.set("GEARMAN_HOST", servers);
    }

    if args.detach
        && let Some(code) = detach()?
    {
        return Ok(code);
    }

    let daemon = Daemon {
        config_files,
        input_mode: InputMode::Configured {
            asks_for_gearman: args.gearman.is_some(),
        },
        once: args.once,
    };
    let tally = daemon.run()?;
    if !args.once {
        return Ok(SUCCESS);
    }

    print(format!("{tally}\n"))?;
    let rejected = tally.rejected + forward::refused_lines();
    Ok(if rejected > 0 { PARTLY } else { SUCCESS })
}
