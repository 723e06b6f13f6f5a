//! `verify`: prints a report on the set-up.

use std::path::PathBuf;
use std::time::Instant;

use super::{Outcome, PARTLY, SUCCESS, print};
use crate::admin::verify::{GraphTrial, Report};
use crate::config::{ConfigFiles, Loaded, TemplateSite};
use crate::graph::Studio;
use crate::query::flusher::Flusher;
use crate::rights::Rights;
use crate::web::Renderers;

/// Check the set-up, and say how to mend what is wrong
#[derive(clap::Args)]
#[command(after_help = "\
The exit status is 1 if there is a fault, and 2 if the settings cannot be read.

Examples:
  perfspool verify --core-config /etc/nagios4/nagios.cfg
  perfspool verify -c /etc/perfspool/other.cfg")]
pub struct VerifyArgs {
    /// Check this nagios.cfg or naemon.cfg, and its commands, too
    #[arg(long, value_name = "FILE")]
    core_config: Option<PathBuf>,
    /// The spool folder (perfdata_spool_dir)
    #[arg(long, value_name = "DIR")]
    spool: Option<String>,
}

pub fn run(args: VerifyArgs, mut config_files: ConfigFiles) -> Outcome {
    if let Some(spool) = &args.spool {
        config_files.set("perfdata_spool_dir", spool);
    }

    let loaded = config_files.load()?;
    let core_config = args.core_config.as_deref();
    let report = with_graph_trial(&loaded, |trial| Report::new(&loaded, core_config, trial));
    print(report.to_string())?;

    Ok(if report.has_faults() { PARTLY } else { SUCCESS })
}

/// Makes a report for which graphs are tried in a render process.
pub fn with_graph_trial(loaded: &Loaded, examine: impl FnOnce(GraphTrial<'_>) -> Report) -> Report {
    let renderers = Renderers::new(1);
    let try_graphs = |site: &TemplateSite, work: &mut dyn FnMut(&Studio<'_>)| {
        let pool = renderers.until(Instant::now() + loaded.settings.web.timeout);
        work(&Studio {
            site,
            flusher: &Flusher::new(loaded.settings.data.flush_places()),
            rights: &Rights::unlimited(),
            php: &pool,
            librrd: &pool,
        });
    };

    examine(&try_graphs)
}
