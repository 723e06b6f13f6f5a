//! rra.cfg: the step and the archives of new RRD files.

use std::path::Path;

use super::syntax::{self, ConfigLine};
use super::{ConfigError, NewFileSettings, values};
use crate::base::error::if_present;
use crate::base::text;

/// What the definition of an archive starts with.
const PREFIX: &str = "RRA:";
/// The only key of these files.
const STEP_KEY: &str = "RRA_STEP";

/// The functions that take `xff:steps:rows`.
const SIMPLE_FUNCTIONS: [&str; 4] = ["AVERAGE", "MIN", "MAX", "LAST"];
/// The Holt-Winters functions, whose arguments are not checked here.
const FORECAST_FUNCTIONS: [&str; 6] = [
    "HWPREDICT",
    "MHWPREDICT",
    "SEASONAL",
    "DEVSEASONAL",
    "DEVPREDICT",
    "FAILURES",
];

/// How finely, and for how long, a new RRD file keeps its samples.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Archives {
    /// In seconds.
    pub step: u32,
    /// As rrdtool takes them: `RRA:AVERAGE:0.5:1:2880`.
    pub definitions: Vec<String>,
}

impl Archives {
    /// Those of the sample rra.cfg, which hold where no file names others.
    pub fn standard(step: u32) -> Self {
        let mut definitions = Vec::new();
        for function in ["AVERAGE", "MAX", "MIN"] {
            for steps_and_rows in ["1:2880", "5:2880", "30:4320", "360:5840"] {
                definitions.push(format!("RRA:{function}:0.5:{steps_and_rows}"));
            }
        }

        Self { step, definitions }
    }

    /// Those of a template without a file of its own.
    pub fn general(settings: &NewFileSettings) -> Result<Self, ConfigError> {
        let path = match &settings.archives_file {
            Some(path) => Some(path.clone()),
            None => settings.default_archives_file(),
        };

        if let Some(path) = path
            && let Some(archives) = Self::read(&path, settings.step)?
        {
            return Ok(archives);
        }
        Ok(Self::standard(settings.step))
    }

    /// `None` if there is no such file. What the file leaves out is standard.
    pub fn read(path: &Path, default_step: u32) -> Result<Option<Self>, ConfigError> {
        let Some(text) = if_present(text::read(path))? else {
            return Ok(None);
        };

        let mut step = default_step;
        let mut definitions = Vec::new();
        for line in syntax::lines(path, &text) {
            if is_definition(line.text) {
                definitions.push(read_definition(&line)?);
            } else if let Some(seconds) = read_step(&line)? {
                step = seconds;
            }
        }

        if definitions.is_empty() {
            return Ok(Some(Self::standard(step)));
        }
        Ok(Some(Self { step, definitions }))
    }
}

fn is_definition(text: &str) -> bool {
    let start = text.get(..PREFIX.len());
    start.is_some_and(|start| start.eq_ignore_ascii_case(PREFIX))
}

fn read_definition(line: &ConfigLine<'_>) -> Result<String, ConfigError> {
    let definition = syntax::without_comment(line.text).replace([' ', '\t'], "");

    normalize(&definition).ok_or_else(|| {
        line.error(format!(
            "expected an archive such as RRA:AVERAGE:0.5:1:2880, not {definition:?}"
        ))
    })
}

/// `None`, and a warning, if the line sets another key.
fn read_step(line: &ConfigLine<'_>) -> Result<Option<u32>, ConfigError> {
    let Ok((key, value)) = line.assignment() else {
        return Err(line.error("expected `RRA_STEP=seconds` or `RRA:...`"));
    };

    if !key.eq_ignore_ascii_case(STEP_KEY) {
        line.warn_of_unknown_key(key, &[STEP_KEY]);
        return Ok(None);
    }

    match values::seconds(value, 1) {
        Ok(step) => Ok(Some(step)),
        Err(expected) => Err(line.error(format!("{STEP_KEY} must be {expected}, not {value:?}"))),
    }
}

/// The definition with its prefix and function in capitals. `None` if it is not valid.
fn normalize(definition: &str) -> Option<String> {
    let (function, arguments) = definition.get(PREFIX.len()..)?.split_once(':')?;
    let function = function.to_uppercase();

    let is_valid = if SIMPLE_FUNCTIONS.contains(&function.as_str()) {
        are_simple_arguments(arguments)
    } else {
        FORECAST_FUNCTIONS.contains(&function.as_str())
    };
    if !is_valid {
        return None;
    }

    Some(format!("{PREFIX}{function}:{arguments}"))
}

fn are_simple_arguments(arguments: &str) -> bool {
    let arguments: Vec<&str> = arguments.split(':').collect();
    let [xff, steps, rows] = arguments[..] else {
        return false;
    };

    let is_fraction = xff.parse().is_ok_and(|xff: f64| (0.0..1.0).contains(&xff));
    is_fraction && is_count(steps) && is_count(rows)
}

fn is_count(text: &str) -> bool {
    // rrdtool also takes lengths of time, such as `5m` and `2y`.
    const UNITS: [char; 7] = ['s', 'm', 'h', 'd', 'w', 'M', 'y'];

    let digits = text.strip_suffix(UNITS).unwrap_or(text);
    digits.parse::<u32>().is_ok_and(|count| count > 0)
}
