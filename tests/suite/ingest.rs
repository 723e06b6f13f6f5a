//! `ingest` and `parse`: input modes, rejects and limits.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::*;

#[test]
fn keeps_its_files_unless_told_to_delete_them_and_a_repeat_is_no_fault() {
    let site = Site::new("");
    site.write("old", line(0, "S", "a=1") + &line(1, "S", "a=2"));
    site.write("new", line(2, "S", "a=3"));

    let output = site.run("ingest old").exits(0).stdout;
    assert_eq!(
        output,
        "2 lines read: 2 stored, 0 skipped, 0 ignored, 0 rejected (2 samples, 1 new RRD file)\n"
    );
    site.run("ingest new").exits(0);

    site.run("ingest --delete old new")
        .exits(0)
        .says("0 stored, 3 skipped");
    assert!(!site.path("old").exists());
    assert!(!site.path("new").exists());

    site.run("ingest old").exits(2).says("cannot read old");
    assert_eq!(site.last("S_a.rrd"), "3");
    assert_eq!(site.xml("S").summary(&["ACT"]), "3");
}

#[test]
fn the_books_balance_and_a_bad_line_is_logged_and_kept_byte_for_byte() {
    let site = Site::new("IGNORE_SERVICE_PATTERN = ^Ignored$");
    let bad = b"TIMET::1760000000\tHOSTNAME::h\tHOSTPERFDATA::caf\xe9 closed\r\n";
    let future = line((now() - EPOCH) / 60 + 70, "S", "a=9");
    let input = [
        line(0, "S", "a=1").as_bytes(),
        line(0, "Quiet", "").as_bytes(),
        line(0, "Ignored", "a=1").as_bytes(),
        future.as_bytes(),
        bad,
        line(1, "S", "a=2").as_bytes(),
    ]
    .concat();
    site.write("input", input);

    site.run("ingest input")
        .exits(1)
        .says("6 lines read: 2 stored, 1 skipped, 1 ignored, 2 rejected")
        .says("input:5: rejected: the perfdata has no metric")
        .says("input:4: rejected: TIMET")
        .says("limit of one hour");
    site.run("ingest --delete data/.pnp-internal/rejected")
        .exits(1)
        .says("2 rejected");

    assert_eq!(site.rejects(".invalid"), bad);
    assert_eq!(site.rejects(".future"), future.as_bytes());
    assert_eq!(site.last("S_a.rrd"), "2");
}

#[test]
fn a_late_sample_is_kept_and_shows_in_the_xml_until_the_next_good_one() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1") + &line(5, "S", "a=5"))
        .exits(0);

    let late = line(3, "S", "a=3");
    site.ingest(&late).exits(1).says("is late");

    let xml = site.xml("S");
    assert_eq!(xml.fields["RC"], "1", "{xml:?}");
    assert!(xml.fields["TXT"].contains("is late"), "{xml:?}");
    assert_eq!(xml.summary(&["ACT"]), "5", "{xml:?}");
    assert_eq!(site.rejects(".late"), late.as_bytes());

    site.ingest(line(6, "S", "a=6")).exits(0);
    assert_eq!(site.xml("S").fields["RC"], "0");
}

#[test]
fn the_reject_folder_drops_its_oldest_at_its_cap_and_says_so() {
    let site = Site::new("reject_max_size = 10K");
    site.write("data/.pnp-internal/rejected/notes.txt", "not ours");
    site.ingest("first\n").exits(1);
    site.ingest("second\n").exits(1);

    site.ingest("x".repeat(5000))
        .exits(1)
        .says("reject_max_size: dropped its oldest 2 files");

    assert_eq!(site.rejects(".invalid").len(), 5001);
    assert_eq!(site.rejects(".txt").len(), 8);
}

#[test]
fn takes_a_check_from_the_environment_or_from_a_plugins_whole_output() {
    let site = Site::new("");
    site.run("ingest --env")
        .exits(2)
        .says("enable_environment_macros");

    let variables = [
        ("ICINGA_HOSTNAME", "web1"),
        ("ICINGA_SERVICEDESC", "Env"),
        ("ICINGA_SERVICEPERFDATA", "a=7"),
        ("ICINGA_SERVICEOUTPUT", "x\tHOSTNAME::other\n"),
    ];
    run(site.command("ingest --env").envs(variables), b"").exits(0);
    assert_eq!(site.last("Env_a.rrd"), "7");

    let output =
        b"DISK OK - a=b | /=26MB;;;0\r\n/ is fine\r\n/boot is fine | /boot=68MB\r\n/home=69MB\r\n";
    let arguments = "ingest --host web1 --service 'My Disks' --command check_disk";
    run(&mut site.command(arguments), output).exits(0);
    assert_eq!(
        site.xml("My_Disks").summary(&["NAME", "ACT", "TEMPLATE"]),
        "_=26=check_disk _boot=68=check_disk _home=69=check_disk"
    );

    run(&mut site.command("ingest --host web1"), b"UP | rta=1ms").exits(0);
    assert_eq!(site.last("_HOST__rta.rrd"), "1");
}

#[test]
fn reads_utf_16() {
    let site = Site::new("");
    let windows_line = line(0, "S", "Kühlung=4°C").replace('\n', "\r\n");
    let text = format!("\u{feff}{windows_line}");
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();

    site.ingest(bytes).exits(0);

    assert_eq!(site.xml("S").summary(&["NAME", "UNIT"]), "Kühlung=°C");
}

#[test]
fn a_line_of_a_gigabyte_is_refused_under_a_memory_cap_and_the_next_is_stored() {
    let site = Site::new("");
    site.write("next", line(0, "S", "a=1"));
    let script = "ulimit -d 200000; \
        { head -c 1000000000 /dev/zero; echo; cat next; } | \"$0\" ingest -c etc/perfspool.cfg";
    let mut shell = Command::new("sh");
    shell
        .current_dir(site.root.path())
        .args(["-c", script, program()]);

    run(&mut shell, b"")
        .exits(1)
        .says("stdin:1: rejected")
        .says("limit of 1 MiB");

    assert_eq!(site.last("S_a.rrd"), "1");
}

#[test]
fn a_service_may_have_5000_data_sources_and_no_more() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:5");
    let metrics = |count| {
        (0..count)
            .map(|number| format!("m{number}={number} "))
            .collect::<String>()
    };

    site.ingest(line(0, "S", &metrics(5001)))
        .exits(1)
        .says("limit of 5000 data sources");
    site.ingest(line(1, "S", &metrics(5000))).exits(0);

    site.ingest(line(2, "S", "another=1"))
        .exits(1)
        .says("limit of 5000 data sources");
    site.ingest(line(3, "S", "another=1 m0=77"))
        .exits(1)
        .says("limit of 5000 data sources");

    assert_eq!(site.xml("S").sources.len(), 5000);
    assert!(site.last("S.rrd").starts_with("77 U"));
}

#[test]
fn a_file_larger_than_a_batch_is_streamed_and_resumed_after_a_kill() {
    let site = Site::new("");
    let padding = format!("\tSERVICEOUTPUT::{}\n", "=".repeat(2000));
    let lines: String = (0..800)
        .map(|minute| line(minute, "S", "a=1").replace('\n', &padding))
        .collect();
    site.hand_over("perfdata.1", &lines);

    let mut doomed = site.command("daemon --once");
    doomed.env("PERFSPOOL_KILL_AT", "stored:2");
    assert_eq!(run(&mut doomed, b"").code, None);

    let resumed = site.run("daemon --once").exits(0).says("0 rejected");

    assert!(!resumed.stdout.starts_with("800 "), "{resumed:?}");
    assert_eq!(
        last_update(&site.data.join("web1/S_a.rrd")),
        format!("{}: 1", EPOCH + 799 * 60)
    );
}

#[test]
fn parse_shows_the_reading_and_what_was_wrong() {
    let site = Site::new("");

    let parsed = site.run("parse \"'a b'=1,5ms;@1:2;3 oops\"").exits(1);
    assert_eq!(
        parsed.stdout,
        "LABEL  VALUE  UNIT  WARN  CRIT  MIN  MAX\n\
         a b    1.5    ms    @1:2  3\n\
         problem: \"oops\" is not a label=value item\n"
    );

    let plugin_output = "OK - load is 1 | n=18446744073709551615c\n";
    let spool_line = line(0, "S", "n=18446744073709551615c");
    for input in [plugin_output, &spool_line] {
        let parsed = run(&mut site.command("parse --json"), input.as_bytes()).exits(0);
        let json: Value = serde_json::from_str(&parsed.stdout).unwrap();
        assert_eq!(json["metrics"][0]["value"], "18446744073709551615");
    }
}

#[test]
fn lines_from_a_pipe_that_stays_open_are_stored_as_they_come() {
    let site = Site::new("");
    let mut child = site
        .command("ingest")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut pipe = child.stdin.take().unwrap();

    for minute in [1, 2] {
        let text = line(minute, "S", &format!("a={minute}"));
        pipe.write_all(text.as_bytes()).unwrap();
        wait_until("it is stored", || {
            site.last("S_a.rrd") == minute.to_string()
        });
    }
    drop(pipe);

    let output = child.wait_with_output().unwrap();
    assert!(output.stdout.starts_with(b"2 lines read: 2 stored"));
}

#[test]
fn only_a_perfdata_field_that_is_there_and_empty_is_skipped() {
    let site = Site::new("");
    let slips = [
        "\tSERVICEPERFDATA:",
        "\tSERVICEPERFDAT::",
        "\tPERFDATA::",
        "\tHOSTPERFDATA::",
    ];

    for slip in slips {
        let slipped = line(0, "S", "a=1").replace("\tSERVICEPERFDATA::", slip);
        site.ingest(slipped)
            .exits(1)
            .says("no SERVICEPERFDATA field");
    }

    let mislabelled = line(0, "S", "a=1").replace("DATATYPE::SERVICE", "DATATYPE::HOST");
    site.ingest(mislabelled)
        .exits(1)
        .says("no HOSTPERFDATA field");

    site.ingest(line(0, "S", "")).exits(0).says("1 skipped");

    let mut from_environment = site.command("ingest --env");
    from_environment.env("NAGIOS_HOSTNAME", "web1");
    run(&mut from_environment, b"").exits(0).says("1 skipped");

    let mut from_plugin = site.command("ingest --host web1");
    run(&mut from_plugin, b"UP").exits(0).says("1 skipped");
}

#[test]
fn a_time_in_milliseconds_is_named_as_such() {
    Site::new("")
        .ingest(line_at(EPOCH * 1000, "S", "a=1"))
        .exits(1)
        .says("looks like milliseconds");
}

#[test]
fn nagfluxs_fields_are_no_part_of_the_field_before_them() {
    let site = Site::new("");
    let with_field = line(0, "S", "a=1\tNAGFLUX:FIELD::n=5 m=6");
    let with_field_and_tag = with_field.replace('\n', "\tNAGFLUX:TAG::site=ber\n");

    site.ingest(with_field_and_tag).exits(0);

    let summary = site.xml("S").summary(&["NAME", "TEMPLATE"]);
    assert_eq!(summary, "a=check_probe");
}

#[test]
fn a_last_line_that_is_cut_off_in_its_value_is_not_stored() {
    let site = Site::new("");
    let text = line(0, "S", "a=1") + &line(1, "S", "a=123456");
    let cut_off = &text[..text.find("3456").unwrap()];

    site.ingest(cut_off).exits(1).says("probably cut off");
    site.run("ingest --delete data/.pnp-internal/rejected")
        .exits(1)
        .says("probably cut off");
    assert_eq!(site.last("S_a.rrd"), "1");

    site.ingest(text.trim_end()).exits(0);
    assert_eq!(site.last("S_a.rrd"), "123456");
}

#[test]
fn a_space_around_a_name_is_logged() {
    Site::new("")
        .ingest(line(0, "S ", "a=1").replace("web1", " web1"))
        .exits(0)
        .says("HOSTNAME \" web1\"")
        .says("SERVICEDESC \"S \"");
}

#[test]
fn a_large_reject_folder_is_listed_once_and_still_kept_under_its_cap() {
    let site = Site::new("reject_max_size = 5M");
    for number in 0..1100 {
        let name = format!("data/.pnp-internal/rejected/old.{number:016x}.late");
        site.write(&name, "x");
    }
    site.ingest("first\n").exits(1);

    // With -y, a listing of the folder would show as `getdents64(3</.../rejected>`.
    let trace = format!(
        "echo second | strace -f -y -e trace=getdents64 {} ingest -c etc/perfspool.cfg || true",
        program()
    );
    site.shell(&trace)
        .says("1 rejected")
        .does_not_say("rejected>");

    site.ingest("x".repeat(900_000))
        .exits(1)
        .says("dropped its oldest");
}
