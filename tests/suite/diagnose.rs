//! `verify` and `check`

use std::fs::File;
use std::time::{Duration, SystemTime};

use crate::support::*;

fn set_age(site: &Site, file: &str, seconds: u64) {
    File::open(site.path(file))
        .unwrap()
        .set_modified(SystemTime::now() - Duration::from_secs(seconds))
        .unwrap();
}

#[test]
fn verify_passes_the_naemon_snippets_and_names_each_mistake_in_them() {
    let site = Site::new("");
    let verify = |mistake: (&str, &str)| {
        let adapt = |text: &str| {
            text.replace(mistake.0, mistake.1)
                .replace("/var/lib/naemon", site.root.path().to_str().unwrap())
                .replace("/var/spool/perfspool", site.spool.to_str().unwrap())
        };
        site.write(
            "core/naemon.cfg",
            "cfg_dir=conf.d\ninclude_file=perfdata.cfg\n",
        );
        site.write(
            "core/perfdata.cfg",
            adapt(include_str!("../../contrib/naemon/naemon.cfg")),
        );
        site.write(
            "core/conf.d/more/commands.cfg",
            adapt(include_str!("../../contrib/naemon/commands.cfg")),
        );
        site.run("verify --core-config core/naemon.cfg")
    };
    verify(("nothing", ""))
        .exits(0)
        .says("moves the service perfdata into the spool");
    for (mistake, finding) in [
        (("data=1", "data=0"), "set process_performance_data=1"),
        (("\\tTIMET::$TIMET$", ""), "has no TIMET field"),
        (("interval=15", "interval=0"), "never handed over"),
        (
            ("command_name  spool-host", "command_name  other"),
            "spool-host-perfdata is not defined",
        ),
        (("/var/spool/perfspool", "/tmp"), "which is not the spool"),
        ((".$TIMET$", ""), "always uses the same name"),
        (
            ("perfspool/host-", "perfspool/service-"),
            "one overwrites the other",
        ),
        (
            ("mv /var/lib/naemon/host-", "mv /var/lib/naemon/other-"),
            "does not name",
        ),
    ] {
        verify(mistake).exits(1).says(finding).says("To mend it");
    }
    verify((
        "process_performance_data=1",
        "process_performance_data=1\nnaemon_user=daemon",
    ))
    .exits(1)
    .says("daemon cannot write to the spool");
    verify(("/var/lib/naemon", "/proc"))
        .exits(0)
        .says("another file system");
    site.write("core/conf.d/services.cfg", "define service{\n name daily\n check_interval 1440 ; a day\n register 0\n}\ndefine service{\n use daily\n host_name web1\n service_description Backup\n}\n");
    verify(("nothing", ""))
        .says("web1/Backup is checked every 86400 s, less often than its heartbeat of 8460 s");
}

#[test]
fn verify_finds_faults_in_settings_folders_servers_and_services() {
    let site = Site::new("RRD_HARTBEAT = 1");
    site.ingest(
        [
            line(0, "Fine", "a=1 n=1c"),
            line(0, "Seldom", "a=1"),
            line(200, "Seldom", "a=1"),
            line(5, "Late", "a=1"),
        ]
        .concat(),
    )
    .exits(0);
    site.ingest(line(0, "Late", "a=1")).exits(1);
    let report = site
        .run("verify --spool missing --set RRD_DAEMON_OPTS=unix:missing")
        .exits(1)
        .says("4 faults");
    report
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
        let perfdata = perfspool::perfdata::extract(&output);
        let perfdata = perfspool::perfdata::parse(&perfdata);
        assert_eq!((perfdata.metrics.len(), perfdata.problems), (7, vec![]));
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
        .says("A_a.rrd has a heartbeat of 8460 s, and RRD_HEARTBEAT is 90000 s; likewise for 1 more service")
        .says("is a GAUGE, and DATATYPE is COUNTER")
        .says("other archives than rra.cfg");
}

#[test]
fn verify_names_history_that_was_moved_aside_and_days_that_are_a_counter() {
    let site = Site::new("");
    site.write("data/web1/S_sent.rrd", "junk");

    site.ingest(
        (0..5)
            .map(|minute| line(minute, "S", &format!("moved=5000d sent={minute}00d")))
            .collect::<String>(),
    )
    .exits(0);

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
    rrdtool(
        "update",
        &site.data.join("web1/S_a.rrd"),
        &format!("{}:999", now() + 20_000),
    );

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

    site.ingest(
        (0..60)
            .map(|minute| line(minute, "S", &format!("total=1 pid{minute}=1")))
            .collect::<String>(),
    )
    .exits(0);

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
        site.write(
            &format!("core/{file}"),
            format!("process_performance_data=1\ncfg_file=commands.cfg\n{lines}\n"),
        );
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
    verify(
        "nagios.cfg",
        "broker_module=mod_gearman.o config=module.conf",
    )
    .exits(0)
    .says("hands over the perfdata");
    verify(
        "nagios.cfg",
        "service_perfdata_file=f\nservice_perfdata_file_mode=append",
    )
    .says("takes for p");
    verify(
        "naemon.cfg",
        "service_perfdata_command=store\nenable_environment_macros=1",
    )
    .exits(1)
    .says("Naemon does not pass");
    verify("icinga2.conf", "")
        .exits(0)
        .says("Icinga 2's configuration is not read");
}
