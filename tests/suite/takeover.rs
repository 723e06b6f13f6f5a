//! Taking over a PNP4Nagios site: its files, its settings, and its programs' flags.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getsid};

use crate::support::*;

/// A call of one of the scripts in contrib/wrappers.
fn wrapper(site: &Site, interpreter: &str, name: &str) -> Command {
    let script = format!("{}/contrib/wrappers/{name}", env!("CARGO_MANIFEST_DIR"));
    let mut command = Command::new(interpreter);
    command
        .arg(script)
        .env("PERFSPOOL", program())
        .current_dir(site.root.path());
    command
}

/// An XML file as PNP writes it, from (NAME, file, DS), at a path that the site has since left.
fn pnp_xml(sources: &[(&str, &str, usize)]) -> String {
    let mut elements = String::new();
    for (name, file, ds) in sources {
        elements += &format!(
            "  <DATASOURCE>
    <TEMPLATE>check_probe</TEMPLATE>
    <RRDFILE>/usr/local/pnp4nagios/var/perfdata/web1/{file}</RRDFILE>
    <DS>{ds}</DS>
    <NAME>{name}</NAME>
    <LABEL>{name}</LABEL>
    <UNIT></UNIT>
    <ACT>1</ACT>
  </DATASOURCE>
"
        );
    }

    let time = EPOCH + 60;
    format!(
        r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<NAGIOS>
{elements}  <RRD>
    <RC>0</RC>
  </RRD>
  <NAGIOS_TIMET>{time}</NAGIOS_TIMET>
</NAGIOS>
"#
    )
}

/// A file that holds `values` for minute 1.
fn old_file(site: &Site, name: &str, values: &str) {
    let sources: String = (1..=values.split(':').count())
        .map(|number| format!("DS:{number}:GAUGE:8460:U:U "))
        .collect();
    let script = format!(
        "create web1/{name} -b {EPOCH} -s 60 {sources} RRA:AVERAGE:0.5:1:100\n\
         update web1/{name} {}:{values}\n",
        EPOCH + 60
    );

    fs::create_dir_all(site.data.join("web1")).unwrap();
    rrdtool_script(&site.data, &script);
}

/// The rows for minutes 1 to 3, with a colon between the columns.
fn rows(site: &Site, name: &str) -> String {
    let fetched = rrdtool(
        "fetch",
        &site.data.join("web1").join(name),
        &format!("AVERAGE -s {EPOCH} -e {}", EPOCH + 179),
    );

    let mut rows = Vec::new();
    for row in fetched.lines().skip(2) {
        let values: Vec<String> = row
            .split_whitespace()
            .skip(1)
            .map(|value| value.parse::<f64>().unwrap().to_string())
            .collect();
        rows.push(values.join(":"));
    }
    rows.join(" ")
}

/// Writes PNP's two configuration files into the folder `pnp`.
fn write_pnp_config(site: &Site) {
    let root = site.root.path().display();

    let npcd = format!(
        "log_type = file\n\
         log_file = {root}/npcd.log\n\
         max_logfile_size = 10485760\n\
         log_level = 0\n\
         perfdata_spool_dir = {root}/spool/\n\
         perfdata_file_run_cmd = /gone/libexec/process_perfdata.pl\n\
         perfdata_file_run_cmd_args = --bulk\n\
         identify_npcd = 1\n\
         npcd_max_threads = 5\n\
         sleep_time = 15\n\
         load_threshold = 0.0\n\
         pid_file={root}/npcd.pid\n\
         perfdata_file = {root}/dump\n\
         perfdata_spool_filename = perfdata\n\
         perfdata_file_processing_interval = 15\n"
    );
    site.write("pnp/npcd.cfg", npcd);

    let process_perfdata = format!(
        "TIMEOUT = 15\n\
         USE_RRDs = 1\n\
         RRDPATH = {root}/data\n\
         RRDTOOL = /usr/bin/rrdtool\n\
         CFG_DIR = {root}/pnp\n\
         RRD_STORAGE_TYPE = SINGLE\n\
         RRD_HEARTBEAT = 8460\n\
         RRA_CFG = {root}/pnp/rra.cfg\n\
         RRA_STEP = 60\n\
         LOG_FILE = {root}/perfdata.log\n\
         LOG_LEVEL = 0\n\
         XML_ENC = UTF-8\n\
         XML_UPDATE_DELAY = 0\n\
         RRD_DAEMON_OPTS = \n\
         STATS_DIR = {root}/stats\n\
         PREFORK = 1\n\
         GEARMAN_HOST = localhost:4730\n\
         REQUESTS_PER_CHILD = 10000\n\
         ENCRYPTION = 1\n\
         KEY = should_be_changed\n"
    );
    site.write("pnp/process_perfdata.cfg", process_perfdata);
}

#[test]
fn npcd_detaches_and_continues_a_tree_as_pnp_left_it() {
    let site = Site::new("");
    write_pnp_config(&site);
    old_file(&site, "Single.rrd", "1:10");
    site.write(
        "data/web1/Single.xml",
        pnp_xml(&[("a", "Single.rrd", 1), ("b", "Single.rrd", 2)]),
    );
    old_file(&site, "Multiple_a.rrd", "1");
    site.write(
        "data/web1/Multiple.xml",
        pnp_xml(&[("a", "Multiple_a.rrd", 1)]),
    );
    site.write(
        "spool/service-perfdata.1760000170-PID-4194303",
        line(1, "Single", "a=1 b=10")
            + &line(2, "Single", "b=20 a=2")
            + &line(2, "Multiple", "a=2"),
    );

    let mut npcd = wrapper(&site, "sh", "npcd");
    npcd.args(["-d", "-f", "pnp/npcd.cfg"]);
    assert_eq!(run(&mut npcd, b"").exits(0).stderr, "");
    let pid = Pid::from_raw(site.read("npcd.pid").trim().parse().unwrap());
    let session = getsid(Some(pid));
    let second = run(&mut npcd, b"");

    let lines = line(3, "Single", "a=3 b=30") + &line(3, "Multiple", "a=3");
    site.hand_over("service-perfdata.1760000230", &lines);
    site.wait_until_drained();
    kill(pid, Signal::SIGTERM).unwrap();
    wait_until("it has ended", || !site.path("npcd.pid").exists());

    assert_eq!(session, Ok(pid));
    second.exits(2).says("already running");
    assert_eq!(rows(&site, "Single.rrd"), "1:10 2:20 3:30");
    assert_eq!(rows(&site, "Multiple_a.rrd"), "1 2 3");

    let root = site.root.path().display();
    assert_eq!(
        site.xml("Single").sources[0]["RRDFILE"],
        format!("{root}/data/web1/Single.rrd")
    );
    let log = site.read("npcd.log");
    assert!(!log.contains("warning"), "{log}");
}

#[test]
fn without_a_trusted_xml_columns_go_by_position_only_if_the_counts_agree() {
    let site = Site::new("");
    for name in ["Agrees.rrd", "Differs.rrd", "Stuck.rrd"] {
        old_file(&site, name, "1:10");
    }
    // PNP goes on writing the XML when a new label has stopped the updates.
    site.write(
        "data/web1/Stuck.xml",
        pnp_xml(&[
            ("new", "Stuck.rrd", 1),
            ("a", "Stuck.rrd", 2),
            ("b", "Stuck.rrd", 3),
        ]),
    );

    let lines = [
        line(2, "Agrees", "a=2 b=20"),
        line(2, "Differs", "a=2"),
        line(2, "Stuck", "new=5 a=2 b=20"),
    ];
    site.ingest(lines.concat()).exits(0).says("left untouched");

    assert_eq!(site.last("Agrees.rrd"), "2 20");
    assert_eq!(site.last("Differs.rrd"), "1 10");
    assert_eq!(site.last("Differs_a.rrd"), "2");
    assert_eq!(site.last("Stuck.rrd"), "1 10");
    assert_eq!(site.last("Stuck_b.rrd"), "20");
}

#[test]
fn a_file_with_a_latin_1_name_continues() {
    let site = Site::new("");
    old_file(&site, "old.rrd", "1");
    let latin_1 = site.data.join(OsStr::from_bytes(b"web1/S_t\xfcr.rrd"));
    fs::rename(site.data.join("web1/old.rrd"), latin_1).unwrap();

    site.ingest(line(2, "S", "tür=2") + &line(3, "S", "tür=3"))
        .exits(0);

    assert_eq!(rows(&site, "S_tür.rrd"), "1 2 3");
}

#[test]
fn perl_runs_the_wrapper_in_sync_bulk_and_stdin_mode() {
    let site = Site::new("LOG_FILE = $ROOT/perfdata.log");
    let script = || {
        let mut command = wrapper(&site, "/usr/bin/perl", "process_perfdata.pl");
        command.arg("-c").arg(&site.config);
        command
    };

    let variables = [
        ("NAGIOS_HOSTNAME", "web1"),
        ("NAGIOS_SERVICEDESC", "S"),
        ("NAGIOS_SERVICEPERFDATA", "a=1"),
        ("NAGIOS_HOSTPERFDATA", "rta=9"),
        ("NAGIOS_TIMET", "1760000000"),
    ];
    run(script().envs(variables), b"").exits(0);
    run(script().envs(variables).args(["-d", "HOSTPERFDATA"]), b"").exits(0);
    assert_eq!(site.last("S_a.rrd"), "1");
    assert_eq!(site.last("_HOST__rta.rrd"), "9");

    let input = line(1, "S", "a=2") + "nonsense\n";
    run(script().arg("--stdin"), input.as_bytes()).exits(0);
    assert_eq!(site.last("S_a.rrd"), "2");
    assert!(site.read("perfdata.log").contains("stdin:2: rejected"));

    site.write("spool/bulk", line(2, "S", "a=3"));
    let arguments = ["-n", "-t", "5", "--bulk", "spool/bulk"];
    let bulk = run(script().args(arguments), b"").exits(0);
    assert_eq!(bulk.stdout, "");
    assert_eq!(site.last("S_a.rrd"), "3");
    assert_eq!(files_under(&site.spool), [""; 0]);

    run(script().arg("-V"), b"")
        .exits(0)
        .says(env!("CARGO_PKG_VERSION"));
}

#[test]
fn many_calls_at_once_on_one_service_neither_fail_nor_corrupt_it() {
    const CALLS: i64 = 24;
    let site = Site::new("");

    let mut calls = Vec::new();
    for number in 0..CALLS {
        let shared = line(number, "S", &format!("shared={number} own{number}=1"));
        let own = line(0, &format!("Own{number}"), "a=1");
        site.write(&format!("spool/{number}"), shared + &own);

        let mut command = site.command(&format!("process-perfdata --bulk=spool/{number}"));
        calls.push(Process::start(&mut command));
    }
    for call in &mut calls {
        assert!(call.wait().success(), "{}", call.log());
    }

    assert_eq!(site.last("S_shared.rrd"), (CALLS - 1).to_string());
    assert_eq!(site.xml("S").sources.len(), CALLS as usize + 1);
    for number in 0..CALLS {
        assert_eq!(site.last(&format!("Own{number}_a.rrd")), "1", "{number}");
    }
    assert_eq!(files_under(&site.spool), [""; 0]);
    // Calls overtake each other, so lines may be late. No other reason is allowed.
    assert_eq!(site.rejects(""), site.rejects(".late"));
}

#[test]
fn finished_minutes_become_pnps_own_statistics() {
    let site = Site::new("STATS_DIR = $ROOT/stats\nIGNORE_LABEL_PATTERN = ^(x|rows)$");
    let lines = [
        line(0, "S", "a=1 b=2"),
        line(0, "S", "a=1"),
        line(0, "T", "x=1"),
        "nonsense\n".into(),
    ];

    site.ingest(lines.concat()).exits(1);
    // The call has either left its minute's file, or has just seen that minute end.
    for file in files_under(&site.path("stats")) {
        fs::rename(site.path("stats").join(file), site.path("stats/29000000")).unwrap();
        site.ingest("").exits(0);
    }

    let xml = Xml::read(&site.data.join(".pnp-internal/runtime.xml"));
    let summary = xml.summary(&["NAME", "ACT"]);
    let counts =
        " rows=4 errors=0 invalid=1 skipped=1 update=2 create=2 stored=1 ignored=1 rejected=1";
    assert!(summary.ends_with(counts), "{summary}");
    assert_eq!(xml.sources[0]["TEMPLATE"], "pnp-runtime");
}

#[test]
fn a_check_multi_child_that_pnp_named_continues() {
    let site = Site::new("");
    old_file(&site, "disk__var_used.rrd", "1");
    let name = "<NAGIOS_DISP_SERVICEDESC>disk__var</NAGIOS_DISP_SERVICEDESC></NAGIOS>";
    site.write(
        "data/web1/disk__var.xml",
        pnp_xml(&[("used", "disk__var_used.rrd", 1)]).replace("</NAGIOS>", name),
    );

    for minute in [2, 3] {
        let perfdata = format!("all::check_multi::plugins=1 disk_/var::check_disk::used={minute}");
        site.ingest(line(minute, "All", &perfdata)).exits(0);
    }

    assert_eq!(rows(&site, "disk__var_used.rrd"), "1 2 3");
}

#[test]
fn a_link_to_npcd_cfg_makes_that_site_the_default_one() {
    let site = Site::new("");
    site.write("pnp/process_perfdata.cfg", site.read("etc/perfspool.cfg"));
    site.write("pnp/check_commands/check_probe.cfg", "DATATYPE = GAUGE");
    let npcd_cfg = site.write("pnp/npcd.cfg", "sleep_time = 15");
    fs::remove_file(&site.config).unwrap();
    symlink(npcd_cfg, &site.config).unwrap();

    site.ingest(line(0, "S", "age=30d")).exits(0);

    let info = rrdtool("info", &site.data.join("web1/S_age.rrd"), "");
    assert!(info.contains("type = \"GAUGE\""));
}

#[test]
fn a_stray_argument_is_passed_over_as_in_pnp() {
    let site = Site::new("");
    site.write("bulk", line(0, "S", "a=1"));

    site.run("process-perfdata stray --bulk bulk")
        .exits(0)
        .says("\"stray\" is ignored");
    site.run("npcd --license").exits(0).says("MIT");

    assert_eq!(site.last("S_a.rrd"), "1");
}

#[test]
fn npcd_in_the_background_makes_files_that_other_accounts_can_read() {
    let site = Site::new("pid_file = $ROOT/pid\nlog_file = $ROOT/log");
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));

    site.shell(&format!(
        "umask 027; {} npcd -d -f etc/perfspool.cfg",
        program()
    ));
    site.wait_until_drained();
    site.shell("kill $(cat pid)");

    let modes = site.shell("stat -c %a data/web1 data/web1/S.xml").stdout;
    assert_eq!(modes, "775\n664\n");
}
