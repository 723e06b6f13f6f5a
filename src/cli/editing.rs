//! What the commands that change history share.

use std::error::Error;
use std::io;
use std::path::Path;

use jiff::tz::TimeZone;

use super::{FAILED, PARTLY, SUCCESS, load, print};
use crate::admin::history::Workshop;
use crate::base::epoch::Epoch;
use crate::base::text::{count, printable};
use crate::config::ConfigFiles;
use crate::process::logging::Audience;
use crate::process::privileges;
use crate::rrd::Touched;
use crate::store::{EditMode, KeptCopy};

pub fn mode(is_dry_run: bool) -> EditMode {
    if is_dry_run {
        EditMode::DryRun
    } else {
        EditMode::Real
    }
}

/// Loads the settings, drops root, and opens the data folder.
pub fn open(config_files: &ConfigFiles, is_dry_run: bool) -> Result<Workshop, Box<dyn Error>> {
    let settings = load(config_files, Audience::Terminal)?;
    privileges::drop_if_configured(&settings.account)?;

    settings.data.require_dir()?;
    Ok(Workshop::open(settings, mode(is_dry_run))?)
}

/// Prints one line, in which the names stay text.
pub fn say(line: &str) -> io::Result<()> {
    print(format!("{}\n", printable(line)))
}

/// `verb` is a past participle.
pub fn done_or_would_be(verb: &str, is_dry_run: bool) -> String {
    if is_dry_run {
        format!("would be {verb}")
    } else {
        verb.into()
    }
}

/// Says of a file how many of its rows have been changed.
pub fn say_touched(path: &Path, touched: Touched, is_dry_run: bool) -> io::Result<()> {
    let mut rows = count(touched.rows, "row");
    if touched.has_open_changes {
        rows += " and what is still open";
    }

    let verb = done_or_would_be("changed", is_dry_run);
    let mut line = format!("{}: {rows} {verb}", path.display());
    if let Some(span) = touched.span {
        line += &format!(
            ", between {} and {}",
            local_time(span.start),
            local_time(span.end)
        );
    }
    say(&line)
}

/// Prints the commands that bring the earlier files back.
pub fn say_way_back(copies: &[KeptCopy]) -> io::Result<()> {
    if copies.is_empty() {
        return Ok(());
    }

    say(
        "The earlier files are kept until `perfspool prune` clears them. These commands bring them",
    )?;
    say("back, without the samples that have been stored since:")?;
    for (index, copy) in copies.iter().enumerate() {
        let path = quoted(&copy.path);
        let original = quoted(&copy.original);
        let ending = if index + 1 < copies.len() { " &&" } else { "" };
        say(&format!("  mv -T {path} {original}{ending}"))?;
    }
    Ok(())
}

/// The exit code for a job of many parts.
pub fn exit_code(done: usize, failed: usize) -> u8 {
    match (done, failed) {
        (_, 0) => SUCCESS,
        (0, _) => FAILED,
        _ => PARTLY,
    }
}

fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();

    // Only a NUL cannot be quoted, and no path has one.
    shlex::try_quote(&text).unwrap_or_default().into_owned()
}

/// In a form that `--start` takes.
fn local_time(time: Epoch) -> String {
    let Some(zoned) = time.in_zone(&TimeZone::system()) else {
        return time.to_string();
    };
    zoned.strftime("%Y-%m-%dT%H:%M:%S").to_string()
}
