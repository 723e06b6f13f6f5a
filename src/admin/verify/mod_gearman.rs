//! Checks that mod_gearman sends perfdata to the queue that perfspool takes it from.

use std::path::Path;

use super::Report;
use crate::base::text;
use crate::config::GearmanSettings;

/// `arguments` follow the module in its `broker_module` line. Paths are relative to `folder`.
pub fn examine(arguments: &[&str], folder: &Path, settings: &GearmanSettings, report: &mut Report) {
    let mut lines = Vec::new();
    for argument in arguments {
        let Some(file) = argument
            .strip_prefix("config=")
            .or_else(|| argument.strip_prefix("configfile="))
        else {
            lines.push(argument.to_string());
            continue;
        };
        match text::read(&folder.join(file)) {
            Ok(text) => lines.extend(text.lines().map(String::from)),
            Err(error) => {
                return report.warning(error, "see to it that mod_gearman has perfdata=yes");
            }
        }
    }

    let get = |wanted: &str| {
        let mut assignments = lines
            .iter()
            .filter_map(|line| line.split('#').next()?.split_once('='));
        assignments
            .rfind(|(key, _)| key.trim() == wanted)
            .map(|(_, value)| value.trim())
    };
    let queues = match get("perfdata").unwrap_or("no") {
        "no" | "off" | "false" | "0" => {
            return report.fault(
                "mod_gearman sends no perfdata",
                "set perfdata=yes in its config file",
            );
        }
        "yes" | "on" | "true" | "1" | "all" => "perfdata",
        named => named,
    };

    if !queues
        .split(',')
        .any(|queue| queue.trim() == settings.queue)
    {
        report.fault(
            format!(
                "mod_gearman sends perfdata to {queues}, and gearman_queue is {}",
                settings.queue
            ),
            "make the two agree",
        );
    } else if get("perfdata_mode") != Some("2") {
        report.warning(
            "mod_gearman queues only each service's last check while perfspool is away",
            "set perfdata_mode=2 in its config file",
        );
    } else {
        report.fine("mod_gearman hands over the perfdata");
    }
}
