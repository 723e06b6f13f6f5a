//! No route, and no template, shows a user more than their rights cover.

use std::collections::BTreeMap;
use std::fs;

use crate::support::*;

/// What `ann` may see. `eve` has all that is stored.
const OF_ANN: [[&str; 3]; 5] = [
    ["ann", "web1", ""],
    ["ann", "web1", "Open"],
    ["ann", "web1", "Multi"],
    ["ann", "db 1", "Open"],
    ["ann", "db 1", "Not_stored"],
];

/// The hosts and services that are stored for others. Those of `db_1` share a folder with `db 1`.
const HIDDEN: [(&str, &str); 6] = [
    ("web1", "Secret"),
    ("web1", "Secret broken"),
    ("db 1", ""),
    ("db_1", "Open"),
    ("secret-host", ""),
    ("secret-host", "Open"),
];

/// The routes whose answer is the same whoever is admitted.
const WITHOUT_DATA: [&str; 16] = [
    "functions",
    "functions/{name}",
    "version",
    "tags/*",
    "events/get_data",
    "api",
    "api/index",
    "api/*",
    "mobile/host/{host}",
    "mobile/graph/{host}/{service}",
    "mobile/pages",
    "mobile/pages/{page}",
    "mobile/special",
    "mobile/special/{template}",
    "mobile/*",
    "zone",
];
/// The routes that ask for no rights.
const OPEN: [&str; 2] = ["assets/{asset}", "media/js/{asset}"];

const QUERIES: [&str; 29] = [
    "",
    "host=web1",
    "host=db_1",
    "host=secret-host",
    "host=web1&srv=Open",
    "host=web1&srv=Secret",
    "host=web1&srv=Secret+broken",
    "host=db+1&srv=_HOST_",
    "host=db_1&srv=Open_2",
    "host=secret-host&srv=Open",
    "host=/./&service=/./&perflabel=/./",
    "host=secret-host&service=Open&perflabel=v",
    "q=secret&term=secret",
    "q=open&term=open",
    "page=listed",
    "page=matched",
    "tpl=found",
    "tpl=named",
    "host=web1&srv=Open&source=1",
    "host=secret|db&service=.&format=json&find=open",
    "series=web1/Open/v&series=web1/Secret/v&series=db_1/Open_2/v",
    "graph=web1/Secret/0&graph=__lines/secret-host/Open/v/0&graph=__special/named/0",
    "show=failed",
    "query=*.*&target=perfdata.*.*.*",
    "query=*.*.*&target=countSeries(*.*.*.*)&format=json",
    "query=*.*.*.*&target=icinga2.*.host.*.*.*.*&format=csv",
    "query=icinga2.*.services.*.*.*.*.*&target=icinga2.*.services.*.*.*.*.*&format=json",
    "query=*.{db_1,secret-host}.*.*&target=perfdata.db_1.{Open_2,_HOST_}.v&format=json",
    "query=icinga2.db_1.services.Open&target=icinga2.db_1.services.Open.*.*.*.*&format=json",
];

/// Its second graph is of another host, and its title tells all that it can learn of files.
const SERVICE_TEMPLATE: &str = r#"<?php
$base = $this->config->conf['rrdbase'];
$seen = array_merge(glob("$base*/*"), scandir($base), glob("$base.pnp-internal/rejected/*"));
foreach (array("web1/Secret.xml", "secret-host/../web1/Open.xml", "db_1/Open_2_v.rrd") as $file) {
    $seen[] = (int) file_exists($base . $file) . strlen(file_get_contents($base . $file));
}
$ds_name[1] = md5(implode(" ", $seen));
$opt[1] = $opt[2] = "--title $ds_name[1]";
$def[1] = "DEF:a=$RRDFILE[1]:$DS[1]:AVERAGE LINE1:a#000000";
$def[2] = "DEF:a={$base}secret-host/Open_v.rrd:1:AVERAGE LINE1:a#000000";
"#;

const FOUND_TEMPLATE: &str = r#"<?php
$opt[0] = "--title found";
foreach ($this->getHosts() as $host) {
    $this->MACRO['COMMENT'] .= " $host[name] " . count($this->getServices($host['name']));
}
foreach ($this->tplGetServices(".", "Open|Secret$") as $key => $found) {
    $data = $this->tplGetData($found['host'], $found['service']);
    $def[0] .= rrd::def("v$key", $data['DS'][0]['RRDFILE'], 1) . rrd::line1("v$key", '#000000', "v$key");
}
"#;

const NAMED_TEMPLATE: &str = r#"<?php
$data = $this->tplGetData("web1", "Secret");
$opt[0] = "--title named";
$def[0] = rrd::def("v", $data['DS'][0]['RRDFILE'], 1) . rrd::line1("v", '#000000');
"#;

const LISTED_PAGE: &str = "define page {\n page_name Listed\n}\n\
    define graph {\n host_name web1,secret-host\n service_desc Open,Secret\n}\n";
const MATCHED_PAGE: &str = "define page {\n page_name Matched\n use_regex 1\n}\n\
    define graph {\n host_name .\n service_desc .\n}\n";

/// A site with what `ann` may see, and nothing else yet.
fn start() -> Web {
    let mut grants = OF_ANN.to_vec();
    grants.extend(OF_ANN.map(|[_, host, service]| ["eve", host, service]));
    grants.extend(HIDDEN.map(|(host, service)| ["eve", host, service]));
    let livestatus = Livestatus::start(&grants);

    let site = Site::new(&format!(
        "{BY_PROXY}auth_enabled = 1\nlivestatus_socket = {}\n\
         special_template_dir = $ROOT/special\npdf_width = 50\npdf_height = 20",
        livestatus.address
    ));
    site.write("special/found.php", FOUND_TEMPLATE);
    site.write("special/named.php", NAMED_TEMPLATE);
    site.write("etc/pages/listed.cfg", LISTED_PAGE);
    site.write("etc/pages/matched.cfg", MATCHED_PAGE);

    for [_, host, service] in &OF_ANN[..4] {
        site.ingest(check_of(host, service)).exits(0);
    }
    Web::start(site)
}

fn store_hidden(site: &Site) {
    for (host, service) in HIDDEN {
        site.ingest(check_of(host, service)).exits(0);
    }
    site.write("data/web1/Secret_broken.xml", "<NAGIOS>");
    site.ingest("HOSTNAME::secret-host\n").exits(1);
}

fn route_patterns(site: &Site) -> Vec<String> {
    let table = site.run("routes").exits(0).stdout;
    table.lines().map(String::from).collect()
}

/// The paths by which a route is tried.
fn paths(pattern: &str) -> Vec<String> {
    let mut paths = vec![String::new()];

    for part in pattern.split('/') {
        let values = match part {
            "{format}" => vec!["xml", "json", "csv"],
            "{page}" => vec!["listed", "matched"],
            "{host}" => vec!["web1", "secret-host", "%2F.%2F"],
            "{service}" => vec!["Secret"],
            "{template}" => vec!["named"],
            "{name}" => vec!["scale"],
            "{asset}" => vec!["style.css"],
            "*" => vec!["other"],
            _ if part.starts_with('{') => panic!("the placeholder {part} needs values here"),
            _ => vec![part],
        };

        let mut longer = Vec::new();
        for path in &paths {
            longer.extend(values.iter().map(|value| format!("{path}{value}/")));
        }
        paths = longer;
    }
    paths
}

/// Each URL of a route that is tried.
fn urls(pattern: &str) -> Vec<String> {
    let [start, end] = [EPOCH - 600, EPOCH + 600];
    let range = format!("start={start}&end={end}&from={start}&until={end}");

    let mut urls = Vec::new();
    for path in paths(pattern) {
        for query in QUERIES {
            urls.push(format!("{path}?{range}&{query}"));
        }
    }
    urls
}

/// All of an answer that could tell something.
fn answer(web: &Web, user: &str, url: &str) -> String {
    let reply = web.get_as(user, url);
    let location = reply.header("location");
    let mut body = reply.body.escape_ascii().to_string();

    // A page tells a check's age, which grows while the test runs.
    if let Some(start) = body.find(">checked ")
        && let Some(length) = body[start..].find(" ago<")
    {
        body.replace_range(start..start + length, "");
    }
    format!("{} {location} {body}", reply.status)
}

#[test]
fn on_every_route_what_is_hidden_answers_as_if_it_were_missing() {
    let web = start();
    web.site
        .write("etc/templates/default.php", SERVICE_TEMPLATE);
    let patterns = route_patterns(&web.site);

    let mut while_missing = BTreeMap::new();
    for url in patterns.iter().flat_map(|pattern| urls(pattern)) {
        while_missing.insert(url.clone(), answer(&web, "ann", &url));
    }

    store_hidden(&web.site);
    // A host counts as active by the time of its folder.
    for entry in fs::read_dir(&web.site.data).unwrap() {
        let folder = fs::File::open(entry.unwrap().path()).unwrap();
        folder.set_modified(std::time::SystemTime::now()).unwrap();
    }

    for pattern in &patterns {
        for url in urls(pattern) {
            assert_eq!(answer(&web, "ann", &url), while_missing[&url], "{url}");
        }

        // Otherwise the queries do not reach what this route shows, and prove nothing.
        let differs = |url: &String| answer(&web, "eve", url) != while_missing[url];
        let shows_data = ![&WITHOUT_DATA[..], &OPEN]
            .concat()
            .contains(&pattern.as_str());
        assert_eq!(urls(pattern).iter().any(differs), shows_data, "{pattern}");
    }
}

#[test]
fn no_route_but_those_of_the_assets_answers_without_a_user() {
    let web = start();

    for pattern in route_patterns(&web.site) {
        let status = if OPEN.contains(&pattern.as_str()) {
            200
        } else {
            403
        };

        for path in paths(&pattern) {
            let url = format!("{path}?host=web1&srv=Open");
            assert_eq!(web.get(&url).status, status, "{url}");
            assert_eq!(web.post(&url, "{}").status, status, "{url}");
        }
    }
}

#[test]
fn a_template_reaches_another_host_for_a_user_who_may_see_it() {
    let web = start();
    store_hidden(&web.site);
    web.site
        .write("etc/templates/default.php", SERVICE_TEMPLATE);
    let page = |user| web.get_as(user, "graph?host=web1&srv=Open").text();

    assert!(!page("eve").contains("which no service has"));
    assert!(page("ann").contains("which no service has"));
}

#[test]
fn a_quote_in_a_plugins_output_cannot_draw_another_host() {
    let web = start();
    store_hidden(&web.site);
    let template = r#"<?php
        $opt[1] = "--title '$NAGIOS_SERVICEOUTPUT'";
        $def[1] = "DEF:a=$RRDFILE[1]:1:AVERAGE LINE1:a#000000";"#;
    web.site.write("etc/templates/default.php", template);
    let hidden_file = web.site.data.join("secret-host/Open_v.rrd");
    let output = format!(
        "x' DEF:b={}:1:AVERAGE 'LINE1:b#ff0000",
        hidden_file.display()
    );
    let check = line(5, "Open", "v=1").replace('\n', &format!("\tSERVICEOUTPUT::{output}\n"));
    web.site.ingest(check).exits(0);

    let page = web.get_as("ann", "graph?host=web1&srv=Open").text();

    assert!(page.contains("which no service has"), "{page}");
}

#[test]
fn a_block_of_check_multi_is_seen_with_its_parent() {
    let web = start();
    for (parent, block) in [("Multi", "mine"), ("Secret", "theirs")] {
        let perfdata = format!("{parent}::check_multi::plugins=1 {block}::check_x::v=1");
        web.site.ingest(line(5, parent, &perfdata)).exits(0);
    }

    for (block, status, hits) in [("mine", 200, 1), ("theirs", 404, 0)] {
        let found = web.get_as("ann", &format!("ajax/find?term={block}")).json();

        assert_eq!(
            web.get_as("ann", &format!("xml?host=web1&srv={block}"))
                .status,
            status
        );
        assert_eq!(found.as_array().unwrap().len(), hits);
    }
}

#[test]
fn one_users_search_leaves_nothing_for_the_next() {
    let web = start();
    store_hidden(&web.site);
    // With this many hosts, the names are kept from one search to the next.
    for number in 0..500 {
        fs::create_dir(web.site.data.join(format!("empty{number}"))).unwrap();
    }
    let hits = |user| {
        web.get_as(user, "ajax/find?term=secret")
            .json()
            .as_array()
            .unwrap()
            .len()
    };

    assert_eq!([hits("ann"), hits("eve"), hits("ann")], [0, 3, 0]);
}

#[test]
fn the_urls_of_pnps_mobile_pages_lead_to_ours() {
    let web = start();

    for (route, target) in [
        ("mobile/host/web1", "graph?host=web1"),
        (
            "mobile/graph/db%201/Open?view=2",
            "graph?view=2&host=db+1&srv=Open",
        ),
        ("mobile/pages/listed", "page?page=listed"),
        ("mobile/special/found", "special?tpl=found"),
        ("mobile/overview", "search"),
    ] {
        let reply = web.get_as("ann", route);

        assert_eq!(reply.header("location"), format!("/pnp4nagios/{target}"));
    }
}

#[test]
fn a_hidden_namesake_of_a_service_without_data_is_not_found() {
    let web = start();
    web.site.ingest(check_of("db 1", "Not stored")).exits(0);
    web.site.write(
        "special/found.php",
        FOUND_TEMPLATE.replace("Open|", "Open|Not|"),
    );

    assert_eq!(web.get_as("ann", "ajax/find?term=stored").text(), "[]");
    assert_eq!(web.get_as("ann", "special?tpl=found").status, 200);
}

#[test]
fn a_template_reads_its_own_files_through_a_linked_host_folder() {
    for target in ["data/former-name", "other-disk"] {
        let web = start();
        fs::rename(web.site.data.join("web1"), web.site.path(target)).unwrap();
        std::os::unix::fs::symlink(web.site.path(target), web.site.data.join("web1")).unwrap();
        store_hidden(&web.site);
        let template = r#"<?php $opt[1] = "-t x"; $def[1] = "COMMENT:x";
            $ds_name[1] = implode(",", array_map("basename", glob(dirname($RRDFILE[1]) . "/[OS]*")));"#;
        web.site.write("etc/templates/default.php", template);

        let graphs = web.get_as("ann", "json?host=web1&srv=Open").json();

        assert_eq!(graphs[0]["ds_name"], "Open.xml,Open_v.rrd", "{target}");
    }
}

#[test]
fn a_drawing_process_runs_each_template_under_its_own_users_rights() {
    let web = start();
    store_hidden(&web.site);
    let status = |user| web.get_as(user, "special?tpl=named").status;

    let statuses = ["eve", "eve", "ann", "ann", "eve", "nobody"].map(status);

    assert_eq!(statuses, [200, 200, 500, 500, 200, 500]);
    assert_eq!(web.server.children().len(), 1);
}
