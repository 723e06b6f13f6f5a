//! `migrate` under real systemd and real init scripts, each in a container that is thrown away.

use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::support::*;
use crate::turns::{self, ContainerTurn};

/// Starts a container on a copy-on-write view of this machine, without its services. `$1` is an
/// empty folder, `$2` the source, `$3` the program, and the rest says what is to run.
const CONTAINER: &str = r#"
mount -t tmpfs none "$1"
cd "$1"
mkdir upper work root
mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
rm -rf root/etc/systemd/system/* root/etc/rc?.d/* root/etc/perfspool root/etc/pnp4nagios
: >root/etc/machine-id
(cd "$2" && scripts/install "$3" "$1/root" /usr /etc && install tests/support/npcd "$1/root/usr/sbin/npcd")
shift 3
exec systemd-nspawn --quiet --directory=root --keep-unit --register=no --private-network --console=passive "$@"
"#;

/// A PNP site whose data lies where the packaged unit may not write.
const PNP_SITE: &str = r#"
systemd-sysusers perfspool.conf
install -d -o nagios /srv/pnp /srv/pnp/spool '/srv/pnp/100% data'
mkdir -p /srv/pnp/etc
ln -s /srv/pnp/etc /etc/pnp4nagios
echo /usr/bin/perfspool >/srv/pnp/program
printf 'user = nagios\ngroup = nagios\nperfdata_spool_dir = /srv/pnp/spool\n' >/srv/pnp/etc/npcd.cfg
echo 'RRDPATH = /srv/pnp/100% data' >/srv/pnp/etc/process_perfdata.cfg
"#;

const NPCD_UNIT: &str = r#"
printf '[Service]\nUser=nagios\nRestart=always\nExecStart=/usr/sbin/npcd -f /srv/pnp/etc/npcd.cfg\n
[Install]\nWantedBy=multi-user.target\n' >/etc/systemd/system/npcd.service
systemctl daemon-reload
systemctl enable --now npcd
"#;

const NPCD_SCRIPT: &str = r#"
cat >/etc/init.d/npcd <<'END'
#!/bin/sh
### BEGIN INIT INFO
# Provides: npcd
# Default-Start: 2 3 4 5
# Default-Stop: 0 1 6
### END INIT INFO
case $1 in
start) setsid -f setpriv --reuid nagios /usr/sbin/npcd -f /srv/pnp/etc/npcd.cfg >/dev/null 2>&1 ;;
stop) pkill -u nagios -x npcd ;;
esac
END
chmod +x /etc/init.d/npcd
update-rc.d npcd defaults
/etc/init.d/npcd start
"#;

struct Container {
    /// Its first process. The others end with that.
    init: Pid,
    nspawn: Process,
    _folder: TempDir,
    _turn: ContainerTurn,
}

impl Container {
    fn start(what_to_run: &[&str], is_up: &str) -> Self {
        let turn = turns::for_a_container();
        let folder = TempDir::new().unwrap();
        let mut command = Command::new("unshare");
        command
            .args(["--mount", "sh", "-ec", CONTAINER, "sh"])
            .arg(folder.path());
        command
            .args([env!("CARGO_MANIFEST_DIR"), program()])
            .args(what_to_run);
        let mut nspawn = Process::start(&mut command);

        let mut init = None;
        wait_until("the container is up", || {
            assert!(nspawn.is_running(), "{}", nspawn.log());
            init = nspawn
                .children()
                .into_iter()
                .find(|child| shell_in(*child, is_up).code == Some(0));
            init.is_some()
        });

        let container = Self {
            init: init.unwrap(),
            nspawn,
            _folder: folder,
            _turn: turn,
        };
        container.shell(PNP_SITE).exits(0);
        container
    }

    fn shell(&self, script: &str) -> Finished {
        shell_in(self.init, script)
    }

    #[track_caller]
    fn wait_until(&self, script: &str) {
        wait_until(script, || self.shell(script).code == Some(0));
    }

    /// Hands a sample over, and waits until it is stored.
    #[track_caller]
    fn store(&self, minute: i64) {
        let line = line(minute, "S", &format!("a={minute}"));
        self.shell(&format!(
            "echo '{line}' >/srv/pnp/new && mv /srv/pnp/new /srv/pnp/spool/perfdata.{minute}"
        ))
        .exits(0);
        self.wait_until(&format!(
            "grep -q '<ACT>{minute}<' /srv/pnp/*data/web1/S.xml"
        ));
    }

    /// `assert_moved` checks the init system's side while perfspool is at work.
    fn move_over_and_back(&self, assert_moved: impl Fn()) {
        self.store(1);
        self.wait_until("test -s /srv/pnp/taken");
        self.shell("setpriv --reuid nagios perfspool migrate")
            .exits(2)
            .says("use sudo");

        self.shell("perfspool migrate --wait 0").exits(0);
        self.shell("perfspool migrate --wait 0").exits(0);
        self.store(2);
        self.shell("pgrep -x npcd").exits(1);
        self.shell("pgrep -u root -x perfspool").exits(1);
        self.shell("perfspool verify")
            .exits(0)
            .says("0 faults, 0 warnings");
        self.shell(
            "curl -f --noproxy '*' 'http://127.0.0.1:8080/pnp4nagios/image?host=web1&srv=S'",
        )
        .exits(0);
        assert_moved();

        self.shell("perfspool migrate --undo").exits(0);
        self.store(3);
        self.wait_until("grep -q perfdata.3 /srv/pnp/taken");
        self.shell("cat /srv/pnp/taken").does_not_say("perfdata.2");
        self.wait_until("! pgrep -f 'perfspool (daemon|serve) '");
        self.shell(
            "find /etc -name migrate.conf -o -name '*.migration' -o -path '/etc/*.d/*perfspool*'",
        )
        .does_not_say("/");
    }
}

/// It fails unless the process is the first of a container, so nothing is run on this machine.
fn shell_in(init: Pid, script: &str) -> Finished {
    let mut command = Command::new("nsenter");
    command.args(["--all", "--target", &init.to_string()]);
    command.args([
        "env",
        "-i",
        "PATH=/usr/sbin:/usr/bin:/sbin:/bin",
        "sh",
        "-ec",
    ]);
    command.arg(format!(
        "grep -q nspawn /run/host/container-manager\n{script}"
    ));
    run(&mut command, b"")
}

impl Drop for Container {
    fn drop(&mut self) {
        let _ = kill(self.init, Signal::SIGKILL);
        self.nspawn.wait();
    }
}

#[test]
fn under_systemd_a_site_moves_over_and_back() {
    let container = Container::start(&["--boot"], "systemctl is-active multi-user.target");
    container.shell(NPCD_UNIT).exits(0);

    container.move_over_and_back(|| {
        container
            .shell("systemctl is-enabled perfspool && systemctl is-enabled perfspool-web")
            .exits(0);
        container.shell("systemctl is-enabled npcd").exits(1);
        container
            .shell("systemctl start npcd; systemctl is-active npcd")
            .says("inactive");

        container
            .shell("mkdir /srv/rejects && chown nagios /srv/rejects")
            .exits(0);
        container
            .shell("perfspool verify --set reject_dir=/srv/rejects")
            .exits(1)
            .says("ReadWritePaths=/srv/rejects");
    });

    container.shell("systemctl is-enabled npcd").exits(0);
    container.shell("systemctl is-enabled perfspool").exits(1);
}

#[test]
fn under_systemd_the_binary_alone_will_do_and_pnp_can_be_removed() {
    let container = Container::start(&["--boot"], "systemctl is-active multi-user.target");
    container.shell(NPCD_UNIT).exits(0);
    container
        .shell("rm /usr/lib/systemd/system/perfspool*.service; systemctl daemon-reload")
        .exits(0);

    let unusable_log = "--set log_file=/srv/pnp/etc/log";
    container
        .shell(&format!("perfspool migrate --wait 0 {unusable_log}"))
        .exits(2)
        .says("/srv/pnp/etc/log: Permission denied");
    container.shell("systemctl is-active npcd").exits(0);

    container
        .shell("perfspool migrate --wait 0 && perfspool migrate --retire")
        .exits(0);
    container
        .shell("rm -r /srv/pnp/etc /etc/systemd/system/npcd.service; systemctl daemon-reload")
        .exits(0);
    container.shell("perfspool migrate --wait 0").exits(0);
    container.store(1);
}

#[test]
fn with_init_scripts_a_site_moves_over_and_back() {
    let container = Container::start(&["--as-pid2", "sleep", "infinity"], "pgrep -x sleep");
    container.shell(NPCD_SCRIPT).exits(0);
    let started_at_boot = || container.shell("cd /etc/rc3.d && echo S*").stdout;

    container.move_over_and_back(|| {
        assert_eq!(started_at_boot(), "S01perfspool S01perfspool-web\n");
        container
            .shell("/etc/init.d/perfspool restart && /etc/init.d/perfspool status")
            .exits(0);
    });

    assert_eq!(started_at_boot(), "S01npcd\n");
}

#[test]
fn a_link_to_settings_that_are_gone_is_not_passed_over_for_the_defaults() {
    let container = Container::start(&["--as-pid2", "sleep", "infinity"], "pgrep -x sleep");
    container
        .shell("ln -sf /gone/npcd.cfg /etc/perfspool/perfspool.cfg")
        .exits(0);

    container
        .shell("perfspool verify")
        .exits(2)
        .says("it is a link to /gone/npcd.cfg");
}
