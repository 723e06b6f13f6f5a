//! `verify` and `check`

use std::fs::File;
use std::time::{Duration, SystemTime};

use perfspool::perfdata;

use crate::support::*;

fn set_age(site: &Site, file: &str, seconds: u64) {
    let modified = SystemTime::now() - Duration::from_secs(seconds);
    let file = File::open(site.path(file)).unwrap();
    file.set_modified(modified).unwrap();
}

/// Runs `verify` on the Naemon snippets in contrib/, with `old` replaced by `new` in them.
fn verify_naemon_snippets(site: &Site, old: &str, new: &str) -> Finished {
    let adapt = |snippet: &str| {
        snippet
            .replace(old, new)
            .replace("/var/lib/naemon", site.root.path().to_str().unwrap())
            .replace("/var/spool/perfspool", site.spool.to_str().unwrap())
    };
    let main_config = "cfg_dir=conf.d\ninclude_file=perfdata.cfg\n";
    let perfdata_config = adapt(include_str!("../../contrib/naemon/naemon.cfg"));
    let commands = adapt(include_str!("../../contrib/naemon/commands.cfg"));

    site.write("core/naemon.cfg", main_config);
    site.write("core/perfdata.cfg", perfdata_config);
    site.write("core/conf.d/more/commands.cfg", commands);
    site.run("verify --core-config core/naemon.cfg")
}

const DAILY_SERVICE: &str = "\
define service{
 name daily
 check_interval 1440 ; a day
 register 0
}
define service{
 use daily
 host_name web1
 service_description Backup
}
";

#[test]
fn verify_passes_the_naemon_snippets_and_names_each_mistake_in_them() {
    let site = Site::new("");
    let verify_with = |old: &str, new: &str| verify_naemon_snippets(&site, old, new);
    let verify_unchanged = || verify_with("nothing", "");

    verify_unchanged()
        .exits(0)
        .says("moves the service perfdata into the spool");

    for (old, new, finding) in [
        ("data=1", "data=0", "set process_performance_data=1"),
        ("\\tTIMET::$TIMET$", "", "has no TIMET field"),
        ("interval=15", "interval=0", "never handed over"),
        (
            "command_name  spool-host",
            "command_name  other",
            "spool-host-perfdata is not defined",
        ),
        ("/var/spool/perfspool", "/tmp", "which is not the spool"),
        (".$TIMET$", "", "always uses the same name"),
        (
            "perfspool/host-",
            "perfspool/service-",
            "one overwrites the other",
        ),
        (
            "mv /var/lib/naemon/host-",
            "mv /var/lib/naemon/other-",
            "does not name",
        ),
    ] {
        verify_with(old, new)
            .exits(1)
            .says(finding)
            .says("To mend it");
    }

    let as_another_user = "process_performance_data=1\nnaemon_user=daemon";
    verify_with("process_performance_data=1", as_another_user)
        .exits(1)
        .says("daemon cannot write to the spool");

    verify_with("/var/lib/naemon", "/proc")
        .exits(0)
        .says("another file system");

    site.write("core/conf.d/services.cfg", DAILY_SERVICE);
    verify_unchanged()
        .says("web1/Backup is checked every 86400 s, less often than its heartbeat of 8460 s");
}

#[test]
fn verify_finds_faults_in_settings_folders_servers_and_services() {
    let site = Site::new("RRD_HARTBEAT = 1");
    let lines = [
        line(0, "Fine", "a=1 n=1c"),
        line(0, "Seldom", "a=1"),
        line(200, "Seldom", "a=1"),
        line(5, "Late", "a=1"),
    ];
    site.ingest(lines.concat()).exits(0);
    site.ingest(line(0, "Late", "a=1")).exits(1);

    site.run("verify --spool missing --set RRD_DAEMON_OPTS=unix:missing")
        .exits(1)
        .says("4 faults")
        .says("did you mean RRD_HEARTBEAT")
        .says("missing does not exist")
        .says("cannot talk to rrdcached")
        .says("update of web1/Late failed")
        .says("checks of web1/Seldom were further apart");
}

#[test]
fn check_judges_by_effects_and_prints_perfdata_that_parses() {
    let site = Site::new("");
    let check = |code: i32, text: &str| {
        let output = site.run("check").exits(code).says(text).stdout;
        let printed = perfdata::extract(&output);
        let parsed = perfdata::parse(&printed);
        assert_eq!(parsed.metrics.len(), 7);
        assert_eq!(parsed.problems, []);
    };

    site.ingest(line(5, "a|b", "a=1")).exits(0);
    site.hand_over("perfdata.1", "");
    check(0, "PERFSPOOL OK - 1 file waiting");

    for (age, code, word) in [(301, 1, "WARNING"), (1801, 2, "CRITICAL"), (0, 0, "OK")] {
        set_age(&site, "spool/perfdata.1", age);
        check(code, word);
    }

    set_age(&site, "data/web1/a|b.xml", 86400);
    check(1, "stale: web1/a¦b");

    site.ingest(line(0, "a|b", "a=1")).exits(1);
    check(1, "1 failed, 0 stale; 1 recent reject file");

    site.run("check --data missing")
        .exits(3)
        .says("PERFSPOOL UNKNOWN");
    site.run("check --warning soon").exits(3);
}

#[test]
fn only_the_plugin_has_the_plugins_exit_code_for_a_usage_error() {
    let site = Site::new("");

    site.run("check --bogus").exits(3);
    site.run("export check").exits(2);
}

#[test]
fn a_dump_beside_its_file_is_no_service() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1") + &line(0, "Size of a.rrd", "a=1"))
        .exits(0);
    site.shell("cd data/web1; rrdtool dump S_a.rrd S_a.rrd.xml");

    site.run("check").exits(0).says("2 services, 0 failed");
}

#[test]
fn verify_names_settings_that_have_not_reached_the_files_that_exist() {
    let site = Site::new("");
    site.ingest(line(0, "A", "a=1") + &line(0, "B", "a=1"))
        .exits(0);
    site.run("verify").exits(0).does_not_say("new files only");

    site.configure("RRD_HEARTBEAT = 90000");
    site.write("etc/check_commands/check_probe.cfg", "DATATYPE = COUNTER");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:9");

    site.run("verify")
        .exits(0)
        .says(
            "A_a.rrd has a heartbeat of 8460 s, and RRD_HEARTBEAT is 90000 s; \
             likewise for 1 more service",
        )
        .says("is a GAUGE, and DATATYPE is COUNTER")
        .says("other archives than rra.cfg");
}

#[test]
fn verify_names_history_that_was_moved_aside_and_days_that_are_a_counter() {
    let site = Site::new("");
    site.write("data/web1/S_sent.rrd", "junk");

    let lines: String = (0..5)
        .map(|minute| line(minute, "S", &format!("moved=5000d sent={minute}00d")))
        .collect();
    site.ingest(lines).exits(0);

    site.run("verify")
        .says("was moved aside")
        .says("S_moved.rrd has the unit d")
        .does_not_say("S_sent.rrd has");
}

#[test]
fn verify_names_a_file_from_the_future_and_its_repair_works() {
    let site = Site::new("");
    let minute = (now() - EPOCH) / 60;
    site.ingest(line(minute - 9, "S", "a=1") + &line(minute - 8, "S", "a=2"))
        .exits(0);
    let future_sample = format!("{}:999", now() + 20_000);
    rrdtool_in_place("update", &site.data.join("web1/S_a.rrd"), &future_sample);

    let repair = "rrdtool create NEW --template FILE --source FILE --start now";
    site.run("verify")
        .exits(1)
        .says("in the future")
        .says(repair);
    site.shell(&format!("{repair}; mv NEW FILE").replace("FILE", "data/web1/S_a.rrd"));

    site.ingest(line_at(now() + 1, "S", "a=3")).exits(0);
    assert_eq!(site.rows("S_a.rrd", minute - 8..=minute - 8), "2");
}

#[test]
fn check_and_verify_name_a_service_whose_labels_churn() {
    let site = Site::new("");
    let unknowns: String = (0..60).map(|number| format!("port{number}=U ")).collect();
    site.ingest(line(0, "Down", &unknowns)).exits(0);
    site.run("check").exits(0);

    let churning: String = (0..60)
        .map(|minute| line(minute, "S", &format!("total=1 pid{minute}=1")))
        .collect();
    site.ingest(churning).exits(0);

    site.run("check")
        .exits(1)
        .says("keeps gaining labels: web1/S")
        .says("IGNORE_LABEL_PATTERN");
    site.run("verify")
        .says("web1/S keeps gaining labels")
        .says("IGNORE_LABEL_PATTERN");
}

#[test]
fn verify_names_lines_that_wait_and_a_password_file_that_is_missing() {
    let site = Site::new("web_htpasswd = $ROOT/htpasswd.users");
    site.shell("ln -s unmounted data/web1");
    site.ingest(line(0, "S", "a=1") + &line_at(now() + 900, "Ahead", "a=1"))
        .exits(2);

    site.run("verify")
        .says("for a lock or a repair")
        .says("ahead of the clock")
        .says("correct web_htpasswd");
}

#[test]
fn verify_judges_mod_gearman_naemon_and_file_modes_as_the_cores_do() {
    let site = Site::new("");
    site.write(
        "core/commands.cfg",
        "define command {\ncommand_name store\ncommand_line perfspool process-perfdata\n}\n",
    );
    site.write("core/module.conf", "perfdata=yes # on\nperfdata_mode=2\n");
    let verify = |file: &str, lines: &str| {
        let config = format!("process_performance_data=1\ncfg_file=commands.cfg\n{lines}\n");
        site.write(&format!("core/{file}"), config);
        site.run(&format!("verify --core-config core/{file}"))
    };

    verify("nagios.cfg", "broker_module=mod_gearman.o server=localhost")
        .exits(1)
        .says("sends no perfdata");
    verify("nagios.cfg", "broker_module=mod_gearman.o perfdata=other")
        .exits(1)
        .says("gearman_queue is perfdata");
    verify("nagios.cfg", "broker_module=mod_gearman.o perfdata=yes")
        .exits(0)
        .says("perfdata_mode=2");

    let with_module_config = "broker_module=mod_gearman.o config=module.conf";
    verify("nagios.cfg", with_module_config)
        .exits(0)
        .says("hands over the perfdata");

    let with_mode_as_a_word = "service_perfdata_file=f\nservice_perfdata_file_mode=append";
    verify("nagios.cfg", with_mode_as_a_word).says("takes for p");

    let with_environment = "service_perfdata_command=store\nenable_environment_macros=1";
    verify("naemon.cfg", with_environment)
        .exits(1)
        .says("Naemon does not pass");

    verify("icinga2.conf", "")
        .exits(0)
        .says("Icinga 2's configuration is not read");
}

#[test]
fn a_plugins_output_without_a_host_is_told_so_and_does_not_alarm_the_check() {
    let site = Site::new("");
    site.ingest(line_at(now(), "S", "a=1")).exits(0);

    site.ingest("DISK OK | /=1B\n")
        .exits(1)
        .says("ingest --host")
        .does_not_say("template");
    site.run("check").exits(0);

    site.ingest("HOSTNAME::web1\tSERVICEOUTPUT::OK | a=1\n")
        .exits(1);
    site.run("check").exits(1);
}
