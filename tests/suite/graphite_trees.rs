//! What stored services are called in Graphite's two trees, and the values that they have there.

use std::fs;

use crate::support::*;

fn site_with(checks: &[(&str, &str)]) -> Web {
    let site = Site::new("");
    let lines: String = checks
        .iter()
        .map(|(host, service)| check_of(host, service))
        .collect();
    site.ingest(lines).exits(0);
    Web::start(site)
}

fn expand(web: &Web, query: &str) -> Vec<String> {
    let reply = web.get(&format!("metrics/expand?{}", form(&[("query", query)])));
    serde_json::from_value(reply.json()["results"].clone()).unwrap()
}

/// Of each series, the values of so many minutes from [`EPOCH`], as in `1 2.5 U`.
fn rendered(web: &Web, target: &str, minutes: i64) -> Vec<String> {
    let until = EPOCH + minutes * 60;
    let route = format!(
        "render?format=json&from={EPOCH}&until={until}&{}",
        form(&[("target", target)])
    );

    let mut all = Vec::new();
    for series in web.get(&route).json().as_array().unwrap() {
        let spelled = |point: &serde_json::Value| match point[0].as_f64() {
            Some(value) => format!("{}", (value * 1e6).round() / 1e6),
            None => "U".into(),
        };
        all.push(
            Vec::from_iter(series["datapoints"].as_array().unwrap().iter().map(spelled)).join(" "),
        );
    }
    all
}

#[test]
fn each_tree_spells_the_cores_names_in_its_own_way() {
    let web = site_with(&[
        ("db:1.example.org", ""),
        ("db:1.example.org", "Größe C:\\ & (x)"),
    ]);

    assert_eq!(
        expand(&web, "perfdata.*.*.*"),
        [
            "perfdata.db_1_example_org.Gr__e_C______x_.v",
            "perfdata.db_1_example_org._HOST_.v"
        ]
    );
    assert_eq!(
        expand(&web, "icinga2.*.host.*"),
        ["icinga2.db:1_example_org.host.unknown"]
    );
    assert_eq!(
        expand(&web, "icinga2.*.services.*"),
        ["icinga2.db:1_example_org.services.Größe_C:__&_(x)"]
    );

    for service in ["Größe_C:__&_(x)", "Gr____e_C:_____x_"] {
        let path = format!("icinga2.db:1_example_org.services.{service}.unknown.perfdata.v.value");

        assert_eq!(expand(&web, &path), [path.as_str()]);
        assert_eq!(rendered(&web, &format!("scale({path},1)"), 1).len(), 1);
    }
}

#[test]
fn names_that_clash_all_get_a_path_of_their_own() {
    let site = Site::new("");
    let mut lines = String::new();
    let hosts = ["a.b", "a_b", "a b", "a:b"];
    for minute in 0..2 {
        for (number, host) in hosts.iter().enumerate() {
            for (other, service) in ["s.t", "s t", "s_t"].iter().enumerate() {
                let value = 100 * number + 10 * other;
                let perfdata = format!("'x y'={value} x_y={} x/y={}", value + 1, value + 2);
                lines += &line(minute, service, &perfdata).replace("web1", host);
            }
        }
    }
    site.ingest(lines).exits(0);
    let web = Web::start(site);

    for glob in ["perfdata.*.*.*", "icinga2.*.services.*.*.perfdata.*.value"] {
        let paths = expand(&web, glob);
        let mut values: Vec<String> = paths
            .iter()
            .flat_map(|path| rendered(&web, path, 1))
            .collect();
        values.sort();
        values.dedup();

        assert_eq!([paths.len(), values.len()], [36, 36], "{paths:#?}");
    }
    let unchanged = "icinga2.a_b.services.s_t.check_probe.perfdata.x_y.value";
    assert_eq!(rendered(&web, unchanged, 1), ["121"]);
}

#[test]
fn a_large_site_has_its_hosts_under_the_cores_names_too() {
    let hosts: Vec<String> = (0..60).map(|number| format!("rack:{number}")).collect();
    let mut checks: Vec<(&str, &str)> = hosts.iter().map(|host| (host.as_str(), "s")).collect();
    checks.extend([("rack 7", "s"), ("x:y", "a"), ("x y", "b")]);
    let web = site_with(&checks);

    assert_eq!(expand(&web, "icinga2.rack:*").len(), 60);
    assert_eq!(
        expand(&web, "icinga2.rack_*.services.*"),
        ["icinga2.rack_7.services.s"]
    );

    assert_eq!(
        expand(&web, "icinga2.x*.services.*"),
        ["icinga2.x:y.services.a", "icinga2.x_y.services.b"]
    );
    assert_eq!(
        expand(&web, "icinga2.*:y.services.*"),
        ["icinga2.x:y.services.a"]
    );

    web.site.ingest(check_of("rack:new", "s")).exits(0);
    assert_eq!(expand(&web, "icinga2.rack:*").len(), 61);
}

#[test]
fn a_counter_is_a_rate_in_one_tree_and_a_total_in_the_other() {
    let site = Site::new("RRD_HEARTBEAT = 100");
    for (minute, total) in [(0, 1000), (1, 1060), (2, 1180), (5, 30), (6, 90), (7, 270)] {
        site.ingest(line(minute, "Net", &format!("in={total}c")))
            .exits(0);
    }
    site.ingest(line_at(EPOCH + 450, "Net", "in=1000c"))
        .exits(0);
    let web = Web::start(site);
    let total = "icinga2.web1.services.Net.check_probe.perfdata.in.value";

    assert_eq!(
        rendered(&web, "perfdata.web1.Net.in", 8),
        ["1 2 U U U 1 3 U"]
    );
    assert_eq!(rendered(&web, total, 8), ["0 120 U U U 90 270 U"]);
    assert_eq!(
        rendered(&web, &format!("perSecond({total})"), 8),
        ["U 2 U U U U 3 U"]
    );
}

#[test]
fn a_block_of_check_multi_is_a_service_in_one_tree_and_a_label_in_the_other() {
    let site = Site::new("");
    site.ingest(line(
        0,
        "All",
        "All::check_multi::time=1 root::check_disk::/=5 /boot=6",
    ))
    .exits(0);
    site.ingest(line(0, "Allergy", "v=1")).exits(0);
    let web = Web::start(site);
    let prefix = "icinga2.web1.services.All.check_probe.perfdata";

    assert_eq!(
        expand(&web, "perfdata.web1.root.*"),
        ["perfdata.web1.root._", "perfdata.web1.root._boot"]
    );
    assert_eq!(expand(&web, "icinga2.web1.services.*").len(), 2);
    assert_eq!(
        expand(&web, &format!("{prefix}.*.*.*")),
        [
            "All.check_multi.time",
            "root.check_disk._",
            "root.check_disk._boot"
        ]
        .map(|label| format!("{prefix}.{label}"))
    );
}

#[test]
fn a_broken_file_costs_only_its_own_series() {
    let site = Site::new("");
    for minute in 0..2 {
        site.ingest(
            line(minute, "Load", "cut=1 gone=2 renamed=3 whole=4") + &line(minute, "Broken", "v=5"),
        )
        .exits(0);
    }
    let file = |name: &str| site.data.join("web1").join(name);
    fs::write(file("Load_cut.rrd"), "RRD").unwrap();
    fs::remove_file(file("Load_gone.rrd")).unwrap();
    rrdtool_in_place("tune", &file("Load_renamed.rrd"), "-r 1:other");
    fs::write(file("Broken.xml"), "<NAGIOS>").unwrap();
    let web = Web::start(site);

    assert_eq!(rendered(&web, "perfdata.*.*.*", 1), ["3", "4"]);
    assert_eq!(
        rendered(&web, "icinga2.*.services.*.*.perfdata.*.value", 1),
        ["3", "4"]
    );
    for cause in [
        "Load_cut.rrd is cut off",
        "Load_gone.rrd",
        "Broken.xml is empty",
    ] {
        assert!(web.server.log().contains(cause), "{}", web.server.log());
    }
}

#[test]
fn any_stretch_of_a_ring_is_read_as_rrdtool_does() {
    let site = Site::standard("");
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:7\n");
    site.ingest(line(0, "s", "v=0")).exits(0);
    let web = Web::start(site);

    for minute in 1..=16 {
        web.site
            .ingest(line(minute, "s", &format!("v={minute}")))
            .exits(0);

        for minutes in [minute.max(3) - 2, 20] {
            let expected = web.site.rows("s_v.rrd", 1..=minutes);
            assert_eq!(rendered(&web, "perfdata.web1.s.v", minutes), [expected]);
        }
    }
}

#[test]
fn a_label_keeps_a_path_of_its_own() {
    let site = Site::new("");
    site.ingest(line(0, "clash", "'a b'=1 a_b=2") + &line(0, "alone", "'a b'=1"))
        .exits(0);
    site.ingest(line(0, "twice", "x=1 x=2 x_2=3")).exits(0);
    let web = Web::start(site);
    let values_of = |service| {
        expand(
            &web,
            &format!("icinga2.web1.services.{service}.*.perfdata.*.value"),
        )
    };

    let with_hash = values_of("clash")[1].replace("clash", "alone");

    assert_eq!(expand(&web, &with_hash), [with_hash.as_str()]);
    assert_eq!(values_of("twice").len(), 3);
}
