//! `backfill`: sends stored history to the outputs.

use super::args::{DAY, RangeArgs};
use super::{ForReading, Outcome, PARTLY, SUCCESS, load_for_reading, print, progress};
use crate::admin::backfill::Backfill;
use crate::base::text::count;
use crate::config::ConfigFiles;
use crate::forward::{OutputClient, Protocol};

/// The length of the range without `--start`, in seconds.
const ALL_THERE_IS: i64 = 50 * 365 * DAY;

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
    let range = args.range.range(ALL_THERE_IS)?;
    let ForReading {
        settings,
        catalog,
        flusher,
    } = load_for_reading(&config_files)?;

    let mut clients = OutputClient::configured(&settings.forward)?;
    if let Some(protocol) = args.to {
        clients.retain(|client| client.protocol == protocol);
    }
    if clients.is_empty() {
        return Err(NoOutput.into());
    }

    let selected = catalog.select(args.host.as_deref(), args.service.as_deref())?;
    let mut backfill = Backfill {
        flusher: &flusher,
        batch_size: settings.forward.batch_size,
        clients: &clients,
        range,
        sent: 0,
        faults: 0,
    };

    let progress = progress::for_services(selected.len());
    for (host, stem) in progress.wrap_iter(selected.iter()) {
        if let Err(error) = backfill.send(catalog.selected(host, stem)) {
            progress.finish_and_clear();
            return Err(error.into());
        }
    }
    progress.finish_and_clear();

    let samples = count(backfill.sent, "sample");
    let services = count(selected.len(), "service");
    let faults = count(backfill.faults, "fault");
    print(format!("{samples} of {services} sent, {faults}\n"))?;

    Ok(if backfill.faults > 0 { PARTLY } else { SUCCESS })
}
