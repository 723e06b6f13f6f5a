//! Checks that the core is set up to hand its perfdata over.

use std::path::Path;

use super::core_files::Core;
use super::{Report, mod_gearman, setup, survey};
use crate::config::Settings;
use crate::line::record;
use crate::query::catalog::Catalog;
use crate::rrd::HEARTBEAT_REMEDY;

const SNIPPETS: &str = "contrib/nagios has the lines to copy";

pub fn examine(path: &Path, settings: &Settings, report: &mut Report) {
    if path
        .extension()
        .is_some_and(|extension| extension == "conf")
    {
        return report.warning(
            "Icinga 2's configuration is not read, so it was not checked",
            "compare its perfdata feature with contrib/icinga2",
        );
    }

    let core = match Core::read(path) {
        Ok(core) => core,
        Err(error) => {
            return report.fault(
                error,
                "give --core-config the path of nagios.cfg or naemon.cfg",
            );
        }
    };
    core.unread
        .iter()
        .for_each(|error| report.warning(error, "what it defines is not checked"));
    match core.get("process_performance_data") {
        Some("1") => report.fine("the core processes performance data"),
        _ => report.fault(
            "process_performance_data is off",
            format!("set process_performance_data=1 in {}", path.display()),
        ),
    }
    let is_module = |module: &&str| module.contains("npcdmod") || module.contains("gearman");
    let module: Vec<&str> = core
        .all("broker_module")
        .find(is_module)
        .unwrap_or("")
        .split_whitespace()
        .collect();
    let folder = path.parent().unwrap_or(path);
    let is_naemon = path.ends_with("naemon.cfg") || core.get("naemon_user").is_some();
    let mut targets = Vec::new();
    for kind in ["service", "host"] {
        let check = Handover {
            core: &core,
            settings,
            kind,
            folder,
            is_naemon,
        };
        if let Some(file) = check.get("file") {
            check.template(report);
            targets.extend(check.file(file, report));
        } else if let Some(name) = check.get("command") {
            check.synchronous(name, report);
        } else if module
            .first()
            .is_some_and(|module| module.contains("gearman"))
        {
            if kind == "service" {
                mod_gearman::examine(&module[1..], folder, &settings.gearman, report);
            }
        } else if let Some(module) = module.first() {
            report.fine(format!("{module} hands over the {kind} perfdata"));
        } else if kind == "service" {
            report.fault(
                "the core writes no service perfdata",
                format!("set service_perfdata_file and its companions; {SNIPPETS}"),
            );
        } else {
            report.warning(
                "the core writes no host perfdata",
                format!("set host_perfdata_file and its companions; {SNIPPETS}"),
            );
        }
    }
    if matches!(&targets[..], [one, other] if one == other) {
        report.fault(
            "host and service perfdata are moved to the same name, so one overwrites the other",
            "give each its own name in the spool",
        );
    }
    intervals(&core, settings, report);
}

/// How the core hands over one kind of perfdata: the hosts', or the services'.
struct Handover<'a> {
    core: &'a Core,
    settings: &'a Settings,
    kind: &'a str,
    folder: &'a Path,
    is_naemon: bool,
}

impl Handover<'_> {
    fn key(&self, name: &str) -> String {
        format!("{}_perfdata_{name}", self.kind)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.core.get(&self.key(name))
    }

    fn command_line(&self, name: &str, report: &mut Report) -> Option<String> {
        let line = self.core.command_line(name);
        if line.is_none() {
            report.fault(
                format!("the command {name} is not defined"),
                format!("define it in one of the core's object files; {SNIPPETS}"),
            );
        }
        line
    }

    fn template(&self, report: &mut Report) {
        let (key, upper) = (self.key("file_template"), self.kind.to_uppercase());
        let template = self
            .get("file_template")
            .unwrap_or("[")
            .replace("\\t", "\t");
        let fields: Vec<_> = record::fields(&template).collect();
        let has = |field: &str| {
            fields
                .iter()
                .any(|(name, value)| *name == field && value.contains('$'))
        };
        let mut needed = vec![
            "TIMET".into(),
            "HOSTNAME".into(),
            format!("{upper}PERFDATA"),
        ];
        needed.extend((self.kind == "service").then(|| "SERVICEDESC".to_owned()));
        needed.retain(|field| !has(field) && self.get("file_template").is_some());
        for field in &needed {
            report.fault(
                format!("{key} has no {field} field"),
                format!("add \\t{field}::${field}$ to it"),
            );
        }
        let command = format!("{upper}CHECKCOMMAND");
        if !has(&command) {
            report.warning(
                format!("{key} does not name the check command, so every graph gets the default template"),
                format!("add \\t{command}::${command}$; {SNIPPETS}"),
            );
        } else if needed.is_empty() {
            report.fine(format!("{key} has the fields that are needed"));
        }
    }

    /// Returns the name that the file is moved to.
    fn file(&self, file: &str, report: &mut Report) -> Option<String> {
        // The cores look for these letters anywhere in the value, and for the p first.
        let mode = self.get("file_mode").unwrap_or("a");
        if mode.contains('p') && mode != "p" {
            report.fault(
                format!(
                    "{} is {mode}, which the core takes for p, a pipe",
                    self.key("file_mode")
                ),
                "set it to a",
            );
        } else if mode.contains(['p', 'w']) {
            report.warning(
                format!(
                    "{} is {mode}, which loses data when a move fails",
                    self.key("file_mode")
                ),
                "set it to a",
            );
        }
        if self
            .get("file_processing_interval")
            .and_then(|seconds| seconds.parse().ok())
            .unwrap_or(0u32)
            == 0
        {
            report.fault(
                format!(
                    "{} is not set, so the file is never handed over",
                    self.key("file_processing_interval")
                ),
                "set it to 15",
            );
        }
        let key = self.key("file_processing_command");
        let Some(name) = self.get("file_processing_command") else {
            report.fault(
                format!("{key} is not set"),
                format!("set it to a command that moves the file into the spool; {SNIPPETS}"),
            );
            return None;
        };
        let line = self
            .command_line(name, report)?
            .replace(&format!("${}PERFDATAFILE$", self.kind.to_uppercase()), file);
        let words = shlex::split(&line).unwrap_or_default();
        let resolve = |path: &str| self.folder.join(path);
        if !words.iter().any(|word| {
            word.contains(file) || resolve(word) == resolve(file) || word.starts_with("$USER")
        }) {
            report.fault(
                format!("the command {name} does not name {file}"),
                format!("make it take the file that {} names", self.key("file")),
            );
        }
        if line.contains("process_perfdata") || line.contains("perfspool ") {
            report.fine(format!(
                "the command {name} stores the {} perfdata in bulk",
                self.kind
            ));
            return None;
        }
        let target = words.last().filter(|_| words[0].ends_with("mv"));
        match target {
            Some(target) => self.move_command(name, &resolve(file), &resolve(target), report),
            None => report.warning(
                format!("the command {name} is not a plain mv, and was not checked"),
                "make sure that it renames the file into the spool",
            ),
        }
        target.filter(|target| !resolve(target).is_dir()).cloned()
    }

    fn move_command(&self, name: &str, file: &Path, target: &Path, report: &mut Report) {
        let Some(spool) = &self.settings.input.spool_dir else {
            return report.fault(
                format!("the command {name} moves files into a spool, but none is set"),
                "set perfdata_spool_dir",
            );
        };
        let wanted = format!(
            "make it end in {}/{}-perfdata.$TIMET$",
            spool.display(),
            self.kind
        );
        let user = self
            .core
            .get("nagios_user")
            .or_else(|| self.core.get("naemon_user"));
        let folder = if target.is_dir() {
            target
        } else {
            target.parent().unwrap_or(target)
        };
        if folder != spool
            && !folder
                .canonicalize()
                .is_ok_and(|folder| spool.canonicalize().is_ok_and(|spool| spool == folder))
        {
            report.fault(
                format!(
                    "the command {name} moves the file to {}, which is not the spool",
                    folder.display()
                ),
                wanted,
            );
        } else if !target.to_string_lossy().contains('$') {
            report.fault(
                format!(
                    "the command {name} always uses the same name, so a backlog overwrites itself"
                ),
                wanted,
            );
        } else if let Some(user) =
            user.filter(|user| crate::process::privileges::can_write(user, spool) == Some(false))
        {
            report.fault(
                format!("the core's user {user} cannot write to the spool"),
                format!("chgrp {user} {0} && chmod g+ws {0}", spool.display()),
            );
        } else if file.parent() == Some(spool) {
            report.fault(
                format!(
                    "{} lies in the spool while the core writes to it",
                    file.display()
                ),
                format!("set {} to a file outside the spool", self.key("file")),
            );
        } else if file
            .parent()
            .and_then(|folder| setup::is_on_same_file_system(folder, spool))
            == Some(false)
        {
            report.warning(
                format!(
                    "the spool is on another file system than {}, so mv has to copy it",
                    file.display()
                ),
                "put both on one file system",
            );
        } else {
            report.fine(format!(
                "the command {name} moves the {} perfdata into the spool",
                self.kind
            ));
        }
    }

    fn synchronous(&self, name: &str, report: &mut Report) {
        let Some(line) = self.command_line(name, report) else {
            return;
        };
        if !line.contains("process_perfdata") && !line.contains("perfspool") {
            report.fault(
                format!("the command {name} does not call perfspool"),
                format!("have the core write a file for the spool instead; {SNIPPETS}"),
            );
        } else if self.is_naemon {
            report.fault(
                format!("the command {name} needs macros in its environment, which Naemon does not pass"),
                "have the core write a file for the spool instead; contrib/naemon has the lines to copy",
            );
        } else if self.core.get("enable_environment_macros") != Some("1") {
            report.fault(
                format!("the command {name} needs the core's macros in its environment"),
                "set enable_environment_macros=1",
            );
        } else {
            report.fine(format!(
                "the command {name} stores each {} check",
                self.kind
            ));
        }
    }
}

/// Names the services that are scheduled less often than their heartbeat.
fn intervals(core: &Core, settings: &Settings, report: &mut Report) {
    let number = |text: Option<&str>| text?.parse::<f64>().ok();
    let unit = number(core.get("interval_length")).unwrap_or(60.0);
    let catalog = Catalog::open(&settings.data.dir).ok();
    let services = core
        .objects
        .iter()
        .filter(|object| object.kind == "service" && object.get("register") != Some("0"));
    let too_seldom = services.filter_map(|service| {
        let get = |key| core.inherited(service, key, 0);
        let seconds = number(get("check_interval").or_else(|| get("normal_check_interval")))? * unit;
        let (host, name) = (get("host_name").or_else(|| get("hostgroup_name"))?, get("service_description")?);
        let stored = || {
            let service = catalog.as_ref()?.service(host.split(',').next()?.trim(), name).ok()?;
            let (rrd, position) = service.column(service.document.sources.first()?).ok()?.look().ok()?;
            Some(rrd.definition.sources[position].heartbeat)
        };
        let heartbeat = stored().unwrap_or(settings.new_files.heartbeat.into());
        (seconds > heartbeat as f64 && get("process_perf_data") != Some("0")).then(|| {
            format!(
                "{host}/{name} is checked every {seconds} s, less often than its heartbeat of {heartbeat} s"
            )
        })
    });
    too_seldom
        .take(survey::MOST_NAMED)
        .for_each(|finding| report.warning(finding, HEARTBEAT_REMEDY));
}
