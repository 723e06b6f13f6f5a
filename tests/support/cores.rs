//! Nagios and Icinga 2, with all their files inside a site.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::Signal;
use nix::unistd::{Group, User, getgid, getuid};

use super::{Process, Site};

const ICINGA_FOLDERS: [&str; 7] = [
    "CacheDir",
    "ConfigDir",
    "DataDir",
    "InitRunDir",
    "LogDir",
    "SpoolDir",
    "ZonesDir",
];

/// Writes the site's nagios.cfg, which takes its objects from objects.cfg, and ends with `more`.
pub fn write_nagios_config(site: &Site, more: &str) -> PathBuf {
    let root = site.root.path().to_str().unwrap();
    let uid = getuid();
    let gid = getgid();
    let mut config = format!(
        "cfg_file={root}/objects.cfg\n\
         interval_length=1\n\
         nagios_user={uid}\n\
         nagios_group={gid}\n\
         use_syslog=0\n\
         check_for_updates=0\n\
         check_external_commands=0\n\
         retain_state_information=0\n\
         check_workers=2\n\
         check_result_path={root}/results\n\
         temp_path={root}\n\
         illegal_macro_output_chars=`~$&|'\"<>\n"
    );
    for key in [
        "log_file",
        "lock_file",
        "status_file",
        "object_cache_file",
        "temp_file",
        "query_socket",
    ] {
        config += &format!("{key}={root}/{key}\n");
    }

    fs::create_dir_all(site.path("results")).unwrap();
    site.write("nagios.cfg", config + more)
}

pub fn start_nagios(site: &Site) -> Process {
    Process::start(Command::new("/usr/sbin/nagios4").arg(site.path("nagios.cfg")))
}

/// Icinga 2 works in a child process, which a kill of the parent would leave running.
pub struct Icinga(Process);

impl Icinga {
    pub fn start(site: &Site, config: &str) -> Self {
        let config = site.write("icinga2.conf", config);

        let mut command = Command::new("/usr/sbin/icinga2");
        command.args(["daemon", "-c"]).arg(config);
        for constant in ICINGA_FOLDERS {
            let folder = site.path(constant);
            fs::create_dir(&folder).unwrap();
            command.arg(format!("-D{constant}={}", folder.display()));
        }
        fs::create_dir(site.path("SpoolDir/tmp")).unwrap();

        let user = User::from_uid(getuid()).unwrap().unwrap();
        let group = Group::from_gid(getgid()).unwrap().unwrap();
        command.arg(format!("-DRunAsUser={}", user.name));
        command.arg(format!("-DRunAsGroup={}", group.name));

        Self(Process::start(&mut command))
    }

    #[track_caller]
    pub fn wait_for(&self, text: &str) {
        self.0.wait_for(text);
    }
}

impl Drop for Icinga {
    fn drop(&mut self) {
        if self.0.is_running() {
            self.0.signal(Signal::SIGTERM);
            self.0.wait();
        }
    }
}
