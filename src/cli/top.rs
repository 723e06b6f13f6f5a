//! `top`: ranks series over a period.

use clap::value_parser;

use super::args::RangeArgs;
use super::{ForReading, Outcome, PARTLY, SUCCESS, load_for_reading_hosts, print, table};
use crate::base::text::count;
use crate::config::{ConfigFiles, Pattern};
use crate::query::ranking::{Contest, Measure, Ranking};
use crate::query::selector::SeriesSelector;

/// Rank series by their average, their peak, or the time until they reach their limit
#[derive(clap::Args)]
#[command(after_help = "\
Without --start it covers one day, or for time-to-limit one week. \
A pattern is a regular expression for a part of the core's name; (?i) makes it ignore case.

Examples:
  perfspool top --service Load --label '^load1$'
  perfspool top --service '(?i)disk' --by time-to-limit
  perfspool top --host '^db' --label rta --by max --start -1week -n 5 --json")]
pub struct TopArgs {
    /// Only the hosts that match
    #[arg(long, value_name = "RE", value_parser = pattern)]
    host: Option<Pattern>,
    /// Only the services that match; a host's own check is _HOST_
    #[arg(long, value_name = "RE", value_parser = pattern)]
    service: Option<Pattern>,
    /// Only the labels that match
    #[arg(long, value_name = "RE", value_parser = pattern)]
    label: Option<Pattern>,
    /// What to rank by
    #[arg(long, value_name = "MEASURE", value_enum, default_value = "average")]
    by: Measure,
    #[command(flatten)]
    range: RangeArgs,
    /// How many series to show
    #[arg(short = 'n', value_name = "N", default_value = "10", value_parser = value_parser!(u32).range(1..))]
    places: u32,
    /// The lowest first, as time-to-limit has it in any case
    #[arg(long)]
    ascending: bool,
    /// Print a JSON array, with each value in its series' own unit
    #[arg(long)]
    json: bool,
}

fn pattern(text: &str) -> Result<Pattern, String> {
    Pattern::new(text).map_err(|expected| format!("expected {expected}"))
}

pub fn run(args: TopArgs, config_files: ConfigFiles) -> Outcome {
    let range = args.range.range(args.by.usual_seconds())?;
    let ForReading {
        settings, catalog, ..
    } = load_for_reading_hosts(&config_files, args.host.is_some())?;

    let contest = Contest {
        selector: SeriesSelector {
            host: args.host,
            service: args.service,
            label: args.label,
        },
        measure: args.by,
        range,
        places: args.places as usize,
        is_ascending: args.ascending,
        workers: settings.input.workers,
        deadline: None,
    };
    let ranking = contest.run(&catalog, &contest.selector.folders(&catalog)?)?;

    if args.json {
        print(serde_json::to_string(&ranking.series)? + "\n")?;
    } else {
        print(as_table(&ranking, args.by))?;
        if let Some(remark) = ranking.remark(&contest) {
            tracing::info!("{remark}");
        }
    }

    if ranking.unreadable > 0 {
        let files = count(ranking.unreadable, "file");
        tracing::warn!("the ranking lacks {files} that could not be read");
        return Ok(PARTLY);
    }
    Ok(SUCCESS)
}

fn as_table(ranking: &Ranking, measure: Measure) -> String {
    if ranking.series.is_empty() {
        return String::new();
    }

    let heading = measure.name().to_uppercase();
    let mut rows = vec![["HOST", "SERVICE", "LABEL", &heading].map(String::from)];
    for series in &ranking.series {
        rows.push([
            series.host.clone(),
            series.service.clone(),
            series.label.clone(),
            series.spelled(measure),
        ]);
    }
    table(&rows)
}
