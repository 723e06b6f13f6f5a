//! The web server's memory is bounded, whatever its clients do.

use crate::support::*;

/// A server for one service with many labels and 2,000 rows of each.
fn wide_service(labels: usize) -> Web {
    let site = Site::new("web_timeout = 600\nRRD_HEARTBEAT = 3d");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:2000\n");
    let perfdata: String = (0..labels)
        .map(|number| format!("m{number}=12345.678 "))
        .collect();

    site.ingest(line(0, "S", &perfdata) + &line(2000, "S", &perfdata))
        .exits(0);
    Web::start(site)
}

#[track_caller]
fn assert_peak_below(web: &Web, mib: u64) {
    let peak_kib = web.server.peak_memory();
    assert!(peak_kib < mib << 10, "{peak_kib} KiB");
}

fn ask_for_all_series(web: &Web) -> Reply {
    let range = format!(r#""start": {}, "end": {}"#, EPOCH + 60, EPOCH + 1990 * 60);
    let body = format!(r#"{{ "host": "web1", "service": "S", "perflabel": "/.*/", {range} }}"#);
    web.post("api/metrics", &body)
}

#[test]
fn a_call_for_a_thousand_series_takes_little_more_than_its_answer() {
    let web = wide_service(1000);

    let reply = ask_for_all_series(&web);

    assert_eq!(reply.json()["targets"][0].as_array().unwrap().len(), 1000);
    assert!(reply.body.len() > 40 << 20);
    assert_peak_below(&web, 128);
}

/// Sends this many requests at the same time. Each must succeed.
fn at_once(count: usize, ask: impl Fn() -> Reply + Sync) {
    std::thread::scope(|scope| {
        for _ in 0..count {
            scope.spawn(|| assert_eq!(ask().status, 200));
        }
    });
}

#[test]
fn ten_such_calls_at_once_stay_under_512_mib() {
    let web = wide_service(1000);

    at_once(10, || ask_for_all_series(&web));

    assert_peak_below(&web, 512);
}

#[test]
fn fifty_images_of_a_wide_service_take_turns() {
    let web = wide_service(1000);

    at_once(50, || web.get("image?host=web1&srv=S"));

    assert_peak_below(&web, 160);
}

#[test]
fn a_page_reads_only_the_services_that_it_shows() {
    let site = Site::new("");
    let lines: String = (0..101)
        .map(|number| line(0, &format!("S{number:03}"), "a=1"))
        .collect();
    site.ingest(lines).exits(0);
    site.write(
        "etc/pages/all.cfg",
        "define page {\nuse_regex 1\n}\ndefine graph {\nhost_name .\nservice_desc .\n}\n",
    );
    site.write("data/web1/S100.xml", "broken, which only a reader notices");
    let web = Web::start(site);

    assert!(web.get("page").text().contains("1 to 100 of 101"));
    assert!(!web.server.log().contains("S100.xml"));
}
