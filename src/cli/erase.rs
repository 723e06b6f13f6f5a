//! `erase`

use super::args::RangeArgs;
use super::editing::{self, say, say_touched, say_way_back};
use super::{Outcome, SUCCESS};
use crate::config::ConfigFiles;
use crate::rrd::{Erasure, Stretch};

/// Make rows unknown, such as a spike, and compute the coarser archives again
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("rows").args(["start", "end", "above", "below"]).required(true).multiple(true),
    after_help = "\
With a time and a value, only the rows that fit both go. Without --start it goes back to the oldest \
row. It is safe beside a running perfspool daemon, and keeps each file as <file>.erased-<time>.

Examples:
  perfspool erase sw1 eth0 in_octets --above 1.25e9 --dry-run
  perfspool erase web1 PING --start 2025-10-09T14:00 --end 2025-10-09T15:30"
)]
pub struct EraseArgs {
    /// The host
    host: String,
    /// The service, or _HOST_ for the host's own check
    service: String,
    /// Only this label [default: all]
    label: Option<String>,
    #[command(flatten)]
    range: RangeArgs,
    /// Rows above this value, as `export` shows it: in the series' unit, and a counter per second
    #[arg(long, value_name = "NUMBER", allow_hyphen_values = true, value_parser = limit)]
    above: Option<f64>,
    /// Rows below this value
    #[arg(long, value_name = "NUMBER", allow_hyphen_values = true, value_parser = limit)]
    below: Option<f64>,
    /// Say what would be done, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "every value is above {above} or below {below}; to keep what lies between two limits, give \
     the higher one to --above"
)]
struct OverlappingLimits {
    above: f64,
    below: f64,
}

pub fn run(args: EraseArgs, config_files: ConfigFiles) -> Outcome {
    if let (Some(above), Some(below)) = (args.above, args.below)
        && above < below
    {
        return Err(OverlappingLimits { above, below }.into());
    }

    let range = args.range.open_range()?;
    let erasure = Erasure {
        stretch: Stretch {
            start: range.start,
            end: range.end,
        },
        above: args.above,
        below: args.below,
    };

    let workshop = editing::open(&config_files, args.dry_run)?;
    let erased = workshop.erase(&args.host, &args.service, args.label.as_deref(), &erasure)?;

    if erased.files.is_empty() {
        say("no stored row fits, so nothing changes")?;
    }
    for (path, touched) in &erased.files {
        say_touched(path, *touched, args.dry_run)?;
    }
    say_way_back(&erased.copies)?;
    Ok(SUCCESS)
}

fn limit(text: &str) -> Result<f64, &'static str> {
    match text.parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        _ => Err("expected a number without a unit, such as 100, 0.5 or 1.25e9"),
    }
}
