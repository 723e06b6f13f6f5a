//! `flush`

use std::sync::Arc;

use super::{Outcome, PARTLY, SUCCESS, load};
use crate::base::names::HostFolder;
use crate::config::ConfigFiles;
use crate::ingest::flush::{FlushError, flush, sync_through_rrdcached};
use crate::process::logging::Audience;
use crate::process::privileges;
use crate::query::catalog::Catalog;

/// Write the samples that wait for write_delay to their RRD files, and sync them
#[derive(clap::Args)]
#[command(after_help = "\
It works with or without a running daemon, and prints nothing if all went well. It exits 1 if some \
lines cannot be stored for now, and go on waiting.

Examples:
  perfspool flush && tar -cf backup.tar -C /var/lib/perfspool rrd
  perfspool flush web1")]
pub struct FlushArgs {
    /// Only this host's
    host: Option<String>,
}

pub fn run(args: FlushArgs, config_files: ConfigFiles) -> Outcome {
    let settings = Arc::new(load(&config_files, Audience::Terminal)?);
    privileges::drop_if_configured(&settings.account)?;
    settings.data.require_dir()?;

    let host = args.host.as_deref().map(HostFolder::of);
    match flush(&settings, host.as_ref()) {
        Err(error @ FlushError::Deferred(_)) => {
            tracing::error!(%error, "{error}");
            return Ok(PARTLY);
        }
        flushed => flushed?,
    }

    // A slip in the name must not pass for a flush.
    let catalog = Catalog::open(&settings.data.dir)?;
    let hosts = match &args.host {
        Some(name) => vec![catalog.host(name)?.name],
        None => catalog.host_folders()?,
    };

    if let Some(address) = &settings.data.rrdcached {
        sync_through_rrdcached(address, &settings.data.dir, &hosts)?;
    }
    Ok(SUCCESS)
}
