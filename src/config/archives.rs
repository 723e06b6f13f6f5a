//! rra.cfg: the step and the archives of new RRD files.

use std::path::Path;

use super::{ConfigError, NewFileSettings, syntax, values};
use crate::base::error::if_present;
use crate::base::text;
use crate::base::warnings::warn_once;

const SIMPLE_FUNCTIONS: [&str; 4] = ["AVERAGE", "MIN", "MAX", "LAST"];
const FORECAST_FUNCTIONS: [&str; 6] = [
    "HWPREDICT",
    "MHWPREDICT",
    "SEASONAL",
    "DEVSEASONAL",
    "DEVPREDICT",
    "FAILURES",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Archives {
    pub step: u32,
    /// As rrdtool takes them: `RRA:AVERAGE:0.5:1:2880`.
    pub definitions: Vec<String>,
}

impl Archives {
    pub fn standard(step: u32) -> Self {
        let sizes = ["1:2880", "5:2880", "30:4320", "360:5840"];
        let per_function = |function| sizes.map(|size| format!("RRA:{function}:0.5:{size}"));
        Self {
            step,
            definitions: ["AVERAGE", "MAX", "MIN"]
                .into_iter()
                .flat_map(per_function)
                .collect(),
        }
    }

    /// Those of a template without a file of its own.
    pub fn general(settings: &NewFileSettings) -> Result<Self, ConfigError> {
        let path = settings
            .archives_file
            .clone()
            .or_else(|| settings.default_archives_file());
        let archives = path
            .map(|path| Self::read(&path, settings.step))
            .transpose()?
            .flatten();
        Ok(archives.unwrap_or_else(|| Self::standard(settings.step)))
    }

    /// `None` if there is no such file. What the file leaves out is standard.
    pub fn read(path: &Path, default_step: u32) -> Result<Option<Self>, ConfigError> {
        let Some(text) = if_present(text::read(path))? else {
            return Ok(None);
        };
        let mut archives = Self {
            step: default_step,
            definitions: Vec::new(),
        };
        for line in syntax::lines(path, &text) {
            if line
                .text
                .get(..4)
                .is_some_and(|start| start.eq_ignore_ascii_case("RRA:"))
            {
                let definition = syntax::without_comment(line.text).replace([' ', '\t'], "");
                let valid = normalize(&definition).ok_or_else(|| {
                    line.error(format!(
                        "expected an archive such as RRA:AVERAGE:0.5:1:2880, not {definition:?}"
                    ))
                })?;
                archives.definitions.push(valid);
                continue;
            }
            match line.assignment() {
                Ok((key, value)) if key.eq_ignore_ascii_case("RRA_STEP") => {
                    archives.step = values::seconds(value, 1).map_err(|expected| {
                        line.error(format!("RRA_STEP must be {expected}, not {value:?}"))
                    })?;
                }
                Ok((key, _)) => {
                    warn_once!(
                        "{}",
                        syntax::unknown_key(&line.place(), key, ["RRA_STEP"].into_iter(),)
                    );
                }
                Err(_) => return Err(line.error("expected `RRA_STEP=seconds` or `RRA:...`")),
            }
        }
        Ok(Some(if archives.definitions.is_empty() {
            Self::standard(archives.step)
        } else {
            archives
        }))
    }
}

fn normalize(definition: &str) -> Option<String> {
    let (function, rest) = definition.get(4..)?.split_once(':')?;
    let function = function.to_uppercase();
    // rrdtool also takes lengths of time, such as `5m` and `2y`.
    let is_count = |text: &str| {
        let digits = text
            .strip_suffix(['s', 'm', 'h', 'd', 'w', 'M', 'y'])
            .unwrap_or(text);
        digits.parse::<u32>().is_ok_and(|count| count > 0)
    };
    let is_valid = match rest.split(':').collect::<Vec<_>>()[..] {
        [xff, steps, rows] if SIMPLE_FUNCTIONS.contains(&function.as_str()) => {
            xff.parse().is_ok_and(|xff: f64| (0.0..1.0).contains(&xff))
                && is_count(steps)
                && is_count(rows)
        }
        _ => FORECAST_FUNCTIONS.contains(&function.as_str()),
    };
    is_valid.then(|| format!("RRA:{function}:{rest}"))
}
