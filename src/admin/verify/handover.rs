//! Checks the way by which the core hands over perfdata: a file, a command or a broker module.

use std::fmt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::core_files::Core;
use super::{Report, mod_gearman};
use crate::base::folder::is_same_path;
use crate::base::installed;
use crate::config::Settings;
use crate::line::record;
use crate::process::privileges;

/// The core has one set of settings for each.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PerfdataKind {
    Service,
    Host,
}

impl PerfdataKind {
    /// What the names of its macros start with.
    fn macro_prefix(self) -> &'static str {
        match self {
            Self::Service => "SERVICE",
            Self::Host => "HOST",
        }
    }
}

impl fmt::Display for PerfdataKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Service => f.write_str("service"),
            Self::Host => f.write_str("host"),
        }
    }
}

/// How the core hands over one kind of perfdata.
pub struct Handover<'a> {
    pub core: &'a Core,
    pub settings: &'a Settings,
    pub kind: PerfdataKind,
    /// Where the core's relative paths start.
    pub folder: &'a Path,
    pub is_naemon: bool,
}

impl Handover<'_> {
    /// Returns the name that the core moves its file to, if a plain `mv` gives it one.
    pub fn examine(&self, report: &mut Report) -> Option<String> {
        if let Some(file) = self.get("file") {
            self.file_template(report);
            self.file_mode(report);
            self.processing_interval(report);
            return self.processing_command(file, report);
        }

        match self.get("command") {
            Some(name) => self.synchronous_command(name, report),
            None => self.broker_module(report),
        }
        None
    }

    /// The full key of a setting, such as `host_perfdata_file` for `file`.
    fn key(&self, name: &str) -> String {
        format!("{}_perfdata_{name}", self.kind)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.core.get(&self.key(name))
    }

    fn snippets(&self) -> String {
        let core = if self.is_naemon { "naemon" } else { "nagios" };
        format!(
            "{} has the lines to copy",
            installed::contrib(core).display()
        )
    }

    /// Reports a command that is not defined.
    fn command_line(&self, name: &str, report: &mut Report) -> Option<String> {
        let line = self.core.command_line(name);
        if line.is_none() {
            report.fault(
                format!("the command {name} is not defined"),
                format!(
                    "define it in one of the core's object files; {}",
                    self.snippets()
                ),
            );
        }
        line
    }

    fn file_template(&self, report: &mut Report) {
        let key = self.key("file_template");
        let template = self.get("file_template");

        // Without a template the core writes lines of its own form, which lack only the command.
        let missing = match template {
            Some(template) => self.missing_fields(template),
            None => Vec::new(),
        };
        for field in &missing {
            report.fault(
                format!("{key} has no {field} field"),
                format!("add \\t{field}::${field}$ to it"),
            );
        }

        let command = format!("{}CHECKCOMMAND", self.kind.macro_prefix());
        let names_command = template.is_some_and(|template| has_field(template, &command));
        if !names_command {
            report.warning(
                format!(
                    "{key} does not name the check command, \
                     so every graph gets the default template"
                ),
                format!("add \\t{command}::${command}$; {}", self.snippets()),
            );
        } else if missing.is_empty() {
            report.fine(format!("{key} has the fields that are needed"));
        }
    }

    fn missing_fields(&self, template: &str) -> Vec<&'static str> {
        let mut fields = match self.kind {
            PerfdataKind::Service => vec!["TIMET", "HOSTNAME", "SERVICEPERFDATA", "SERVICEDESC"],
            PerfdataKind::Host => vec!["TIMET", "HOSTNAME", "HOSTPERFDATA"],
        };
        fields.retain(|field| !has_field(template, field));
        fields
    }

    fn file_mode(&self, report: &mut Report) {
        let key = self.key("file_mode");
        let mode = self.get("file_mode").unwrap_or("a");

        // The cores look for these letters anywhere in the value, and for the p first.
        if mode.contains('p') && mode != "p" {
            report.fault(
                format!("{key} is {mode}, which the core takes for p, a pipe"),
                "set it to a",
            );
        } else if mode.contains(['p', 'w']) {
            report.warning(
                format!("{key} is {mode}, which loses data when a move fails"),
                "set it to a",
            );
        }
    }

    fn processing_interval(&self, report: &mut Report) {
        let key = self.key("file_processing_interval");
        let interval = self.get("file_processing_interval").unwrap_or("0");
        let seconds: u32 = interval.parse().unwrap_or(0);

        if seconds == 0 {
            report.fault(
                format!("{key} is not set, so the file is never handed over"),
                "set it to 15",
            );
        }
    }

    /// Returns the name that `file` is moved to.
    fn processing_command(&self, file: &str, report: &mut Report) -> Option<String> {
        let Some(name) = self.get("file_processing_command") else {
            report.fault(
                format!("{} is not set", self.key("file_processing_command")),
                format!(
                    "set it to a command that moves the file into the spool; {}",
                    self.snippets()
                ),
            );
            return None;
        };
        let file_macro = format!("${}PERFDATAFILE$", self.kind.macro_prefix());
        let line = self.command_line(name, report)?.replace(&file_macro, file);
        let words = shlex::split(&line).unwrap_or_default();

        if !words.iter().any(|word| self.could_name(word, file)) {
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

        let Some(target) = target_of_mv(&words) else {
            report.warning(
                format!("the command {name} is not a plain mv, and was not checked"),
                "make sure that it renames the file into the spool",
            );
            return None;
        };
        let target_path = self.folder.join(target);
        self.move_command(name, &self.folder.join(file), &target_path, report);

        // In a folder, the file keeps the name that it has.
        if target_path.is_dir() {
            return None;
        }
        Some(target.into())
    }

    /// Whether a word of a command may stand for `file`.
    fn could_name(&self, word: &str, file: &str) -> bool {
        let is_same_file = self.folder.join(word) == self.folder.join(file);
        // Such a macro is left over if the resource file is closed to us.
        let is_unknown = word.starts_with("$USER");

        word.contains(file) || is_same_file || is_unknown
    }

    /// Reports the first thing that is wrong with `mv file target`.
    fn move_command(&self, name: &str, file: &Path, target: &Path, report: &mut Report) {
        let Some(spool) = &self.settings.input.spool_dir else {
            report.fault(
                format!("the command {name} moves files into a spool, but none is set"),
                "set perfdata_spool_dir",
            );
            return;
        };

        let kind = self.kind;
        let better_target = format!("make it end in {}/{kind}-perfdata.$TIMET$", spool.display());
        let target_folder = if target.is_dir() {
            target
        } else {
            target.parent().unwrap_or(target)
        };
        let has_macro = target.to_string_lossy().contains('$');

        if !is_same_path(target_folder, spool) {
            report.fault(
                format!(
                    "the command {name} moves the file to {}, which is not the spool",
                    target_folder.display()
                ),
                better_target,
            );
        } else if !has_macro {
            report.fault(
                format!(
                    "the command {name} always uses the same name, so a backlog overwrites itself"
                ),
                better_target,
            );
        } else if let Some(user) = self.core_user()
            && privileges::can_write(user, spool) == Some(false)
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
        } else if let Some(folder) = file.parent()
            && is_on_other_file_system(folder, spool)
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
                "the command {name} moves the {kind} perfdata into the spool"
            ));
        }
    }

    fn core_user(&self) -> Option<&str> {
        let nagios_user = self.core.get("nagios_user");
        nagios_user.or_else(|| self.core.get("naemon_user"))
    }

    /// Checks a command that the core runs for each check result.
    fn synchronous_command(&self, name: &str, report: &mut Report) {
        let Some(line) = self.command_line(name, report) else {
            return;
        };

        if !line.contains("process_perfdata") && !line.contains("perfspool") {
            report.fault(
                format!("the command {name} does not call perfspool"),
                format!(
                    "have the core write a file for the spool instead; {}",
                    self.snippets()
                ),
            );
        } else if self.is_naemon {
            report.fault(
                format!(
                    "the command {name} needs macros in its environment, \
                     which Naemon does not pass"
                ),
                format!(
                    "have the core write a file for the spool instead; {}",
                    self.snippets()
                ),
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

    /// With neither a file nor a command, only npcdmod or mod_gearman can hand perfdata over.
    fn broker_module(&self, report: &mut Report) {
        let line = self
            .core
            .all("broker_module")
            .find(|line| line.contains("npcdmod") || line.contains("gearman"));
        let words: Vec<&str> = line.unwrap_or("").split_whitespace().collect();
        let Some((module, arguments)) = words.split_first() else {
            self.report_no_perfdata(report);
            return;
        };

        if !module.contains("gearman") {
            report.fine(format!("{module} hands over the {} perfdata", self.kind));
        } else if self.kind == PerfdataKind::Service {
            // Its settings are the same for both kinds, so they are checked once.
            mod_gearman::examine(arguments, self.folder, &self.settings.gearman, report);
        }
    }

    fn report_no_perfdata(&self, report: &mut Report) {
        let finding = format!("the core writes no {} perfdata", self.kind);
        let remedy = format!(
            "set {} and its companions; {}",
            self.key("file"),
            self.snippets()
        );

        match self.kind {
            PerfdataKind::Service => report.fault(finding, remedy),
            PerfdataKind::Host => report.warning(finding, remedy),
        }
    }
}

/// Whether a file template fills the field `wanted` from a macro.
fn has_field(template: &str, wanted: &str) -> bool {
    let template = template.replace("\\t", "\t");
    record::fields(&template).any(|(name, value)| name == wanted && value.contains('$'))
}

/// The last word of a command that calls `mv`.
fn target_of_mv(words: &[String]) -> Option<&str> {
    if !words.first()?.ends_with("mv") {
        return None;
    }
    words.last().map(String::as_str)
}

/// False if either cannot be looked at.
fn is_on_other_file_system(one: &Path, other: &Path) -> bool {
    match (one.metadata(), other.metadata()) {
        (Ok(one), Ok(other)) => one.dev() != other.dev(),
        _ => false,
    }
}
