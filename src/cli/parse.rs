//! `parse`: shows how perfdata is read, and stores nothing.

use std::ffi::OsString;

use perfspool::perfdata::{self, Metric, Perfdata};
use serde_json::{Value, json};

use super::{Outcome, PARTLY, SUCCESS, print, streams, table};
use crate::base::{names, text};
use crate::line::reader::trim_line;
use crate::line::record::{Malformed, Record};

const HEADINGS: [&str; 7] = ["LABEL", "VALUE", "UNIT", "WARN", "CRIT", "MIN", "MAX"];

/// Input whose first line has one of these is taken for spool lines.
const SPOOL_LINE_MARKS: [&str; 3] = ["HOSTNAME::", "PERFDATA::", "PERFDATA]\t"];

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
    text: Option<OsString>,
    /// Print a JSON object for each piece of perfdata
    #[arg(long)]
    json: bool,
}

pub fn run(args: ParseArgs) -> Outcome {
    let bytes = match args.text {
        Some(text) if text != "-" => text.into_encoded_bytes(),
        _ => streams::read_stdin()?,
    };

    let mut code = SUCCESS;
    for piece in find_perfdata(&text::decode_file(&bytes)) {
        let text = match piece {
            Ok(text) => text,
            Err(error) => {
                tracing::error!(%error, "{error}");
                code = PARTLY;
                continue;
            }
        };

        let perfdata = perfdata::parse(&text);
        if !perfdata.problems.is_empty() {
            code = PARTLY;
        }

        if args.json {
            print(format!("{}\n", to_json(&perfdata)))?;
        } else {
            print(to_text(&perfdata))?;
        }
    }
    Ok(code)
}

/// The pieces of perfdata in the input: one for each spool line, or else just one.
fn find_perfdata(input: &str) -> Vec<Result<String, Malformed>> {
    let first_line = input.lines().next().unwrap_or("");

    if SPOOL_LINE_MARKS
        .iter()
        .any(|mark| first_line.contains(mark))
    {
        perfdata_of_spool_lines(input)
    } else if is_plugin_output(input) {
        vec![Ok(perfdata::extract(input))]
    } else {
        vec![Ok(input.into())]
    }
}

fn perfdata_of_spool_lines(input: &str) -> Vec<Result<String, Malformed>> {
    let mut pieces = Vec::new();
    for line in input.lines() {
        match Record::parse(trim_line(line)) {
            Ok(Some(record)) => pieces.push(Ok(record.perfdata.into())),
            Ok(None) => {}
            Err(malformed) => pieces.push(Err(malformed)),
        }
    }
    pieces
}

/// A pipe alone does not tell, as bare perfdata may have pipes between its items. A plugin's output
/// has prose before its first one.
fn is_plugin_output(input: &str) -> bool {
    let Some((head, _)) = input.split_once('|') else {
        return false;
    };

    let starts_with_quoted_label = head.starts_with(['\'', '"']);
    if starts_with_quoted_label {
        return false;
    }

    // Prose with an equals sign in it reads as a metric whose label has several words.
    match perfdata::parse(head).metrics.first() {
        Some(metric) => metric.label.contains(' '),
        None => true,
    }
}

fn to_text(perfdata: &Perfdata<'_>) -> String {
    let mut text = if perfdata.metrics.is_empty() {
        "no metrics\n".into()
    } else {
        let mut rows = vec![HEADINGS.map(String::from)];
        rows.extend(perfdata.metrics.iter().map(metric_to_row));
        table(&rows)
    };

    if let Some(command) = perfdata.command {
        text += &format!("check command: {command}\n");
    }
    for problem in &perfdata.problems {
        text += &format!("problem: {problem}\n");
    }
    text
}

fn metric_to_row(metric: &Metric<'_>) -> [String; HEADINGS.len()] {
    let value = metric.value.as_ref().map_or("U", |value| value.as_str());

    [
        metric.label.to_string(),
        value.into(),
        metric.unit.into(),
        optional_text(&metric.warn).unwrap_or_default(),
        optional_text(&metric.crit).unwrap_or_default(),
        optional_text(&metric.min).unwrap_or_default(),
        optional_text(&metric.max).unwrap_or_default(),
    ]
}

fn to_json(perfdata: &Perfdata<'_>) -> Value {
    let metrics: Vec<Value> = perfdata.metrics.iter().map(metric_to_json).collect();
    let problems: Vec<Value> = perfdata
        .problems
        .iter()
        .map(|problem| json!({ "text": problem.text, "message": problem.to_string() }))
        .collect();

    json!({
        "metrics": metrics,
        "problems": problems,
        "command": perfdata.command,
    })
}

/// Numbers are strings, so that a 64-bit counter keeps its digits.
fn metric_to_json(metric: &Metric<'_>) -> Value {
    let name = names::source_name(&metric.label);

    json!({
        "label": metric.label,
        "name": name.as_str(),
        "value": optional_text(&metric.value),
        "unit": metric.unit,
        "warn": optional_text(&metric.warn),
        "crit": optional_text(&metric.crit),
        "min": optional_text(&metric.min),
        "max": optional_text(&metric.max),
    })
}

fn optional_text(field: &Option<impl ToString>) -> Option<String> {
    field.as_ref().map(ToString::to_string)
}
