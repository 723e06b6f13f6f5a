//! The overview, and the lists that show states and last values.

use std::fs;

use crate::support::*;

const HOUR: i64 = 3600;

fn check(age: i64, host: &str, service: &str, perfdata: &str, state: &str) -> String {
    let states = format!("\tSERVICESTATE::{state}\tHOSTSTATE::UP\n");
    let line = line_at(now() - age, service, perfdata);
    line.replace("web1", host).replace('\n', &states)
}

fn troubled_site(settings: &str) -> Site {
    let site = Site::new(settings);
    let lines = [
        check(40 * 24 * HOUR, "gone", "Old", "v=1", "OK"),
        check(4 * HOUR, "web1", "Backup", "age=99;1;2", "OK"),
        check(HOUR, "web1", "Hourly", "v=1", "OK"),
        check(
            0,
            "web1",
            "Disk",
            "a=1 b=2 c=3 /=828755MB;800000;900000",
            "1",
        ),
        check(0, "db1", "Load", "load1=12;5;10", "CRITICAL"),
        check(0, "db1", "Ping", "v=1", "UNKNOWN"),
        check(0, "db1", "Late", "v=1", "OK"),
    ];
    site.ingest(lines.concat()).exits(0);
    site.ingest(check(600, "db1", "Late", "v=2", "OK")).exits(1);
    site.write("data/db1/Broken.xml", "<NAGIOS>");
    site
}

#[test]
fn the_overview_counts_the_site_and_names_what_is_wrong() {
    let web = Web::start(troubled_site(""));

    web.get("overview")
        .reads("2 Hosts 7 Services, 9 series 1 CRITICAL 1 WARNING 1 UNKNOWN 2 OK")
        .reads("Over a threshold 2 db1 / Load CRITICAL load1 12 !! web1 / Disk WARNING / 809.33 GB ! a 1 b 2 +1")
        .reads("Not OK for other reasons 1 db1 / Ping UNKNOWN")
        .reads("Silent 1 web1 / Backup silent for 4 h")
        .reads("Failed to store 2 db1 / Broken")
        .reads("is late")
        .reads("Spool OK nothing waiting Rejects WARNING 1 file")
        .reads("Not counted: 1 without");

    assert!(!web.get("overview?show=silent").words().contains("db1"));
    assert_eq!(web.get("overview?show=all").status, 400);
}

#[test]
fn a_small_sites_overview_follows_each_check_and_its_spool() {
    let web = Web::start(Site::new(""));
    web.get("overview").reads("Nothing is stored yet");

    web.site.ingest(check(0, "web1", "S", "v=1", "OK")).exits(0);
    web.site.hand_over("waiting", &line(0, "S", "v=1"));
    web.site.shell("touch -d '-1 hour' spool/waiting").exits(0);

    web.get("overview")
        .reads("1 Host 1 Service")
        .reads("Spool CRITICAL 1 file waiting");
}

#[test]
fn a_silent_service_is_not_shown_as_ok_anywhere() {
    let web = Web::start(troubled_site("silent_after = 30m"));

    web.get("overview")
        .reads("Silent 2 web1 / Hourly silent for 60 min v 1 web1 / Backup");
    web.get("graph?host=web1").reads("Backup silent for 4 h ⤢");
    web.get("graph?host=web1&srv=Backup")
        .reads("web1 / Backup silent for 4 h CSV");
    web.get("search?q=backup")
        .reads("web1 / Backup silent for 4 h");
}

#[test]
fn the_list_of_hosts_has_each_ones_states_and_its_worst_values() {
    let web = Web::start(troubled_site(""));

    web.get("search")
        .reads("db1 UP 1 CRITICAL 1 UNKNOWN 1 OK Load: load1 12 !!")
        .reads("web1 UP 1 WARNING 1 OK 1 silent Disk: / 809.33 GB !");
    web.get("graph?host=web1&srv=Disk").reads("/ ⇄ 809.33 GB !");
}

#[test]
fn a_kept_count_gives_each_user_their_own_part() {
    let livestatus = Livestatus::start(&[["ann", "db1", "Load"], ["bob", "web1", "Disk"]]);
    let site = troubled_site(&format!(
        "{BY_PROXY}auth_enabled = 1\nlivestatus_socket = {}\n\
         allowed_for_all_hosts = root\nallowed_for_all_services = root\n\
         allowed_for_host_overview = root,ann,bob",
        livestatus.address
    ));
    // With this many services, the count is kept from one request to the next.
    for number in 0..2000 {
        let copy = site.data.join(format!("web1/Copy{number}.xml"));
        fs::hard_link(site.data.join("web1/Backup.xml"), copy).unwrap();
    }
    let web = Web::start(site);

    web.get_as("root", "overview")
        .reads("2,007 Services")
        .reads("Show all 2,001");
    web.get_as("root", "overview?show=silent&first=2000")
        .reads("2001 to 2001 of 2001");

    // Those that have recovered since they were counted make room for others.
    for stem in ["Backup", "Copy0", "Copy1"] {
        fs::remove_file(web.site.data.join(format!("web1/{stem}.xml"))).unwrap();
    }
    assert_eq!(
        web.get_as("root", "overview")
            .words()
            .matches("silent for")
            .count(),
        10
    );

    for (user, own, other) in [("ann", "db1 / Load", "web1"), ("bob", "web1 / Disk", "db1")] {
        for route in ["overview", "top?by=last"] {
            let words = web.get_as(user, route).reads(own).words();

            assert!(
                !words.contains(other) && !words.contains("Pipeline"),
                "{words}"
            );
        }
        web.get_as(user, "overview")
            .reads("1 Host 1 Service,")
            .reads("0 Silent 0 Failed");
    }
    for route in ["", "overview", "top"] {
        assert_eq!(web.get_as("eve", route).status, 403);
    }
}

#[test]
fn a_host_that_is_up_settles_its_doubtful_limits_as_a_service_does() {
    let web = Web::start(Site::new(""));
    let fields = "HOSTNAME::web1\tHOSTPERFDATA::size=5B;0;0 n=500c;10;20\tHOSTSTATE::UP";
    web.site
        .ingest(format!("TIMET::{}\t{fields}\n", now()))
        .exits(0);

    web.get("overview")
        .reads("1 Host 0 Services, 2 series 0 Over a threshold");
}

#[test]
fn a_daily_check_keeps_its_state_while_it_is_inactive() {
    let web = Web::start(Site::new("silent_after = 2d"));
    web.site
        .ingest(check(7 * HOUR, "web1", "Daily", "v=1", "CRITICAL"))
        .exits(0);
    web.site
        .shell("touch -d '-7 hours' data/web1/Daily.xml")
        .exits(0);

    web.get("overview")
        .reads("0 Silent")
        .reads("web1 / Daily CRITICAL inactive for 7 h");
}
