//! The text of the units' drop-ins and of the init scripts.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::own_services::OwnService;
use crate::process::privileges::AccountNames;

const HEADING: &str =
    "# `perfspool migrate` has written this file, and `migrate --undo` removes it.\n";
const INIT_SCRIPT: &str = include_str!("../../../contrib/sysvinit/perfspool");
/// The packaged units cannot see these.
const HOME_FOLDERS: [&str; 3] = ["/home", "/root", "/run/user"];

/// How our services are to run.
pub struct ServiceSetup {
    pub account: AccountNames,
    pub program: PathBuf,
    pub config: PathBuf,
    pub written_folders: Vec<PathBuf>,
    /// Where the settings and templates are.
    pub read_folders: Vec<PathBuf>,
    /// Whether the daemon hands the spool's files to another program.
    pub runs_external_command: bool,
}

impl ServiceSetup {
    /// The program and its arguments, for the foreground.
    pub fn command(&self, service: OwnService) -> Vec<String> {
        let path = |path: &Path| path.to_string_lossy().into_owned();
        vec![
            path(&self.program),
            service.subcommand().into(),
            "-c".into(),
            path(&self.config),
        ]
    }

    /// What the site needs beyond `unit`, which is the text of the installed one.
    pub fn drop_in(&self, service: OwnService, unit: &str) -> String {
        let AccountNames { user, group, .. } = &self.account;
        let mut text = format!("{HEADING}[Unit]\n");
        for folder in &self.written_folders {
            text += &format!(
                "RequiresMountsFor={}\n",
                systemd_word(&folder.to_string_lossy())
            );
        }

        text += &format!(
            "\n[Service]\nUser={}\nGroup={}\n",
            systemd_word(user),
            systemd_word(group)
        );
        if !unit.contains(&format!(" -c {}", self.config.display())) {
            text += &format!("ExecStart=\nExecStart={}\n", self.exec_start(service));
        }
        if self.reaches_into_homes() {
            text += "ProtectHome=no\n";
        }

        if service == OwnService::Daemon {
            text += &self.lines_for_writing();
        }
        text
    }

    fn lines_for_writing(&self) -> String {
        let mut text = String::from("# As NPCD has it.\nUMask=0002\n");
        for folder in &self.written_folders {
            text += &format!(
                "ReadWritePaths={}\n",
                systemd_word(&format!("-{}", folder.display()))
            );
        }

        if self.runs_external_command {
            text +=
                "# perfdata_file_run_cmd may write anywhere.\nProtectSystem=no\nProtectHome=no\n";
        }
        text
    }

    /// For a machine on which only the program is installed.
    pub fn whole_unit(&self, service: OwnService) -> String {
        let mut text = String::from(HEADING);
        for line in service.packaged_unit().lines() {
            if line.starts_with("ExecStart=") {
                text += &format!("ExecStart={}\n", self.exec_start(service));
            } else {
                text += &format!("{line}\n");
            }
        }
        text
    }

    fn exec_start(&self, service: OwnService) -> String {
        let mut command = self.command(service);
        // The pid file in the settings is NPCD's.
        command.extend(["--set".into(), format!("{}=", service.pid_key())]);

        let words: Vec<String> = command
            .iter()
            .map(|word| systemd_word(word).replace('$', "$$"))
            .collect();
        words.join(" ")
    }

    fn reaches_into_homes(&self) -> bool {
        let mut paths = vec![&self.program, &self.config];
        paths.extend(self.written_folders.iter().chain(&self.read_folders));

        paths.iter().any(|path| {
            let real = path.canonicalize().unwrap_or_default();
            HOME_FOLDERS
                .iter()
                .any(|home| path.starts_with(home) || real.starts_with(home))
        })
    }

    pub fn init_script(&self, service: OwnService) -> String {
        let mut command = self.command(service);
        command.push("--detach".into());

        // With -g, runuser drops the groups that it is not told of.
        let mut more_groups = Vec::new();
        for group in &self.account.more_groups {
            more_groups.extend(["-G".into(), group.clone()]);
        }

        let mut script = String::new();
        for (position, part) in INIT_SCRIPT.split('@').enumerate() {
            script += &match part {
                _ if position % 2 == 0 => part.into(),
                "NAME" => service.name().into(),
                "PID_KEY" => service.pid_key().into(),
                "USER" => shell_words(&[&self.account.user]),
                "GROUP" => shell_words(&[&self.account.group]),
                "MORE_GROUPS" => shell_words(&more_groups),
                _ => shell_words(&command),
            };
        }
        script
    }
}

/// Whether `migrate` has written a unit or a script, and so may replace or remove it.
pub fn is_ours(text: &str) -> bool {
    text.contains("`perfspool migrate` has written this")
}

/// Keeps a daemon of PNP's from being started by hand, or by an upgrade of its package.
pub fn pnp_drop_in(record: &Path) -> String {
    let record = record.to_string_lossy().replace('%', "%%");
    format!("{HEADING}[Unit]\nConditionPathExists=!{record}\n")
}

fn systemd_word(text: &str) -> String {
    let text = text.replace('%', "%%");
    let is_plain = |c: char| !c.is_whitespace() && !c.is_control() && !"\"'\\;".contains(c);
    if text.chars().all(is_plain) {
        return text;
    }

    let escaped = text
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('\n', "\\n");
    format!("\"{escaped}\"")
}

fn shell_words(words: &[impl AsRef<str>]) -> String {
    // Only a zero byte cannot be quoted, and no path or name has one.
    let quoted: Vec<Cow<'_, str>> = words
        .iter()
        .map(|word| shlex::try_quote(word.as_ref()).unwrap_or_default())
        .collect();
    quoted.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn setup(config: &str, folder: &str) -> ServiceSetup {
        ServiceSetup {
            account: AccountNames {
                user: "nagios".into(),
                group: "nagcmd".into(),
                more_groups: vec!["www-data".into()],
            },
            program: "/usr/bin/perfspool".into(),
            config: config.into(),
            written_folders: vec![folder.into()],
            read_folders: Vec::new(),
            runs_external_command: false,
        }
    }

    #[test]
    fn the_packaged_command_stays_where_it_reads_the_sites_file() {
        let service = OwnService::Daemon;

        let text = setup("/etc/perfspool/perfspool.cfg", "/srv/rrd")
            .drop_in(service, service.packaged_unit());

        assert!(text.contains("\nUser=nagios\nGroup=nagcmd\n"), "{text}");
        assert!(text.contains("\nReadWritePaths=-/srv/rrd\n"), "{text}");
        assert!(!text.contains("ExecStart"), "{text}");
        assert!(!text.contains("ProtectHome"), "{text}");
    }

    #[test]
    fn odd_paths_stay_one_word() {
        let setup = setup("/srv/$a b@.cfg", "/home/100% \"full\"");
        let service = OwnService::Daemon;

        let drop_in = setup.drop_in(service, service.packaged_unit());
        let script = setup.init_script(service);

        assert!(
            drop_in.contains(r#"ReadWritePaths="-/home/100%% \"full\"""#),
            "{drop_in}"
        );
        assert!(drop_in.contains(r#" -c "/srv/$$a b@.cfg" "#), "{drop_in}");
        assert!(drop_in.contains("ProtectHome=no"), "{drop_in}");
        assert!(
            script.contains(" -c '/srv/$a b@.cfg' --detach "),
            "{script}"
        );
    }
}
