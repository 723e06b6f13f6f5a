//! The arguments that several commands share.
//!
//! clap shows a doc comment on these structs as help, so notes about them are plain comments.

use std::path::PathBuf;

use clap::Args;

use super::Outcome;
use crate::base::epoch::Epoch;
use crate::config::ConfigFiles;
use crate::query::range::{Range, RangeError, reads_m_as_months};

/// In seconds.
pub const DAY: i64 = 86400;

// The arguments of one of our own commands, as opposed to those that stand in for PNP's programs.
//
// The flags for the settings may come before the command or after it. Global arguments would not
// do: given on both sides of the command, those of one side would be lost.
#[derive(Args)]
pub struct Native<T: Args> {
    #[command(flatten)]
    pub args: T,
    #[command(flatten)]
    config: ConfigArgs,
}

impl<T: Args> Native<T> {
    /// Runs the command. `before` is what the flags before its name have said.
    pub fn run(self, before: ConfigFiles, run: fn(T, ConfigFiles) -> Outcome) -> Outcome {
        let config_files = self.config.add_to(before).or_installed(None);
        run(self.args, config_files)
    }
}

// The flags that say where the settings come from.
#[derive(Args, Default)]
#[command(next_help_heading = "Settings")]
pub struct ConfigArgs {
    /// Read settings from FILE [default: /etc/perfspool/perfspool.cfg if it exists]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Override a setting; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
    /// The folder with the RRD and XML files (RRDPATH)
    #[arg(long, value_name = "DIR")]
    data: Option<String>,
}

impl ConfigArgs {
    /// These flags win over what `config_files` has already.
    pub fn add_to(self, mut config_files: ConfigFiles) -> ConfigFiles {
        if let Some(file) = self.config {
            config_files.file = Some(file);
        }

        config_files.overrides.extend(self.set);
        if let Some(data) = self.data {
            config_files.set("RRDPATH", data);
        }
        config_files
    }
}

// The flags that choose a range of time.
#[derive(Args)]
pub struct RangeArgs {
    /// The start: -2days, end-3weeks, "noon yesterday", 2025-10-09T14:00, 2025W41, epoch seconds
    #[arg(short, long, value_name = "TIME", allow_hyphen_values = true)]
    start: Option<String>,
    /// The end, in the same forms [default: now]
    #[arg(short, long, value_name = "TIME", allow_hyphen_values = true)]
    end: Option<String>,
}

impl RangeArgs {
    /// Without `--start`, the range is `default_seconds` long.
    pub fn range(&self, default_seconds: i64) -> Result<Range, RangeError> {
        for time in self.start.iter().chain(&self.end) {
            if reads_m_as_months(time) {
                tracing::warn!(
                    time,
                    "the m in {time:?} counts months; write min for minutes"
                );
            }
        }
        Range::parse(self.start.as_deref(), self.end.as_deref(), default_seconds)
    }

    /// Without `--start`, the range has no beginning. Without either flag, it has no end either.
    pub fn open_range(&self) -> Result<Range, RangeError> {
        let mut range = self.range(1)?;

        if self.start.is_none() {
            range.start = Epoch::ZERO;
            if self.end.is_none() {
                range.end = Epoch::from_seconds(i64::MAX);
            }
        }
        Ok(range)
    }
}

/// Parses a flag's value of the form `KEY=VALUE`.
pub fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    if let Some((key, value)) = text.split_once('=')
        && !key.trim().is_empty()
    {
        return Ok((key.trim().into(), value.trim().into()));
    }
    Err("expected a name, `=` and a value")
}
