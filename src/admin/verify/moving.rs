//! What `migrate` needs to know beyond the usual findings: what of a PNP site does not carry over.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::core_files::Core;
use super::{Report, core_config};
use crate::base::error::At;
use crate::base::{installed, text};
use crate::config::{Loaded, NPCD_FILE, PNP_SCRIPT, Settings, keys_unknown_to_npcd};
use crate::process::running;

const CORE_NAMES: [&str; 5] = ["nagios", "nagios3", "nagios4", "naemon", "icinga"];
const USUAL_CORE_CONFIGS: [&str; 6] = [
    "/etc/nagios4/nagios.cfg",
    "/etc/nagios3/nagios.cfg",
    "/etc/nagios/nagios.cfg",
    "/usr/local/nagios/etc/nagios.cfg",
    "/etc/naemon/naemon.cfg",
    "/etc/icinga/icinga.cfg",
];
/// The core's keys that name a command for perfdata.
const COMMAND_KEYS: [&str; 4] = [
    "service_perfdata_command",
    "host_perfdata_command",
    "service_perfdata_file_processing_command",
    "host_perfdata_file_processing_command",
];

/// A way in which the core still needs one of PNP's files.
pub struct CoreTie {
    pub finding: String,
    pub remedy: String,
    /// Whether PNP, and not perfspool, stores those samples.
    pub bypasses_us: bool,
}

pub fn examine(loaded: &Loaded, core_config: Option<&Path>, report: &mut Report) {
    let settings = &loaded.settings;
    let Some(pnp_folder) = &settings.templates.pnp_config_dir else {
        return;
    };

    match core_config {
        Some(path) => core(path, settings, pnp_folder, report),
        None => report.warning(
            "no nagios.cfg that hands over to this site was found, \
             so synchronous mode would go unnoticed",
            "name it with --core-config; Icinga 2 needs no such check",
        ),
    }

    if settings.data.rrdcached.is_none() {
        report.fine("rrdcached is not used");
    }
    if !settings.names_gearman() {
        report.fine("Gearman is not used");
    }
    config_php(settings, report);
    way_back(&pnp_folder.join(NPCD_FILE), report);
}

fn core(path: &Path, settings: &Settings, pnp_folder: &Path, report: &mut Report) {
    report.fine(format!("the core's settings are in {}", path.display()));
    core_config::examine(path, settings, report);

    for tie in core_ties_to(path, pnp_folder) {
        if tie.bypasses_us {
            report.fault(tie.finding, tie.remedy);
        }
    }
}

fn config_php(settings: &Settings, report: &mut Report) {
    let conf = settings.templates.php_conf.to_value().to_array();

    if conf.field("auth_multisite_enabled").is_true() {
        report.fault(
            "Checkmk's login cookie does not carry over",
            "have the web server do the login",
        );
    }

    let language = conf.field("lang").to_text().decoded();
    if !language.is_empty() && !language.starts_with("en") {
        report.warning(
            format!("the language {language} does not carry over; the pages are in English"),
            "",
        );
    }
    report.fine("PNP's basket and its PDF background have no counterpart");
}

/// Keys that were meant for us may have gone there through a link.
fn way_back(npcd_file: &Path, report: &mut Report) {
    let keys = keys_unknown_to_npcd(npcd_file);

    if !keys.is_empty() {
        report.warning(
            format!(
                "NPCD does not start with {} in {}, so --undo would fail",
                keys.join(", "),
                npcd_file.display()
            ),
            "move those lines to perfspool.cfg",
        );
    }
}

/// The services read their settings as the daemon's user, where NPCD read them as root.
pub fn readable_settings(loaded: &Loaded, report: &mut Report) {
    for path in &loaded.files {
        if let Err(error) = File::open(path).at("read", path)
            && !error.is_missing()
        {
            report.fault(error, "give the file that user's group, and mode 640");
        }
    }
}

/// The main file of a core that hands its perfdata to this site: a running one, or else one in a
/// usual place.
pub fn find_core_config(settings: &Settings, pnp_folder: &Path) -> Option<PathBuf> {
    let mut candidates = Vec::new();
    for process in running::others() {
        if CORE_NAMES.contains(&process.name.as_str())
            && let Some(file) = process.arguments.iter().find(|word| word.ends_with(".cfg"))
        {
            candidates.push(process.resolve(file));
        }
    }
    candidates.extend(USUAL_CORE_CONFIGS.map(PathBuf::from));

    let wrapper = installed::wrapper(PNP_SCRIPT);
    let mut paths = vec![pnp_folder, &wrapper];
    paths.extend(settings.input.spool_dir.as_deref());
    paths.extend(settings.external.command.as_deref());

    candidates.retain(|path| path.is_file());
    candidates.into_iter().find(|candidate| {
        let lines = Core::read(candidate)
            .map(|core| handover_lines(&core))
            .unwrap_or_default();
        lines.iter().any(|line| {
            paths
                .iter()
                .any(|path| line.contains(&*path.to_string_lossy()))
        })
    })
}

fn handover_lines(core: &Core) -> Vec<String> {
    let mut lines: Vec<String> = core.all("broker_module").map(String::from).collect();
    lines.extend(perfdata_commands(core).into_iter().map(|(_, line)| line));
    lines
}

/// The name and the line of each.
fn perfdata_commands(core: &Core) -> Vec<(&str, String)> {
    let mut commands = Vec::new();
    for name in COMMAND_KEYS.into_iter().filter_map(|key| core.get(key)) {
        commands.extend(core.command_line(name).map(|line| (name, line)));
    }
    commands.dedup();
    commands
}

/// What would break in the core if PNP were removed.
pub fn core_ties_to(core_config: &Path, pnp_folder: &Path) -> Vec<CoreTie> {
    let Ok(core) = Core::read(core_config) else {
        return Vec::new();
    };
    let mut ties = Vec::new();

    for (name, line) in perfdata_commands(&core) {
        ties.extend(tie_of_command(name, &line, pnp_folder));
    }
    if let Some(line) = core
        .all("broker_module")
        .find(|line| line.contains("npcdmod"))
    {
        ties.push(CoreTie {
            finding: format!("the core loads PNP's {line}"),
            remedy: format!(
                "have it write files instead; {} has the lines",
                installed::contrib("nagios").display()
            ),
            bypasses_us: false,
        });
    }
    ties
}

fn tie_of_command(name: &str, line: &str, pnp_folder: &Path) -> Option<CoreTie> {
    let wrapper = installed::wrapper(PNP_SCRIPT);
    let script = line
        .split_whitespace()
        .find(|word| word.ends_with(PNP_SCRIPT));

    if let Some(script) = script
        && !text::read(Path::new(script)).is_ok_and(|text| text.contains("perfspool"))
    {
        return Some(CoreTie {
            finding: format!(
                "the core's command {name} runs PNP's script, which goes on storing those samples"
            ),
            remedy: format!(
                "in that command, put {} for {script}, and reload the core",
                wrapper.display()
            ),
            bypasses_us: true,
        });
    }

    if !line.contains(&*pnp_folder.to_string_lossy()) {
        return None;
    }
    Some(CoreTie {
        finding: format!("the core's command {name} names {}", pnp_folder.display()),
        remedy: "take that flag out".into(),
        bypasses_us: false,
    })
}
