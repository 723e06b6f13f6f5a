//! `backfill`

use super::{Outcome, PARTLY, RangeArgs, load_for_reading, print, progress};
use crate::admin::backfill::Backfill;
use crate::base::text::count;
use crate::config::ConfigFiles;
use crate::forward::{OutputClient, Protocol};

/// Send the history in the RRD files to remote_write_url or influx_url
#[derive(clap::Args)]
#[command(after_help = "\
Without --start it sends all there is: the averages, each at the finest resolution that is left.

Examples:
  perfspool backfill --set remote_write_url=http://localhost:8428/api/v1/write
  perfspool backfill web1 --to influx --end 2025-10-01")]
pub struct BackfillArgs {
    /// Only this host
    host: Option<String>,
    /// Only this service
    service: Option<String>,
    /// Only this output [default: all that are set]
    #[arg(long, value_enum)]
    to: Option<Protocol>,
    #[command(flatten)]
    range: RangeArgs,
}

#[derive(Debug, thiserror::Error)]
#[error("there is nowhere to send it; set remote_write_url or influx_url")]
struct NoOutput;

pub fn run(args: BackfillArgs, config_files: ConfigFiles) -> Outcome {
    const ALL_THERE_IS: i64 = 50 * 365 * 86400;
    let range = args.range.range(ALL_THERE_IS)?;
    let (settings, catalog) = load_for_reading(&config_files)?;
    let mut clients = OutputClient::configured(&settings.forward)?;
    clients.retain(|client| args.to.is_none_or(|protocol| protocol == client.protocol));
    if clients.is_empty() {
        return Err(NoOutput.into());
    }
    let selected = catalog.select(args.host.as_deref(), args.service.as_deref())?;
    let progress = progress::for_services(selected.len());
    let mut backfill = Backfill {
        data: &settings.data,
        batch_size: settings.forward.batch_size,
        clients: &clients,
        range,
        sent: 0,
        faults: 0,
    };
    let sent = progress
        .wrap_iter(selected.iter())
        .try_for_each(|(host, stem)| backfill.send(catalog.selected(host, stem)));
    progress.finish_and_clear();
    sent?;
    print(format!(
        "{} of {} sent, {}\n",
        count(backfill.sent, "sample"),
        count(selected.len(), "service"),
        count(backfill.faults, "fault")
    ))?;
    Ok(if backfill.faults > 0 { PARTLY } else { 0 })
}
