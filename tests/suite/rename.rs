//! `rename`

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use crate::support::*;

const STORAGES: [&str; 2] = ["RRD_STORAGE_TYPE = MULTIPLE", "RRD_STORAGE_TYPE = SINGLE"];

/// What a site holds that has got these lines, and no command.
fn always_named_so(settings: &str, lines: &str) -> std::collections::BTreeMap<String, String> {
    let site = Site::new(settings);
    site.ingest(lines).exits(0);
    site.contents()
}

/// Where the label at some position is stored.
fn place(storage: &str, stem: &str, label: &str, position: usize) -> (String, usize) {
    if storage.ends_with("SINGLE") {
        (format!("{stem}.rrd"), position)
    } else {
        (format!("{stem}_{label}.rrd"), 0)
    }
}

#[test]
fn a_renamed_host_or_service_equals_one_that_always_had_the_name() {
    let multi = "Old::check_multi::n=# kid::check_x::k=# m=#";
    let lines = |minutes: std::ops::Range<i64>| {
        lines_of("Old", "a=#ms b=#c", minutes.clone()) + &lines_of("Multi", multi, minutes)
    };

    for storage in STORAGES {
        for (names, from, to) in [
            ("web1 --to 'w & <2>'", "HOSTNAME::web1", "HOSTNAME::w & <2>"),
            ("web1 Old --to 'Disk /'", "DESC::Old", "DESC::Disk /"),
            ("web1 Multi --to Parent", "DESC::Multi", "DESC::Parent"),
        ] {
            let site = Site::new(storage);
            site.ingest(lines(0..20)).exits(0);
            let before = site.contents();

            site.run(&format!("rename {names} --dry-run"))
                .exits(0)
                .says("would be renamed to");
            site.assert_holds(&before);

            site.run(&format!("rename {names}")).exits(0);
            let renamed = |minutes| lines(minutes).replace(from, to);
            let mut wanted = always_named_so(storage, &renamed(0..20));
            site.assert_holds(&wanted);

            site.ingest(renamed(20..30)).exits(0).says("0 new RRD");
            wanted = always_named_so(storage, &renamed(0..30));
            site.assert_holds(&wanted);
        }
    }
}

#[test]
fn a_renamed_label_or_check_multi_child_is_continued() {
    let old = "S::check_multi::n=# kid::check_x::k=# m=#";

    for storage in STORAGES {
        for (names, new) in [
            ("kid m --to 'm 2'", old.replace("m=", "'m 2'=")),
            ("kid k --to first", old.replace("::k=", "::first=")),
            ("kid --to child", old.replace("kid::", "child::")),
        ] {
            let site = Site::new(storage);
            site.ingest(lines_of("S", old, 0..20)).exits(0);

            site.run(&format!("rename web1 {names}")).exits(0);
            site.ingest(lines_of("S", &new, 20..30)).exits(0);

            site.assert_holds(&always_named_so(storage, &lines_of("S", &new, 0..30)));
        }
    }
}

#[test]
fn a_merge_has_rrdtools_rows_in_the_newer_unit_and_can_be_taken_back() {
    for (old_storage, new_storage) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let (old_storage, new_storage) = (STORAGES[old_storage], STORAGES[new_storage]);

        for (names, new_host, new_service) in [
            ("web1 Old --to New", "web1", "New"),
            ("web1 --to web2", "web2", "Old"),
        ] {
            let site = Site::new(old_storage);
            site.ingest(lines_of("Old", "gone=# t=#000ms n=#c", 0..200))
                .exits(0);
            site.configure(new_storage);
            let new_lines =
                |minutes| lines_of(new_service, "n=#c t=#s", minutes).replace("web1", new_host);
            site.ingest(new_lines(350..400)).exits(0);
            let before = site.contents();

            site.run(&format!("rename {names}"))
                .exits(2)
                .says("add --merge");
            site.run(&format!("rename {names} --merge -n"))
                .says("would be merged into");
            site.assert_holds(&before);

            let merged = site.run(&format!("rename {names} --merge")).exits(0);
            site.ingest(new_lines(400..450)).exits(0);

            let stem = format!("{new_host}/{new_service}");
            for (label, position, kind) in [("n", 0, "DERIVE"), ("t", 1, "GAUGE")] {
                let (file, column) = place(new_storage, &stem, label, position);
                RowsOf::rrdtools(&site, kind, (0..200).chain(350..450))
                    .are_in(&site, &file, column);
            }
            RowsOf::rrdtools(&site, "GAUGE", 0..200).are_in(&site, &format!("{stem}_gone.rrd"), 0);
            let xml = Xml::read(&site.data.join(format!("{stem}.xml")));
            assert_eq!(xml.summary(&["NAME", "UNIT"]), "n=c t=s gone=");
            site.run("list").exits(0).does_not_say("web1  Old");

            site.bring_back(&merged.stdout);
            fs::remove_file(site.data.join(format!("{stem}_gone.rrd"))).unwrap();
            site.assert_holds(&before);
        }
    }
}

#[test]
fn where_both_have_rows_the_newer_wins_whichever_name_it_has() {
    for names in ["Older --to Newer", "Newer --to Older"] {
        let site = Site::new("");
        // The first sample of a file makes no row.
        site.ingest(lines_of("Older", "a=#", 0..=100) + &lines_of("Older", "a=1", 101..150))
            .exits(0);
        site.ingest(lines_of("Newer", "a=#", 100..200)).exits(0);

        site.run(&format!("rename web1 {names} --merge")).exits(0);

        let service = names.rsplit(' ').next().unwrap();
        RowsOf::rrdtools(&site, "GAUGE", 0..200).are_in(&site, &format!("web1/{service}_a.rrd"), 0);
        assert_eq!(site.contents_in_use().len(), 2);
        assert_eq!(site.xml(service).fields["NAGIOS_DISP_SERVICEDESC"], service);
    }
}

#[test]
fn a_merged_label_leaves_no_column_for_the_next_label_to_inherit() {
    for storage in STORAGES {
        for names in ["old --to new", "new --to old"] {
            let site = Site::new(storage);
            site.ingest(lines_of("S", "old=#KB other=#", 0..200))
                .exits(0);
            let in_bytes = |minute| {
                line(
                    minute,
                    "S",
                    &format!("new={}B other=1", value_at(minute) * 1024),
                )
            };
            site.ingest((350..400).map(in_bytes).collect::<String>())
                .exits(0);

            site.run(&format!("rename web1 S {names}"))
                .exits(2)
                .says("add --merge");
            site.run(&format!("rename web1 S {names} --merge")).exits(0);

            let label = names.rsplit(' ').next().unwrap();
            site.ingest(line(
                400,
                "S",
                &format!("{label}={}KB other=1 third=3", value_at(400)),
            ))
            .exits(0);
            let sample = |minute| (EPOCH + minute * 60, (value_at(minute) * 1024).to_string());
            let samples: Vec<_> = (0..200).chain(350..=400).map(sample).collect();
            let oracle = site.rrdtools_file("oracle.rrd", "GAUGE", &samples);
            RowsOf::file(&oracle, 0).are_in(&site, &format!("web1/S_{label}.rrd"), 0);
            assert_eq!(site.last("S_third.rrd"), "3");
            assert_eq!(
                site.xml("S").summary(&["NAME", "UNIT"]),
                format!("{label}=B other= third=")
            );
        }
    }
}

#[test]
fn two_columns_of_one_file_are_merged() {
    let site = Site::new(STORAGES[1]);
    site.ingest(
        lines_of("S", "old=# other=1 new=U", 0..50) + &lines_of("S", "other=1 new=#", 50..90),
    )
    .exits(0);

    site.run("rename web1 S old --to new --merge").exits(0);
    site.ingest(lines_of("S", "other=1 new=#", 90..100))
        .exits(0);

    RowsOf::rrdtools(&site, "GAUGE", 0..100).are_in(&site, "web1/S.rrd", 1);
    assert_eq!(site.xml("S").summary(&["NAME", "DS"]), "other=2 new=3");
}

#[test]
fn what_cannot_be_joined_is_refused_before_anything_changes() {
    let site = Site::new("");
    let lines = [
        lines_of("Fine", "a=#", 0..5),
        lines_of("Kind", "a=#c", 0..5),
        lines_of("Unit", "a=#ms", 0..5),
        (lines_of("Fine", "a=#", 5..9) + &lines_of("Unit", "a=#%", 5..9)).replace("web1", "web2"),
    ];
    site.ingest(lines.concat()).exits(0);
    let before = site.contents();

    for (arguments, complaint) in [
        (
            "web1 --to web2 --merge",
            "is in ms in the older history and in % in the newer",
        ),
        (
            "web1 Kind --to Fine --merge",
            "a counter in the older history and a gauge in the newer",
        ),
        ("wbe1 --to x", "did you mean \"web1\"?"),
        ("web1 unti --to x", "did you mean \"Unit\"?"),
        ("web1 Unit A --to x", "did you mean \"a\"?"),
        ("web1 --to web1", "has that name already"),
        ("web1 Unit --to Unit", "has that name already"),
        ("web1 Unit a --to a", "has that name already"),
        ("web1 --to ' '", "the name is empty"),
        (".pnp-internal --to x", "statistics keep their names"),
    ] {
        site.run(&format!("rename {arguments}"))
            .exits(2)
            .says(complaint);
        site.assert_holds(&before);
    }

    site.run("rename web1 Unit a --to a_in_ms").exits(0);
    site.run("rename web1 --to web2 --merge").exits(0);
}

#[test]
fn files_that_the_xml_no_longer_lists_come_along() {
    let month = 31 * 24 * 60;
    for (names, stem) in [
        ("web1 S --to T", "web1/T"),
        ("web1 --to web2 --merge", "web2/S"),
    ] {
        let site = Site::new("");
        site.ingest(lines_of("S", "a=# dormant=#", 0..20)).exits(0);
        site.ingest(line(month, "S", "a=1") + &line(0, "S other", "x=1") + &check_of("web2", "P"))
            .exits(0);
        assert_eq!(site.xml("S").summary(&["NAME"]), "a");
        fs::copy(
            site.data.join("web1/S_dormant.rrd"),
            site.data.join("web1/orphan.rrd"),
        )
        .unwrap();

        site.run(&format!("rename {names}")).exits(0);

        let host = &stem[..4];
        let wanted = RowsOf::rrdtools(&site, "GAUGE", 0..20);
        wanted.are_in(&site, &format!("{stem}_dormant.rrd"), 0);
        wanted.are_in(&site, &format!("{host}/orphan.rrd"), 0);
        assert!(site.data.join(host).join("S_other_x.rrd").exists());
    }
}

#[test]
fn namesakes_keep_their_own_histories() {
    let site = Site::new("");
    let of_host = |host: &str, minutes| lines_of("P", "a=#", minutes).replace("web1", host);
    let lines = [
        lines_of("a b", "x=1", 0..9),
        lines_of("a_b", "x=#", 0..9),
        of_host("h 1", 0..5),
        of_host("h_1", 0..9),
    ];
    site.ingest(lines.concat()).exits(0);

    site.run("rename web1 'a b' --to c").exits(0);
    site.run("rename 'h 1' --to h2").exits(0);
    site.run("export web1 a_b").exits(0);
    site.ingest(lines_of("a_b", "x=#", 9..20) + &of_host("h_1", 9..20) + &of_host("h2", 5..20))
        .exits(0)
        .says("0 new RRD");

    // Only the names in the XML tell these apart.
    site.run("rename h_1 --to h:1").exits(0);
    site.run("rename web1 a_b --to a:b").exits(0);
    site.ingest(lines_of("a:b", "x=#", 20..30) + &of_host("h:1", 20..30) + &of_host("h2", 20..30))
        .exits(0)
        .says("0 new RRD");

    for file in ["web1/a_b_2_x.rrd", "h_1/P_2_a.rrd", "h2/P_a.rrd"] {
        RowsOf::rrdtools(&site, "GAUGE", 0..30).are_in(&site, file, 0);
    }
}

#[test]
fn pnps_files_with_latin_1_names_are_merged_into_files_of_another_shape() {
    let site = Site::new("");
    site.write(
        "etc/rra.cfg",
        "RRA:AVERAGE:0.5:1:900\nRRA:AVERAGE:0.5:60:900\n",
    );
    fs::create_dir(site.data.join("web1")).unwrap();
    let sample = |minute| (EPOCH + minute * 60, format!("1:{}", value_at(minute)));
    let samples: Vec<_> = (0..200).map(sample).collect();
    let rrd = site.rrdtools_file("old.rrd", "GAUGE", &samples);

    let source = |number, name| {
        format!(
            "<DATASOURCE>\n<RRDFILE>/var/pnp/web1/K\u{fc}hl.rrd</RRDFILE>\n\
             <RRD_STORAGE_TYPE>SINGLE</RRD_STORAGE_TYPE>\n<DS>{number}</DS>\n<NAME>{name}</NAME>\n\
             </DATASOURCE>\n"
        )
    };
    let xml = format!("<NAGIOS>\n{}{}</NAGIOS>\n", source(1, "a"), source(2, "b"));
    let in_latin1 = |name: &[u8]| site.data.join("web1").join(OsStr::from_bytes(name));
    fs::write(
        in_latin1(b"K\xfchl.xml"),
        xml.chars().map(|c| c as u8).collect::<Vec<u8>>(),
    )
    .unwrap();
    fs::rename(rrd, in_latin1(b"K\xfchl.rrd")).unwrap();

    site.write("etc/rra.cfg", SHORT_ARCHIVES);
    site.ingest(lines_of("Cool", "b=#", 350..400)).exits(0);
    site.run("rename web1 Kühl --to Cool --merge").exits(0);

    RowsOf::rrdtools(&site, "GAUGE", (0..200).chain(350..400)).are_in(&site, "web1/Cool_b.rrd", 0);
    assert_eq!(
        site.xml("Cool").summary(&["NAME", "RRDFILE"]),
        "b=Cool_b.rrd a=Cool_a.rrd"
    );
}

#[test]
fn a_merge_says_what_the_newer_archives_have_no_room_for() {
    let site = Site::new("");
    site.ingest(lines_of("Old", "a=#", 0..100)).exits(0);
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:60\n");
    site.ingest(lines_of("New", "a=#", 100..110)).exits(0);

    for flags in ["--dry-run", ""] {
        site.run(&format!("rename web1 Old --to New --merge {flags}"))
            .exits(0)
            .says("has no room for the older history's AVERAGE rows of 60 s that are older than 60 min");
    }
}

#[test]
fn a_daemon_notices_two_renames_in_a_row() {
    let site = Site::new("");
    let daemon = site.daemon();
    site.feed(&lines_of("S", "a=# b=#", 0..10));

    site.run("rename web1 S a --to c").exits(0);
    site.run("rename web1 S b --to a").exits(0);
    site.feed(&lines_of("S", "c=# a=#", 10..20));
    daemon.stop();

    site.assert_holds(&always_named_so("", &lines_of("S", "c=# a=#", 0..20)));
}

#[test]
fn hosts_that_share_a_folder_are_renamed_one_by_one_with_their_own_checks() {
    let checks = |host: &str, minutes: std::ops::Range<i64>| -> String {
        let check = |minute| {
            format!(
                "TIMET::{}\tHOSTNAME::{host}\tHOSTPERFDATA::a={}\n",
                EPOCH + minute * 60,
                value_at(minute)
            )
        };
        minutes.map(check).collect()
    };

    for (moved, stays, file_that_stays) in
        [("a b", "a:b", "_HOST__2_a"), ("a:b", "a b", "_HOST__a")]
    {
        let site = Site::new("");
        site.ingest(checks("a b", 0..10) + &checks("a:b", 0..10))
            .exits(0);
        site.run("rename a_b --to c")
            .exits(2)
            .says("share that folder");

        site.run(&format!("rename '{moved}' --to c")).exits(0);
        site.ingest(checks("c", 10..20) + &checks(stays, 10..20))
            .exits(0)
            .says("0 new RRD");

        let wanted = RowsOf::rrdtools(&site, "GAUGE", 0..20);
        wanted.are_in(&site, "c/_HOST__a.rrd", 0);
        wanted.are_in(&site, &format!("a_b/{file_that_stays}.rrd"), 0);
        site.run(&format!("export '{stays}' _HOST_")).exits(0);
    }
}

#[test]
fn a_service_whose_xml_is_broken_keeps_its_files_and_its_unit() {
    let site = Site::new("");
    site.ingest(lines_of("Disk", "a=#", 0..9) + &lines_of("Disk C", "used=#000ms", 0..200))
        .exits(0);
    site.ingest(lines_of("Disk C", "used=#s", 350..400).replace("web1", "web2"))
        .exits(0);
    site.write("data/web1/Disk_C.xml", "");

    site.run("rename web1 Disk --to Volume").exits(0);
    site.run("rename web1 --to web2 --merge").exits(0);

    RowsOf::rrdtools(&site, "GAUGE", (0..200).chain(350..400)).are_in(
        &site,
        "web2/Disk_C_used.rrd",
        0,
    );
}

#[test]
fn of_two_files_without_an_xml_the_newer_wins() {
    let site = Site::new("");
    site.ingest(lines_of("S", "a=#", 100..200)).exits(0);
    let older = lines_of("S", "a=#", 0..=100) + &lines_of("S", "a=1", 101..150);
    site.ingest(older.replace("web1", "web2")).exits(0);
    site.shell("rm data/web*/S.xml");

    site.run("rename web1 --to web2 --merge").exits(0);

    RowsOf::rrdtools(&site, "GAUGE", 0..200).are_in(&site, "web2/S_a.rrd", 0);
}

#[test]
fn a_unit_that_the_xml_has_forgotten_earns_a_warning() {
    let site = Site::new("");
    site.ingest(lines_of("S", "rta=#ms", 0..9)).exits(0);
    site.ingest(line(50_000, "S", "round_trip=1s")).exits(0);

    site.run("rename web1 S rta --to round_trip --merge --dry-run")
        .exits(0)
        .says("no XML gives a unit for rta of web1/S, so its values are taken to be in s");
    site.run("rename web1 S --to T --dry-run")
        .says("S_rta.rrd: no XML lists it");
}
