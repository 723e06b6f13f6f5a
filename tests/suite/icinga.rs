//! A real Icinga 2, set up by the snippet in contrib/.

use std::fs;
use std::process::Command;

use nix::sys::signal::Signal;
use nix::unistd::{Group, User, getgid, getuid};

use crate::support::*;

const OBJECTS: &str = r#"
include <itl>

object CheckerComponent "checker" {}

object CheckCommand "answer" {
  command = [ "/usr/lib/nagios/plugins/check_dummy", "0", "fine|rta=42ms;50;60 'in use'=7%" ]
}

object Host "web1" {
  import "graphed-host"
  check_command = "answer"
  check_interval = 1s
}

object Service "Local answer" {
  import "graphed-service"
  host_name = "web1"
  check_command = "answer"
  check_interval = 1s
}
"#;

const FOLDER_CONSTANTS: [&str; 7] = [
    "CacheDir",
    "ConfigDir",
    "DataDir",
    "InitRunDir",
    "LogDir",
    "SpoolDir",
    "ZonesDir",
];

/// Icinga 2 works in a child process, which a kill of the parent would leave running.
struct Icinga(Process);

impl Icinga {
    /// Keeps all of its files inside the site.
    fn start(site: &Site) -> Self {
        let snippet = include_str!("../../contrib/icinga2/perfspool.conf")
            .replace("/var/spool/perfspool", site.spool.to_str().unwrap())
            .replace("15s", "2s");
        let config = site.write("icinga2.conf", snippet + OBJECTS);

        let mut command = Command::new("/usr/sbin/icinga2");
        command.args(["daemon", "-c"]).arg(config);
        for constant in FOLDER_CONSTANTS {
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
}

impl Drop for Icinga {
    fn drop(&mut self) {
        if self.0.is_running() {
            self.0.signal(Signal::SIGTERM);
            self.0.wait();
        }
    }
}

#[test]
fn icinga_2_fills_the_spool_and_every_metric_is_stored() {
    let site = Site::new("");
    let services = ["Local_answer", "_HOST_"];

    let daemon = site.daemon();
    let icinga = Icinga::start(&site);
    let is_stored = |service| site.data.join(format!("web1/{service}.xml")).exists();
    wait_until("all are stored", || services.into_iter().all(is_stored));

    let last_check = || site.xml("Local_answer").fields["NAGIOS_TIMET"].clone();
    let first_check = last_check();
    wait_until("a later check is stored", || last_check() != first_check);

    drop(icinga);
    site.wait_until_drained();
    daemon.stop();

    for service in services {
        assert_eq!(site.xml(service).summary(&["NAME"]), "rta in_use");
        assert_eq!(site.last(&format!("{service}_rta.rrd")), "42");
        assert_eq!(site.last(&format!("{service}_in_use.rrd")), "7");
    }
    assert_eq!(site.rejects(""), b"");
}
