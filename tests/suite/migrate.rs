//! `migrate` on a site that no init system looks after. tests/root has the others.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::php_cases::graph_arguments;
use crate::support::*;

const NPCD: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/npcd");

const CONFIG_PHP: &str = "<?php
$conf['page_dir'] = '$PNP/etc/pages/';
$conf['template_dirs'][] = '$PNP/share/templates';
$conf['special_template_dir'] = '$PNP/share/templates.special';
$views[] = array('title' => 'Own view', 'start' => 3600);
";
const TEMPLATE: &str = r#"<?php include '$PNP/share/templates.dist/title.inc';
$def[1] = "DEF:a=$RRDFILE[1]:$DS[1]:AVERAGE LINE1:a#000000";"#;

const PAGE: &str = "define page {\n page_name Everything\n}\n\
    define graph {\n host_name web1\n service_desc S\n}\n";

/// A source install under `pnp`, with our packaged file beside it.
struct PnpSite {
    site: Site,
    port: u16,
}

impl PnpSite {
    fn new() -> Self {
        let site = Site::new("");
        let pnp = site.path("pnp").display().to_string();

        for (name, text) in [
            (
                "etc/npcd.cfg",
                &*format!(
                    "perfdata_spool_dir = {}\npid_file = $PNP/pid\n",
                    site.spool.display()
                ),
            ),
            (
                "etc/process_perfdata.cfg",
                &format!(
                    "RRDPATH = {}\nCFG_DIR = $PNP/etc\nGEARMAN_HOST = localhost:4730\nRRA_CFG = $PNP/etc/rra.cfg\n",
                    site.data.display()
                ),
            ),
            ("etc/rra.cfg", SHORT_ARCHIVES),
            ("etc/config.php", CONFIG_PHP),
            ("etc/pages/all.cfg", PAGE),
            ("share/templates/default.php", TEMPLATE),
            (
                "share/templates.dist/title.inc",
                "<?php $opt[1] = '--title Theirs';",
            ),
            ("program", program()),
        ] {
            site.write(&format!("pnp/{name}"), text.replace("$PNP", &pnp));
        }
        fs::create_dir(site.path("pnp/share/templates.special")).unwrap();
        site.write("etc/perfspool.cfg", include_str!("../../etc/perfspool.cfg"));

        Self {
            site,
            port: free_port(),
        }
    }

    /// Returns once it has stored the sample of minute 0.
    fn start_npcd(&self) -> Process {
        let npcd = Process::start(
            Command::new(NPCD)
                .arg("-f")
                .arg(self.site.path("pnp/etc/npcd.cfg")),
        );
        self.feed(0);
        self.wait_until_npcd_takes(0);
        npcd
    }

    fn feed(&self, minute: i64) {
        let text = line(minute, "S", &format!("a={minute}"));
        self.site.hand_over(&format!("perfdata.{minute}"), &text);
    }

    fn wait_until_npcd_takes(&self, minute: i64) {
        let name = format!("perfdata.{minute}\n");
        wait_until("NPCD has taken it", || {
            self.site.read("pnp/taken").contains(&name)
        });
    }

    fn migration(&self, arguments: &str) -> Command {
        let port = self.port;
        self.site.command(&format!(
            "migrate pnp --wait 0 --set web_listen=127.0.0.1:{port} {arguments}"
        ))
    }

    fn migrate(&self, arguments: &str) -> Finished {
        run(&mut self.migration(arguments), b"")
    }

    fn get(&self, route: &str) -> Reply {
        let url = format!("http://127.0.0.1:{}/pnp4nagios/{route}", self.port);
        request("GET", &url, &[], "").unwrap()
    }

    /// The processes that name this site's folder, and have this word in their command line.
    fn processes(&self, word: &str) -> Vec<Pid> {
        let mut found = Vec::new();
        for entry in fs::read_dir("/proc").unwrap().flatten() {
            let command = fs::read_to_string(entry.path().join("cmdline")).unwrap_or_default();

            if let Ok(id) = entry.file_name().to_str().unwrap().parse()
                && command.contains(self.site.root.path().to_str().unwrap())
                && command.split('\0').any(|argument| argument.ends_with(word))
            {
                found.push(Pid::from_raw(id));
            }
        }
        found
    }

    /// Leaves the sample of this minute among our claims, where NPCD would never find it.
    fn kill_daemon_with_claim(&self, minute: i64) {
        kill(self.processes("daemon")[0], Signal::SIGKILL).unwrap();
        wait_until("it has ended", || self.processes("daemon").is_empty());
        self.feed(minute);

        let mut doomed = self.site.command("daemon --once --set pid_file=");
        run(doomed.env("PERFSPOOL_KILL_AT", "claimed:1"), b"");
        assert_eq!(self.claims().len(), 1);
    }

    fn claims(&self) -> Vec<String> {
        files_under(&self.site.spool.join(".perfspool"))
    }

    fn assert_runs_only_perfspool(&self) {
        assert_eq!(self.processes("/npcd").len(), 0);
        assert_eq!(self.processes("daemon").len(), 1);
        assert_eq!(self.processes("serve").len(), 1);
    }

    /// Those of its settings and templates.
    fn pnp_files(&self) -> Vec<BTreeMap<String, String>> {
        ["pnp/etc", "pnp/share"]
            .map(|folder| contents(&self.site.path(folder)))
            .to_vec()
    }
}

/// What `migrate` has started is no child of the test.
impl Drop for PnpSite {
    fn drop(&mut self) {
        for id in self.processes("") {
            let _ = kill(id, Signal::SIGKILL);
        }
    }
}

fn contents(folder: &Path) -> BTreeMap<String, String> {
    let mut contents = BTreeMap::new();
    for name in files_under(folder) {
        let bytes = fs::read(folder.join(&name)).unwrap();
        contents.insert(name, bytes.escape_ascii().to_string());
    }
    contents
}

#[test]
fn a_dry_run_reports_what_carries_over_and_changes_nothing() {
    let pnp = PnpSite::new();
    let mut npcd = pnp.start_npcd();
    pnp.site
        .write("pnp/etc/config.d/a.php", "<?php $conf['lang'] = 'de_DE';");
    let before = contents(pnp.site.root.path());

    pnp.migrate("--dry-run")
        .exits(0)
        .says("the views are 0 Own view")
        .says("share/templates/default.php draws")
        .says("etc/pages has 1 page")
        .says("permissions are off")
        .says("rrdcached is not used")
        .says("Gearman is not used")
        .says("the language de_DE does not carry over")
        .says("would   stop NPCD for good");

    assert_eq!(contents(pnp.site.root.path()), before);
    assert!(npcd.is_running());
}

#[test]
fn a_site_moves_over_and_back_with_every_sample_and_pnps_files_as_they_were() {
    let pnp = PnpSite::new();
    let _npcd = pnp.start_npcd();
    let before = pnp.pnp_files();

    let mut migration = Process::start(&mut pnp.site.command(&format!(
        "migrate pnp --wait 2m --set web_listen=127.0.0.1:{}",
        pnp.port
    )));
    migration.wait_for("waiting up to 120 s");
    pnp.feed(1);
    assert!(migration.wait().success(), "{}", migration.log());
    migration.wait_for("store the samples of 1 check");
    migration.wait_for(&format!(
        "ProxyPass http://127.0.0.1:{}/pnp4nagios",
        pnp.port
    ));

    pnp.assert_runs_only_perfspool();
    assert!(pnp.get("graph?host=web1&srv=S").text().contains("Own view"));
    pnp.site.run("verify").exits(0).says("a daemon is running");

    pnp.kill_daemon_with_claim(2);
    pnp.migrate("--undo").exits(0);
    pnp.feed(3);
    pnp.wait_until_npcd_takes(3);

    assert_eq!(pnp.site.rows("S_a.rrd", 1..=3), "1 2 3");
    assert_eq!(pnp.site.read("pnp/taken"), "perfdata.0\nperfdata.3\n");
    assert_eq!(pnp.processes("serve").len(), 0);
    assert_eq!(pnp.pnp_files(), before);
}

#[test]
fn a_second_run_finishes_one_that_was_killed_after_any_step() {
    for (arguments, steps) in [("", 4), ("--undo", 4)] {
        for step in 1..=steps {
            let pnp = PnpSite::new();
            let _npcd = pnp.start_npcd();
            if arguments == "--undo" {
                pnp.migrate("").exits(0);
            }

            let mut killed = pnp.migration(arguments);
            killed.env("PERFSPOOL_KILL_AT", format!("migrate-step:{step}"));
            assert_eq!(run(&mut killed, b"").code, None, "{arguments} {step}");
            pnp.feed(1);
            pnp.migrate(arguments).exits(0);

            if arguments.is_empty() {
                pnp.assert_runs_only_perfspool();
                pnp.migrate("--undo").exits(0);
            }
            pnp.feed(2);
            pnp.wait_until_npcd_takes(2);
            assert_eq!(pnp.site.rows("S_a.rrd", 1..=2), "1 2", "{arguments} {step}");
        }
    }
}

#[test]
fn a_retired_site_draws_and_stores_as_before_without_pnp() {
    let pnp = PnpSite::new();
    let _npcd = pnp.start_npcd();
    let key = pnp.site.write("pnp/etc/secret.key", "secret");
    fs::set_permissions(key, fs::Permissions::from_mode(0o600)).unwrap();
    pnp.migrate("--retire")
        .exits(2)
        .says("has not been moved over");
    pnp.migrate("").exits(0);
    let drawn = graph_arguments(&pnp.site, "web1 S");

    pnp.site
        .run("migrate --retire")
        .exits(0)
        .says("these must stay");
    fs::remove_dir_all(pnp.site.path("pnp")).unwrap();

    pnp.site
        .run("migrate --retire")
        .exits(0)
        .says("in use already");
    pnp.site
        .run("migrate --undo")
        .exits(2)
        .says("there is no way back");
    pnp.assert_runs_only_perfspool();
    pnp.site.run("verify").exits(0).says("0 faults, 0 warnings");
    assert_eq!(graph_arguments(&pnp.site, "web1 S"), drawn);
    assert!(pnp.get("page").text().contains("Everything"));

    pnp.site.hand_over("perfdata.9", &line(9, "New", "a=1"));
    pnp.site.wait_until_drained();
    let size = |file| pnp.site.data.join(file).metadata().unwrap().len();
    assert_eq!(size("web1/New_a.rrd"), size("web1/S_a.rrd"));

    let key = pnp.site.path("etc/pnp4nagios/etc/secret.key");
    assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_link_to_pnps_file_is_replaced_and_not_written_through() {
    let pnp = PnpSite::new();
    let before = pnp.pnp_files();
    fs::remove_file(&pnp.site.config).unwrap();
    symlink("../pnp/etc/npcd.cfg", &pnp.site.config).unwrap();
    let mut by_hand = pnp.site.daemon();
    pnp.site.run("verify").says("perfspool.cfg is a link");

    pnp.migrate("").exits(0);

    assert!(!pnp.site.config.is_symlink());
    assert!(by_hand.wait().success());
    pnp.assert_runs_only_perfspool();
    assert_eq!(pnp.pnp_files(), before);
}

#[test]
fn the_file_that_the_package_puts_in_a_links_place_has_the_same_effect() {
    let pnp = PnpSite::new();
    let site = &pnp.site;
    site.write("etc/perfspool.cfg", "pnp_npcd_file = pnp/etc/npcd.cfg");
    pnp.feed(1);

    site.run("daemon --once").exits(0).says("1 stored");

    assert_eq!(site.last("S_a.rrd"), "1");
    site.run("verify")
        .says("config.php is not read")
        .says("the views are 0 4 Hours");
}

#[test]
fn our_own_templates_come_before_pnps() {
    let pnp = PnpSite::new();
    let site = &pnp.site;
    site.write("etc/perfspool.cfg", "pnp_config_dir = pnp/etc");
    site.ingest(line(0, "S", "a=1")).exits(0);
    let template = site.read("pnp/share/templates/default.php") + "$opt[1] = '--title Ours';";
    site.write("etc/templates/default.php", template);
    site.write("etc/check_commands/check_x.cfg", "");

    site.run("graph web1 S --args").says("Ours");
    site.run("verify").says("check_commands are not read");
}

#[test]
fn a_site_with_permissions_gets_the_header_and_keeps_the_admins_own_keys() {
    let pnp = PnpSite::new();
    let livestatus = Livestatus::start(&[["ann", "web1", "S"]]);
    let config = format!(
        "<?php $conf['auth_enabled'] = 1; $conf['livestatus_socket'] = '{}';",
        livestatus.address
    );
    pnp.site.write("pnp/etc/config_local.php", config);
    pnp.site.write(
        "pnp/etc/apache.conf",
        "Alias /graphs /x\nAuthType Basic\nAuthUserFile /users\nRequire valid-user",
    );
    pnp.site.write("etc/perfspool.cfg", "refresh = 7 # mine\n");
    let _npcd = pnp.start_npcd();

    pnp.migrate("")
        .exits(0)
        .says("permissions come from Livestatus")
        .says("AuthUserFile /users");

    assert!(
        pnp.site
            .read("etc/perfspool.cfg")
            .starts_with("refresh = 7 # mine\n")
    );
    for (user, status) in [("ann", 200), ("bob", 404), ("", 403)] {
        let url = format!("http://127.0.0.1:{}/graphs/xml?host=web1&srv=S", pnp.port);
        let reply = request("GET", &url, &[(USER_HEADER, user)], "").unwrap();

        assert_eq!(reply.status, status, "{user}");
    }
}

#[test]
fn a_core_that_calls_pnps_script_is_named_with_the_line_to_change() {
    let pnp = PnpSite::new();
    let site = &pnp.site;
    fs::remove_dir(&site.spool).unwrap();
    let script = site.write("pnp/libexec/process_perfdata.pl", "#!/usr/bin/perl");
    let command = format!(
        "define command {{\n command_name store\n command_line perl {}\n}}",
        script.display()
    );
    site.write("objects.cfg", command);
    write_nagios_config(
        site,
        "process_performance_data=1\nenable_environment_macros=1\nservice_perfdata_command=store",
    );

    pnp.migrate("--core-config nagios.cfg")
        .exits(1)
        .says("the core's command store runs PNP's script")
        .says("libexec/perfspool/process_perfdata.pl")
        .says("Gearman is not used");

    assert_eq!(pnp.processes("daemon").len(), 0);
    assert_eq!(pnp.get("search").status, 200);
    pnp.migrate("--retire --core-config nagios.cfg")
        .exits(1)
        .says("before PNP4Nagios is removed");
}

#[test]
fn a_link_in_the_place_of_pnps_script_finds_the_settings_of_its_prefix() {
    let pnp = PnpSite::new();
    let link = pnp.site.path("pnp/libexec/process_perfdata.pl");
    fs::create_dir(link.parent().unwrap()).unwrap();
    symlink(
        concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/contrib/wrappers/process_perfdata.pl"
        ),
        &link,
    )
    .unwrap();
    let mut call = Command::new("perl");
    call.arg(link).arg("--stdin").env("PERFSPOOL", program());

    run(&mut call, line(0, "S", "a=7").as_bytes()).exits(0);

    assert_eq!(pnp.site.last("S_a.rrd"), "7");
}

#[test]
fn pnps_gearman_worker_is_swapped_for_our_daemon() {
    let pnp = PnpSite::new();
    let gearmand = Gearmand::start();
    let script = pnp.site.write("pnp/libexec/process_perfdata.pl", "sleep;");
    let mut worker = Command::new("perl");
    worker
        .arg(script)
        .arg(format!("--gearman={}", gearmand.address));
    worker.arg(format!(
        "--config={}",
        pnp.site.path("pnp/etc/process_perfdata.cfg").display()
    ));
    let mut worker = Process::start(&mut worker);
    gearmand.submit(Some("should_be_changed"), [line(0, "S", "a=7").trim_end()]);

    pnp.migrate("")
        .exits(0)
        .says("stop PNP's Gearman worker for good");

    assert!(!worker.is_running());
    wait_until("the job is stored", || {
        pnp.site.data.join("web1/S.xml").exists()
    });

    pnp.migrate("--undo").exits(0);
    assert_eq!(pnp.processes("process_perfdata.pl").len(), 1);
}

#[test]
fn a_mistake_is_named_and_leaves_npcd_at_work() {
    let pnp = PnpSite::new();
    let site = &pnp.site;
    let mut npcd = pnp.start_npcd();
    let before = contents(site.root.path());

    for (arguments, complaint) in [
        ("migrate nowhere", "nowhere: No such file"),
        ("migrate data", "has none of PNP's settings"),
        (
            "migrate pnp -c pnp/etc/npcd.cfg",
            "must be a file outside PNP's folder",
        ),
        (
            "migrate pnp -c /dev/null",
            "must be a file outside PNP's folder",
        ),
        ("migrate pnp --data spool", "the history would be split"),
        (
            "migrate pnp --set RRD_DAEMON_OPTS=unix:/nowhere",
            "nothing was changed",
        ),
        (
            "migrate pnp --set refresh=soon",
            "command line: refresh must be",
        ),
        ("migrate pnp --set refersh=9", "there is no key"),
        ("migrate pnp --undo", "has not been moved over"),
    ] {
        site.run(arguments).exits(2).says(complaint);
    }
    assert_eq!(contents(site.root.path()), before);

    let _taken = TcpListener::bind(("127.0.0.1", pnp.port)).unwrap();
    pnp.migrate("").exits(2).says("another program listens on");
    assert!(npcd.is_running());
}

#[test]
fn npcd_is_put_back_if_our_daemon_does_not_start() {
    let pnp = PnpSite::new();
    let _npcd = pnp.start_npcd();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();

    pnp.migrate(&format!(
        "--set metrics_listen={}",
        taken.local_addr().unwrap()
    ))
    .exits(2)
    .says("PNP4Nagios is put back");

    pnp.feed(1);
    pnp.wait_until_npcd_takes(1);
    assert_eq!(pnp.processes("serve").len(), 0);
    assert_eq!(
        pnp.site.read("etc/perfspool.cfg"),
        include_str!("../../etc/perfspool.cfg")
    );
}

#[test]
fn an_undo_offers_npcd_the_lines_that_perfspool_could_not_store_and_keeps_them() {
    let pnp = PnpSite::new();
    let _npcd = pnp.start_npcd();
    pnp.migrate("").exits(0);
    pnp.kill_daemon_with_claim(1);
    pnp.site.write(
        "pnp/etc/check_commands/check_x.cfg",
        "RRD_STORAGE_TYPE = neither",
    );

    pnp.migrate("--undo")
        .exits(1)
        .says("lines that could not be stored are kept");

    pnp.wait_until_npcd_takes(1);
    assert_eq!(pnp.claims().len(), 1);
}

#[test]
fn perfspool_goes_on_if_npcd_does_not_come_back() {
    let pnp = PnpSite::new();
    let _npcd = pnp.start_npcd();
    pnp.migrate("").exits(0);
    let record = pnp.site.read("etc/perfspool.cfg.migration");
    pnp.site.write(
        "etc/perfspool.cfg.migration",
        record.replace(NPCD, "/gone/npcd"),
    );

    pnp.migrate("--undo")
        .exits(2)
        .says("cannot run /gone/npcd")
        .says("perfspool goes on storing");

    pnp.assert_runs_only_perfspool();
}

#[test]
fn after_an_undo_the_next_move_reads_pnps_files_and_not_their_copies() {
    let pnp = PnpSite::new();
    let _npcd = pnp.start_npcd();
    pnp.migrate("").exits(0);
    pnp.site.run("migrate --retire").exits(0);

    pnp.site.run("migrate --undo").exits(0);

    pnp.site.write(
        "pnp/etc/config_local.php",
        "<?php $conf['auth_enabled'] = TRUE;",
    );
    pnp.site
        .run("migrate --dry-run")
        .exits(1)
        .says("nobody will see a graph")
        .does_not_say("etc/pnp4nagios/");
}

#[test]
fn a_site_is_not_moved_a_second_time_with_another_main_file() {
    let pnp = PnpSite::new();
    let _npcd = pnp.start_npcd();
    pnp.migrate("").exits(0);

    pnp.migrate("-c other.cfg")
        .exits(2)
        .says("has been moved over with -c");
}

#[test]
fn verify_and_the_daemon_notice_npcd() {
    let pnp = PnpSite::new();
    let site = &pnp.site;
    site.write("etc/perfspool.cfg", "pnp_config_dir = pnp/etc");
    site.write("pnp/pid", "NPCD's own");
    let npcd = pnp.start_npcd();

    site.run("verify")
        .says("WARNING PNP4Nagios's NPCD is at work")
        .does_not_say("start `perfspool daemon`");
    site.run("daemon")
        .exits(2)
        .says(&format!("as process {}", npcd.id()));
    assert_eq!(site.read("pnp/pid"), "NPCD's own");
    Site::new("").daemon().stop();

    drop(npcd);
    wait_until("it is gone", || pnp.processes("/npcd").is_empty());
    let daemon = site.daemon();
    let _npcd = Process::start(
        Command::new(NPCD)
            .arg("-f")
            .arg(site.path("pnp/etc/npcd.cfg")),
    );
    daemon.wait_for("NPCD is at work");
    site.run("verify").exits(1).says("beside our daemon");
}

#[test]
fn a_failure_from_pnps_time_is_not_sent_to_rejects_that_do_not_exist() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    let xml = site.read("data/web1/S.xml").replace("<RC>0<", "<RC>1<");
    site.write("data/web1/S.xml", xml);

    site.run("verify")
        .says("the last update of web1/S failed")
        .does_not_say("reads rejects");
}
