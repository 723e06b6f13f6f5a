//! `serve`: runs the web server.

use super::{Outcome, SUCCESS, detach, load};
use crate::config::ConfigFiles;
use crate::process::logging::Audience;
use crate::web;

/// Serve the graphs to a browser, under PNP4Nagios's URLs
#[derive(clap::Args)]
#[command(after_help = "\
Any address but the loopback one needs web_htpasswd, or web_proxy_login=1.

Examples:
  perfspool serve --data /var/lib/perfspool/rrd
  perfspool serve --listen 0.0.0.0:8080 --set web_htpasswd=/etc/nagios4/htpasswd.users")]
pub struct ServeArgs {
    /// The address and port (web_listen) [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Go into the background once start-up has succeeded, and log to syslog
    #[arg(short, long)]
    detach: bool,
}

pub fn run(args: ServeArgs, mut config_files: ConfigFiles) -> Outcome {
    if let Some(address) = &args.listen {
        config_files.set("web_listen", address);
    }

    if args.detach
        && let Some(code) = detach()?
    {
        return Ok(code);
    }

    let settings = load(&config_files, Audience::Terminal)?;
    web::serve(settings)?;
    Ok(SUCCESS)
}
