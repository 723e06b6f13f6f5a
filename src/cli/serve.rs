//! `serve`

use super::{Outcome, load};
use crate::config::Sources;
use crate::process::logging::Audience;
use crate::web;

/// Serve the graphs to a browser, under PNP4Nagios's URLs
#[derive(clap::Args)]
#[command(after_help = "\
Any address but the loopback one needs web_htpasswd, or web_proxy_login=1.

Examples:
  perfspool serve --data /var/lib/perfspool/rrd
  perfspool serve --listen 0.0.0.0:8080 --set web_htpasswd=/etc/nagios4/htpasswd.users")]
pub struct Args {
    /// The address and port (web_listen) [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

pub fn run(args: Args, mut sources: Sources) -> Outcome {
    args.listen
        .iter()
        .for_each(|address| sources.set("web_listen", address));
    web::serve(load(&sources, Audience::Terminal)?)?;
    Ok(0)
}
