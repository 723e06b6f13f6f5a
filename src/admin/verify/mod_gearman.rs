//! Checks that mod_gearman sends perfdata to the queue that perfspool takes it from.

use std::path::Path;

use super::Report;
use crate::base::error::FileError;
use crate::base::text;
use crate::config::GearmanSettings;

/// `arguments` follow the module in its `broker_module` line. Paths are relative to `folder`.
pub fn examine(arguments: &[&str], folder: &Path, settings: &GearmanSettings, report: &mut Report) {
    let lines = match read_settings(arguments, folder) {
        Ok(lines) => lines,
        Err(error) => {
            report.warning(error, "see to it that mod_gearman has perfdata=yes");
            return;
        }
    };

    let queues = match last_value(&lines, "perfdata").unwrap_or("no") {
        "no" | "off" | "false" | "0" => {
            report.fault(
                "mod_gearman sends no perfdata",
                "set perfdata=yes in its config file",
            );
            return;
        }
        "yes" | "on" | "true" | "1" | "all" => "perfdata",
        named => named,
    };

    let ours = &settings.queue;
    if !queues.split(',').any(|queue| queue.trim() == ours) {
        report.fault(
            format!("mod_gearman sends perfdata to {queues}, and gearman_queue is {ours}"),
            "make the two agree",
        );
    } else if last_value(&lines, "perfdata_mode") != Some("2") {
        report.warning(
            "mod_gearman queues only each service's last check while perfspool is away",
            "set perfdata_mode=2 in its config file",
        );
    } else {
        report.fine("mod_gearman hands over the perfdata");
    }
}

/// The arguments, with the lines of each config file in place of the argument that names it.
fn read_settings(arguments: &[&str], folder: &Path) -> Result<Vec<String>, FileError> {
    let mut lines = Vec::new();
    for argument in arguments {
        match argument.split_once('=') {
            Some(("config" | "configfile", file)) => {
                let text = text::read(&folder.join(file))?;
                lines.extend(text.lines().map(String::from));
            }
            _ => lines.push(argument.to_string()),
        }
    }
    Ok(lines)
}

fn last_value<'l>(lines: &'l [String], wanted: &str) -> Option<&'l str> {
    for line in lines.iter().rev() {
        let without_comment = line.split('#').next().unwrap_or(line);
        if let Some((key, value)) = without_comment.split_once('=')
            && key.trim() == wanted
        {
            return Some(value.trim());
        }
    }
    None
}
