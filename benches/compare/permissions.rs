//! The rows about what permissions cost on a large site.

use std::path::Path;
use std::{fs, io};

use crate::Target::AtMost;
use crate::support::{BY_PROXY, Livestatus, Site, Web, files_under, line_at, now};
use crate::{in_turns, milliseconds, report, site};

pub const HOSTS: usize = 20_000;
const SERVICES: [&str; 5] = ["PING", "Load", "Disk /", "Memory", "HTTP"];
const USER: &str = "ann";
const ROUNDS: usize = 101;

/// Each with what it stands for.
const PAGES: [(&str, &str); 6] = [
    ("a service", "graph?host=web777&srv=Load"),
    ("a host", "graph?host=web777"),
    ("all hosts", "search"),
    ("a search", "search?q=load"),
    ("a page file", "page"),
    ("a special template", "special?tpl=load"),
];

const PAGE_FILE: &str = "define page {\n page_name Load\n use_regex 1\n}\n\
    define graph {\n host_name ^web77\n service_desc Load\n}\n";
const TEMPLATE: &str = r#"<?php $opt[1] = "--title $servicedesc";
$def[1] = "DEF:a=$RRDFILE[1]:$DS[1]:AVERAGE LINE1:a#000000";"#;

const SPECIAL_TEMPLATE: &str = r##"<?php $opt[0] = "--title Load";
foreach ($this->tplGetServices("^web777", "Load") as $key => $found) {
    $data = $this->tplGetData($found['host'], $found['service']);
    $def[0] .= rrd::def("v$key", $data['DS'][0]['RRDFILE'], 1) . rrd::line1("v$key", "#000000");
}"##;
const SPECIAL_FOLDER: &str = "special_template_dir = $ROOT/special\n";

/// Pages for a contact of every host, against the same without permissions.
pub fn pages() {
    let hosts: Vec<String> = (1..=HOSTS).map(|number| format!("web{number}")).collect();
    let open = Web::start(large_site(&hosts));
    let data = format!("RRDPATH = {}", open.site.data.display());

    let mut grants = Vec::new();
    for host in &hosts {
        grants.extend(
            [""].into_iter()
                .chain(SERVICES)
                .map(|service| [USER, host, service]),
        );
    }
    let livestatus = Livestatus::start(&grants);

    for (source, setting) in [
        ("cgi.cfg", "core_cgi_config = $ROOT/cgi.cfg".into()),
        (
            "Livestatus",
            format!("livestatus_socket = {}", livestatus.address),
        ),
    ] {
        let site = site(&format!(
            "{SPECIAL_FOLDER}{BY_PROXY}auth_enabled = 1\n{setting}\n{data}"
        ));
        write_pages(&site);
        write_nagios_files(&site, &hosts);
        compare(source, &Web::start(site), &open);
    }
}

fn compare(source: &str, guarded: &Web, open: &Web) {
    let first = milliseconds(|| assert_eq!(guarded.get_as(USER, PAGES[0].1).status, 200));
    let mut worst: f64 = 0.0;
    let mut details = Vec::new();

    for (name, route) in PAGES {
        assert_eq!(
            guarded.get_as(USER, route).body.len(),
            open.get(route).body.len()
        );

        let [with, without] =
            in_turns(ROUNDS, [guarded, open], |web| drop(web.get_as(USER, route)));
        worst = worst.max(with / without);
        details.push(format!("{name} {with:.2}/{without:.2} ms"));
    }

    report(
        &format!("a page by {source}, time against none"),
        worst,
        "x",
        Some(AtMost(1.2)),
        &format!("{}; a user's first {first:.0} ms", details.join(", ")),
    );
}

/// The hosts share the first one's RRD files, of which a page reads only the headers.
pub fn large_site(hosts: &[String]) -> Site {
    let site = site(SPECIAL_FOLDER);
    write_pages(&site);
    for service in SERVICES {
        let line = line_at(now(), service, "a=1 b=2").replace("web1", &hosts[0]);
        site.ingest(line).exits(0);
    }

    for host in &hosts[1..] {
        copy_host(&site, &hosts[0], host, |from, to| fs::hard_link(from, to));
    }
    site
}

/// Gives `host` the services of `first`, with `copy` for their RRD files.
pub fn copy_host(site: &Site, first: &str, host: &str, copy: fn(&Path, &Path) -> io::Result<()>) {
    let [from, to] = [first, host].map(|name| site.data.join(name));
    fs::create_dir(&to).unwrap();

    for name in files_under(&from)
        .iter()
        .filter(|name| !name.starts_with('.'))
    {
        if name.ends_with(".xml") {
            let xml = fs::read_to_string(from.join(name)).unwrap();
            fs::write(to.join(name), xml.replace(first, host)).unwrap();
        } else {
            copy(&from.join(name), &to.join(name)).unwrap();
        }
    }
}

fn write_pages(site: &Site) {
    site.write("etc/pages/load.cfg", PAGE_FILE);
    site.write("etc/templates/default.php", TEMPLATE);
    site.write("special/load.php", SPECIAL_TEMPLATE);
}

fn write_nagios_files(site: &Site, hosts: &[String]) {
    let mut cache =
        format!("define contactgroup {{\n\tcontactgroup_name\tops\n\tmembers\t{USER}\n\t}}\n\n");
    for host in hosts {
        cache += &format!("define host {{\n\thost_name\t{host}\n\tcontact_groups\tops\n\t}}\n\n");
        for service in SERVICES {
            cache += &format!(
                "define service {{\n\thost_name\t{host}\n\tservice_description\t{service}\n\t}}\n\n"
            );
        }
    }

    site.write("objects.cache", cache);
    site.write("nagios.cfg", "object_cache_file=objects.cache\n");
    site.write("cgi.cfg", "main_config_file=nagios.cfg\n");
}
