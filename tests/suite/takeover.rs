//! Taking over a PNP4Nagios site: its files, its settings, and its programs' flags.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getsid};

use crate::support::*;

fn wrapper(site: &Site, interpreter: &str, name: &str) -> Command {
    let mut command = Command::new(interpreter);
    command.arg(format!(
        "{}/contrib/wrappers/{name}",
        env!("CARGO_MANIFEST_DIR")
    ));
    command
        .env("PERFSPOOL", program())
        .current_dir(site.root.path());
    command
}

/// An XML file as PNP writes it, from (NAME, file, DS), at a path that the site has since left.
fn pnp_xml(sources: &[(&str, &str, usize)]) -> String {
    let source = |(name, file, ds): &(&str, &str, usize)| {
        format!(
            "  <DATASOURCE>\n    <TEMPLATE>check_probe</TEMPLATE>\n    <RRDFILE>/usr/local/pnp4nagios/var/perfdata/web1/{file}</RRDFILE>\n    <DS>{ds}</DS>\n    <NAME>{name}</NAME>\n    <LABEL>{name}</LABEL>\n    <UNIT></UNIT>\n    <ACT>1</ACT>\n  </DATASOURCE>\n"
        )
    };
    let sources: String = sources.iter().map(source).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\n<NAGIOS>\n{sources}  <RRD>\n    <RC>0</RC>\n  </RRD>\n  <NAGIOS_TIMET>{}</NAGIOS_TIMET>\n</NAGIOS>\n",
        EPOCH + 60
    )
}

/// A file that holds `values` for minute 1.
fn old_file(site: &Site, name: &str, values: &str) {
    fs::create_dir_all(site.data.join("web1")).unwrap();
    let sources: String = (1..=values.split(':').count())
        .map(|number| format!("DS:{number}:GAUGE:8460:U:U "))
        .collect();
    rrdtool_script(
        &site.data,
        &format!(
            "create web1/{name} -b {EPOCH} -s 60 {sources} RRA:AVERAGE:0.5:1:100\nupdate web1/{name} {}:{values}\n",
            EPOCH + 60
        ),
    );
}

/// The rows for minutes 1 to 3.
fn rows(site: &Site, name: &str) -> String {
    let fetched = rrdtool(
        "fetch",
        &site.data.join("web1").join(name),
        &format!("AVERAGE -s {EPOCH} -e {}", EPOCH + 179),
    );
    let row = |line: &str| {
        line.split_whitespace()
            .skip(1)
            .map(|value| value.parse::<f64>().unwrap().to_string())
            .collect::<Vec<_>>()
            .join(":")
    };
    fetched
        .lines()
        .skip(2)
        .map(row)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn npcd_detaches_and_continues_a_tree_as_pnp_left_it() {
    let site = Site::new("");
    let root = site.root.path().display();
    site.write("pnp/npcd.cfg", format!(
        "log_type = file\nlog_file = {root}/npcd.log\nmax_logfile_size = 10485760\nlog_level = 0\nperfdata_spool_dir = {root}/spool/\n\
         perfdata_file_run_cmd = /gone/libexec/process_perfdata.pl\nperfdata_file_run_cmd_args = --bulk\nidentify_npcd = 1\nnpcd_max_threads = 5\n\
         sleep_time = 15\nload_threshold = 0.0\npid_file={root}/npcd.pid\nperfdata_file = {root}/dump\nperfdata_spool_filename = perfdata\n\
         perfdata_file_processing_interval = 15\n"
    ));
    site.write("pnp/process_perfdata.cfg", format!(
        "TIMEOUT = 15\nUSE_RRDs = 1\nRRDPATH = {root}/data\nRRDTOOL = /usr/bin/rrdtool\nCFG_DIR = {root}/pnp\nRRD_STORAGE_TYPE = SINGLE\n\
         RRD_HEARTBEAT = 8460\nRRA_CFG = {root}/pnp/rra.cfg\nRRA_STEP = 60\nLOG_FILE = {root}/perfdata.log\nLOG_LEVEL = 0\nXML_ENC = UTF-8\n\
         XML_UPDATE_DELAY = 0\nRRD_DAEMON_OPTS = \nSTATS_DIR = {root}/stats\nPREFORK = 1\nGEARMAN_HOST = localhost:4730\n\
         REQUESTS_PER_CHILD = 10000\nENCRYPTION = 1\nKEY = should_be_changed\n"
    ));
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

    let start = || {
        run(
            wrapper(&site, "sh", "npcd").args(["-d", "-f", "pnp/npcd.cfg"]),
            b"",
        )
    };
    assert_eq!(start().exits(0).stderr, "");
    let pid = Pid::from_raw(site.read("npcd.pid").trim().parse().unwrap());
    let (session, second) = (getsid(Some(pid)), start());
    site.hand_over(
        "service-perfdata.1760000230",
        &(line(3, "Single", "a=3 b=30") + &line(3, "Multiple", "a=3")),
    );
    site.wait_until_drained();
    kill(pid, Signal::SIGTERM).unwrap();
    wait_until("it has ended", || !site.path("npcd.pid").exists());

    assert_eq!(session, Ok(pid));
    second.exits(2).says("already running");
    assert_eq!(
        (rows(&site, "Single.rrd"), rows(&site, "Multiple_a.rrd")),
        ("1:10 2:20 3:30".into(), "1 2 3".into())
    );
    assert_eq!(
        site.xml("Single").sources[0]["RRDFILE"],
        format!("{root}/data/web1/Single.rrd")
    );
    assert!(
        !site.read("npcd.log").contains("warning"),
        "{}",
        site.read("npcd.log")
    );
}

#[test]
fn without_a_trusted_xml_columns_go_by_position_only_if_the_counts_agree() {
    let site = Site::new("");
    ["Agrees.rrd", "Differs.rrd", "Stuck.rrd"]
        .iter()
        .for_each(|name| old_file(&site, name, "1:10"));
    // PNP goes on writing the XML when a new label has stopped the updates.
    site.write(
        "data/web1/Stuck.xml",
        pnp_xml(&[
            ("new", "Stuck.rrd", 1),
            ("a", "Stuck.rrd", 2),
            ("b", "Stuck.rrd", 3),
        ]),
    );
    site.ingest(
        [
            line(2, "Agrees", "a=2 b=20"),
            line(2, "Differs", "a=2"),
            line(2, "Stuck", "new=5 a=2 b=20"),
        ]
        .concat(),
    )
    .exits(0)
    .says("left untouched");
    assert_eq!(
        [
            "Agrees.rrd",
            "Differs.rrd",
            "Differs_a.rrd",
            "Stuck.rrd",
            "Stuck_b.rrd"
        ]
        .map(|name| site.last(name)),
        ["2 20", "1 10", "2", "1 10", "20"]
    );
}

#[test]
fn a_file_with_a_latin_1_name_continues() {
    let site = Site::new("");
    old_file(&site, "old.rrd", "1");
    fs::rename(
        site.data.join("web1/old.rrd"),
        site.data.join(OsStr::from_bytes(b"web1/S_t\xfcr.rrd")),
    )
    .unwrap();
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
    assert_eq!(
        (site.last("S_a.rrd"), site.last("_HOST__rta.rrd")),
        ("1".into(), "9".into())
    );
    run(
        script().arg("--stdin"),
        (line(1, "S", "a=2") + "nonsense\n").as_bytes(),
    )
    .exits(0);
    assert!(site.last("S_a.rrd") == "2" && site.read("perfdata.log").contains("stdin:2: rejected"));
    site.write("spool/bulk", line(2, "S", "a=3"));
    assert_eq!(
        run(
            script().args(["-n", "-t", "5", "--bulk", "spool/bulk"]),
            b""
        )
        .exits(0)
        .stdout,
        ""
    );
    assert_eq!(
        (site.last("S_a.rrd"), files_under(&site.spool)),
        ("3".into(), vec![])
    );
    run(script().arg("-V"), b"")
        .exits(0)
        .says(env!("CARGO_PKG_VERSION"));
}

#[test]
fn many_calls_at_once_on_one_service_neither_fail_nor_corrupt_it() {
    const CALLS: i64 = 24;
    let site = Site::new("");
    let call = |number: i64| {
        site.write(
            &format!("spool/{number}"),
            line(number, "S", &format!("shared={number} own{number}=1"))
                + &line(0, &format!("Own{number}"), "a=1"),
        );
        Process::start(&mut site.command(&format!("process-perfdata --bulk=spool/{number}")))
    };
    (0..CALLS)
        .map(call)
        .collect::<Vec<_>>()
        .iter_mut()
        .for_each(|call| assert!(call.wait().success(), "{}", call.log()));
    assert_eq!(
        (site.last("S_shared.rrd"), site.xml("S").sources.len()),
        ((CALLS - 1).to_string(), CALLS as usize + 1)
    );
    assert!((0..CALLS).all(|number| site.last(&format!("Own{number}_a.rrd")) == "1"));
    assert_eq!(
        (files_under(&site.spool), site.rejects("")),
        (vec![], site.rejects(".late"))
    );
}

#[test]
fn finished_minutes_become_pnps_own_statistics() {
    let site = Site::new("STATS_DIR = $ROOT/stats\nIGNORE_LABEL_PATTERN = ^(x|rows)$");
    site.ingest(
        [
            line(0, "S", "a=1 b=2"),
            line(0, "S", "a=1"),
            line(0, "T", "x=1"),
            "nonsense\n".into(),
        ]
        .concat(),
    )
    .exits(1);
    // The call has either left its minute's file, or has just seen that minute end.
    for file in files_under(&site.path("stats")) {
        fs::rename(site.path("stats").join(file), site.path("stats/29000000")).unwrap();
        site.ingest("").exits(0);
    }
    let xml = Xml::read(&site.data.join(".pnp-internal/runtime.xml"));
    let summary = xml.summary(&["NAME", "ACT"]);
    assert!(
        summary.ends_with(
            " rows=4 errors=0 invalid=1 skipped=1 update=2 create=2 stored=1 ignored=1 rejected=1"
        ),
        "{summary}"
    );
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
        site.ingest(line(
            minute,
            "All",
            &format!("all::check_multi::plugins=1 disk_/var::check_disk::used={minute}"),
        ))
        .exits(0);
    }
    assert_eq!(rows(&site, "disk__var_used.rrd"), "1 2 3");
}

#[test]
fn a_link_to_npcd_cfg_makes_that_site_the_default_one() {
    let site = Site::new("");
    site.write("pnp/process_perfdata.cfg", site.read("etc/perfspool.cfg"));
    site.write("pnp/check_commands/check_probe.cfg", "DATATYPE = GAUGE");
    fs::remove_file(&site.config).unwrap();
    std::os::unix::fs::symlink(site.write("pnp/npcd.cfg", "sleep_time = 15"), &site.config)
        .unwrap();
    site.ingest(line(0, "S", "age=30d")).exits(0);
    assert!(rrdtool("info", &site.data.join("web1/S_age.rrd"), "").contains("type = \"GAUGE\""));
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

    assert_eq!(
        site.shell("stat -c %a data/web1 data/web1/S.xml").stdout,
        "775\n664\n"
    );
}
