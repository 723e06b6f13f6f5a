//! A series goes on in its own files, whatever its name holds and whatever was done to the files.

use crate::support::*;

/// The values of the row that ends at `minute`, as `export` gives them for a host and a service.
fn exported(site: &Site, names: &str, minute: i64) -> String {
    let end = EPOCH + minute * 60;
    let export = format!("export {names} --start {} --end {}", end - 60, end - 1);
    let csv = site.run(&export).exits(0).stdout;

    let row = csv.lines().nth(1).unwrap();
    let (_time, values) = row.split_once(',').unwrap();
    values.into()
}

fn files(site: &Site) -> Vec<String> {
    site.contents().into_keys().collect()
}

#[test]
fn a_name_with_control_characters_is_found_again() {
    for name in [
        "GrÃ\u{83}Â¶Ã\u{83}Â\u{9f}e",
        "Load\tOK",
        "a\u{7f}b\u{1}",
        " padded\u{85}",
    ] {
        let site = Site::new("");

        for minute in 0..3 {
            site.ingest(line(minute, name, "a=1")).exits(0);
            site.ingest(line(minute, "S", "a=1").replace("web1", name))
                .exits(0);
        }

        let files = files(&site);
        assert_eq!(files.len(), 4, "{files:?}");
    }
}

#[test]
fn a_namesake_with_a_control_character_is_read_by_its_name() {
    let site = Site::new("");
    let lines = [
        line(1, "a b", "v=1"),
        line(1, "a\u{1}b", "v=2"),
        line(2, "a\u{1}b", "v=2"),
    ];

    site.ingest(lines.concat()).exits(0);

    assert_eq!(exported(&site, "web1 'a\u{1}b'", 2), "2");
}

#[test]
fn a_name_that_xml_cannot_spell_can_be_read_back() {
    let site = Site::new("");

    for minute in 0..2 {
        site.ingest(line(minute, "a\u{fffe}b", "v\u{ffff}=7"))
            .exits(0);
    }

    assert_eq!(exported(&site, "web1 a\u{fffe}b", 1), "7");
}

#[test]
fn files_that_were_renamed_or_copied_are_continued_under_their_new_name() {
    for (storage, suffix) in [("MULTIPLE", "_v.rrd"), ("SINGLE", ".rrd")] {
        for (tool, old, new) in [
            ("cp", "Old", "New"),
            ("mv", "Old", "New"),
            ("cp", "S", "S_2"),
            ("mv", "S_C", "S"),
        ] {
            let site = Site::new(&format!("RRD_STORAGE_TYPE = {storage}"));
            site.ingest(line(0, old, "v=1") + &line(1, old, "v=1"))
                .exits(0);

            site.shell(&format!(
                "cd data/web1; {tool} {old}.xml {new}.xml; {tool} {old}{suffix} {new}{suffix}"
            ));
            assert_eq!(exported(&site, &format!("web1 {new}"), 1), "1");

            site.ingest(line(2, new, "v=50"))
                .exits(0)
                .says("0 new RRD files");

            assert_eq!(site.rows(&format!("{new}{suffix}"), 1..=2), "1 50");
            let left_in_old_file = if tool == "cp" { "1" } else { "" };
            assert_eq!(site.last(&format!("{old}{suffix}")), left_in_old_file);
        }
    }
}

/// A site whose SINGLE file, with the labels a, b and c, was changed by `rrdtool tune`.
fn tuned_single_file(tuning: &str) -> Site {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    site.ingest(line(0, "S", "a=1 b=2 c=3") + &line(1, "S", "a=1 b=2 c=3"))
        .exits(0);
    rrdtool_in_place("tune", &site.data.join("web1/S.rrd"), tuning);
    site
}

#[test]
fn a_column_added_to_a_single_file_waits_for_a_new_label() {
    let site = tuned_single_file("DS:4:GAUGE:8460:U:U");

    site.ingest(line(2, "S", "c=3 b=2 a=1")).exits(0);
    assert_eq!(site.last("S.rrd"), "1 2 3 U");

    site.ingest(line(3, "S", "new=4 a=1 b=2 c=3")).exits(0);
    assert_eq!(site.last("S.rrd"), "1 2 3 4");
    assert_eq!(files(&site), ["web1/S.rrd", "web1/S.xml"]);
}

#[test]
fn a_column_that_is_renamed_or_deleted_costs_the_others_nothing() {
    for (tuning, last) in [("-r 2:middle", "4 5 6"), ("DEL:2", "4 6")] {
        let site = tuned_single_file(tuning);

        site.ingest(line(2, "S", "c=6 b=5 a=4")).exits(0);

        assert_eq!(site.last("S.rrd"), last);
    }
}

#[test]
fn a_renamed_data_source_can_be_read() {
    let single = tuned_single_file("-r 2:middle");
    assert_eq!(exported(&single, "web1 S", 1), "1,2,3");

    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    rrdtool_in_place("tune", &site.data.join("web1/S_a.rrd"), "-r 1:foo");
    site.ingest(line(1, "S", "a=2")).exits(0);
    assert_eq!(exported(&site, "web1 S", 1), "2");
}

#[test]
fn a_service_keeps_its_own_multi_block() {
    let lines = [
        line(0, "S", "e::vol::used=1 f::vol::used=2"),
        line(1, "S", "f::vol::used=2 e::vol::used=1"),
        line(2, "S", "d::vol::used=3 e::vol::used=1"),
        line(3, "S", "f::vol::used=2"),
    ];
    let together = Site::new("");
    let apart = Site::new("");

    together.ingest(lines.concat()).exits(0);
    for line in &lines {
        apart.ingest(line).exits(0);
    }

    assert_eq!(together.rows("S_used.rrd", 1..=3), "1 1 U");
    assert_eq!(together.rows("f_used.rrd", 1..=3), "2 2 2");
    apart.assert_holds(&together.contents());
}

#[test]
fn the_own_block_of_an_xml_that_does_not_name_it_is_the_first_of_its_last_check() {
    let site = Site::new("");
    site.ingest(line(0, "S", "e::vol::used=1 f::vol::used=2"))
        .exits(0);
    site.shell("sed -i /MULTI_BLOCK/d data/web1/S.xml");

    site.ingest(line(1, "S", "f::vol::used=2 e::vol::used=1"))
        .exits(0);

    assert_eq!(site.last("S_used.rrd"), "1");
}

#[test]
fn of_two_hosts_that_share_a_folder_each_is_read_by_its_name() {
    let site = Site::new("");
    for (host, perfdata) in [("db 1", "v=1"), ("db_1", "v=2")] {
        let lines = line(0, "My Load", perfdata) + &line(1, "My Load", perfdata);
        site.ingest(lines.replace("web1", host)).exits(0);
    }

    assert_eq!(exported(&site, "'db 1' 'My Load'", 1), "1");
    assert_eq!(exported(&site, "db_1 'My Load'", 1), "2");
    assert_eq!(exported(&site, "db_1 My_Load", 1), "2");

    let web = Web::start(site);
    let page = web.get("graph?host=db_1").text();
    assert!(page.contains("host=db+1&amp;srv=My_Load&"));
}

#[test]
fn a_name_with_a_control_character_keeps_its_files_from_a_later_namesake() {
    let site = Site::new("");

    site.ingest(line(0, "a\u{1}b", "v=1")).exits(0);
    site.ingest(line(1, "a b", "v=2")).exits(0);

    assert_eq!(site.last("a_b_v.rrd"), "1");
    assert_eq!(site.last("a_b_2_v.rrd"), "2");
}
