//! `parse`

use std::io::{self, Read};

use perfspool::perfdata::{self, Metric, Perfdata};
use serde_json::{Value, json};

use super::{Outcome, PARTLY, print, table};
use crate::base::{names, text};
use crate::line::reader::{LONGEST_KEPT, trim_line};
use crate::line::record::Record;

/// Show how perfdata is read, and what is wrong with it
#[derive(clap::Args)]
#[command(after_help = "\
It takes bare perfdata, a plugin's whole output, or spool lines. The exit status is 1 if something could not be read.

Examples:
  perfspool parse \"rta=1,25ms;100;500 'packet loss'=0%\"
  check_disk -w 20% -c 10% | perfspool parse --json")]
pub struct ParseArgs {
    /// The text to read [default: stdin]
    #[arg(allow_hyphen_values = true)]
    text: Option<std::ffi::OsString>,
    /// Print a JSON object for each piece of perfdata
    #[arg(long)]
    json: bool,
}

pub fn run(args: ParseArgs) -> Outcome {
    let mut bytes = args
        .text
        .clone()
        .map(std::ffi::OsString::into_encoded_bytes)
        .unwrap_or_default();
    if args.text.is_none_or(|text| text == "-") {
        bytes.clear();
        io::stdin()
            .take(LONGEST_KEPT as u64)
            .read_to_end(&mut bytes)?;
    }
    let mut code = 0;
    for piece in pieces(&text::decode_file(&bytes)) {
        let Ok(text) = piece.inspect_err(|malformed| tracing::error!("{malformed}")) else {
            code = PARTLY;
            continue;
        };
        let perfdata = perfdata::parse(&text);
        print(if args.json {
            format!("{}\n", to_json(&perfdata))
        } else {
            to_text(&perfdata)
        })?;
        code = if perfdata.problems.is_empty() {
            code
        } else {
            PARTLY
        };
    }
    Ok(code)
}

fn pieces(input: &str) -> Vec<Result<String, crate::line::record::Malformed>> {
    let first_line = input.lines().next().unwrap_or("");
    if ["HOSTNAME::", "PERFDATA::", "PERFDATA]\t"]
        .iter()
        .any(|mark| first_line.contains(mark))
    {
        let records = input
            .lines()
            .filter_map(|line| Record::parse(trim_line(line)).transpose());
        return records
            .map(|record| record.map(|record| record.perfdata.into()))
            .collect();
    }
    // Bare perfdata may have pipes between its items. A plugin's output starts with prose.
    let is_prose = |text: &str| {
        let perfdata = perfdata::parse(text);
        !text.starts_with(['\'', '"'])
            && perfdata
                .metrics
                .first()
                .is_none_or(|metric| metric.label.contains(' '))
    };
    vec![Ok(
        if input
            .split_once('|')
            .is_some_and(|(head, _)| is_prose(head))
        {
            perfdata::extract(input)
        } else {
            input.into()
        },
    )]
}

fn limits(metric: &Metric<'_>) -> [Option<String>; 4] {
    let [warn, crit] =
        [&metric.warn, &metric.crit].map(|threshold| threshold.as_ref().map(ToString::to_string));
    let [min, max] =
        [&metric.min, &metric.max].map(|number| number.as_ref().map(ToString::to_string));
    [warn, crit, min, max]
}

fn to_text(perfdata: &Perfdata<'_>) -> String {
    let mut rows = vec![["LABEL", "VALUE", "UNIT", "WARN", "CRIT", "MIN", "MAX"].map(String::from)];
    for metric in &perfdata.metrics {
        let [warn, crit, min, max] = limits(metric).map(Option::unwrap_or_default);
        let value = metric.value.as_ref().map_or("U", |value| value.as_str());
        rows.push([
            metric.label.to_string(),
            value.into(),
            metric.unit.into(),
            warn,
            crit,
            min,
            max,
        ]);
    }
    let mut text = if perfdata.metrics.is_empty() {
        "no metrics\n".into()
    } else {
        table(&rows)
    };
    text.extend(
        perfdata
            .command
            .map(|command| format!("check command: {command}\n")),
    );
    text.extend(
        perfdata
            .problems
            .iter()
            .map(|problem| format!("problem: {problem}\n")),
    );
    text
}

/// Numbers are strings, so that a 64-bit counter keeps its digits.
fn to_json(perfdata: &Perfdata<'_>) -> Value {
    let metric = |metric: &Metric<'_>| {
        let ([warn, crit, min, max], value) = (
            limits(metric),
            metric.value.as_ref().map(ToString::to_string),
        );
        let name = names::source_name(&metric.label);
        json!({
            "label": metric.label,
            "name": name.as_str(),
            "value": value,
            "unit": metric.unit,
            "warn": warn,
            "crit": crit,
            "min": min,
            "max": max,
        })
    };
    let problems = perfdata
        .problems
        .iter()
        .map(|problem| json!({ "text": problem.text, "message": problem.to_string() }));
    json!({
        "metrics": perfdata.metrics.iter().map(metric).collect::<Value>(),
        "problems": problems.collect::<Value>(),
        "command": perfdata.command,
    })
}
