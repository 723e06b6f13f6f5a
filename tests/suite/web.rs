//! The web server's own routes, its guards and its limits.

use std::fs::File;
use std::io::{self, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use nix::sys::signal::{Signal, kill};
use serde_json::json;

use crate::support::*;

const ROUTES: [&str; 20] = [
    "",
    "graph",
    "image",
    "popup",
    "zoom",
    "json",
    "xml",
    "xport/csv",
    "page",
    "pdf",
    "ajax/search",
    "api/hosts",
    "search",
    "overview",
    "top",
    "compare",
    "basket",
    "zone",
    "values",
    "assets/app.js",
];

/// `host/service` for each image on a page that is served under /site/pnp/.
fn images(web: &Web, route: &str) -> Vec<String> {
    let page = web.get(route).text();

    let mut images = Vec::new();
    for from_host in page.split("<img src=\"/site/pnp/image?host=").skip(1) {
        let host_and_service = from_host.split("&amp;source").next().unwrap();
        images.push(host_and_service.replace("&amp;srv=", "/"));
    }
    images
}

/// The status of a page that is asked for with `user:password`.
fn status_with_login(web: &Web, login: &str) -> u16 {
    let url = format!("{}search", web.url);
    let authorization = format!("Basic {}", BASE64_STANDARD.encode(login));
    let headers = [("authorization", authorization.as_str())];
    request("GET", &url, &headers, "").unwrap().status
}

#[test]
fn serves_overviews_exports_pages_and_pdfs_under_any_prefix() {
    let web = Web::with_data(Site::new(
        "web_prefix = /site/pnp/\nviews = Hour:1h, Day:1d",
    ));
    web.site.write(
        "etc/pages/b.cfg",
        include_str!("../../etc/pages/latency.cfg"),
    );
    let page = concat!(
        "; note\n",
        "define  page  {\n",
        " page_name Mine # note\n",
        "}\n",
        "define graph {\n",
        " host_name web1,web0\n",
        " service_desc Current_Load,NTP\n",
        "}\n",
    );
    web.site.write("etc/pages/a.cfg", page);

    let start = web.get("");
    assert_eq!(start.status, 302);
    assert_eq!(start.header("location"), "/site/pnp/overview");

    assert_eq!(
        images(&web, "page"),
        [
            "web1/Current_Load",
            "web1/NTP",
            "web0/Current_Load",
            "web0/NTP"
        ]
    );
    assert_eq!(
        images(&web, "page?page=b"),
        ["web0/PING", "web1/_HOST_", "web1/PING"]
    );
    assert_eq!(images(&web, "graph?host=web1&srv=NTP").len(), 2);
    let zoom = "zoom?host=web1&srv=PING&source=1&start=-1hour";
    assert_eq!(images(&web, zoom).len(), 1);
    assert!(images(&web, "graph?host=web1").len() > 11);

    assert_eq!(
        web.get("xml?host=web1&srv=NTP").text(),
        web.site.read("data/web1/NTP.xml")
    );

    let route = format!("xport/csv?host=web1&srv=NTP&start=-60&end={}", now() + 900);
    let csv = web.get(&route).text();
    let heading = "timestamp;offset_MIN;offset_MAX;offset_AVERAGE\n";
    assert!(csv.starts_with(heading), "{csv}");
    assert!(csv.ends_with(";0;0;0\n"), "{csv}");

    let xport = web.get("xport/xml?host=web1&srv=NTP").text();
    let document = roxmltree::Document::parse(&xport).unwrap();
    assert!(document.root_element().has_tag_name("xport"));

    assert_eq!(web.get("ajax/search?term=^WEB1").json(), json!(["web1"]));

    for (route, title, graphs) in [
        ("pdf?host=web1&srv=PING", "web1 / PING", 4),
        ("pdf/page/b", "Latency of all hosts", 3),
    ] {
        let pdf = web.site.write("graphs.pdf", web.get(route).body);

        let text = run(Command::new("pdftotext").arg(&pdf).arg("-"), b"");
        assert_eq!(text.exits(0).says(title).stderr, "");

        let list = run(Command::new("pdfimages").arg("-list").arg(&pdf), b"").stdout;
        assert_eq!(list.matches(" rgb ").count(), graphs);
    }
}

#[test]
fn an_inactive_host_is_left_out_of_pnps_lists_and_stays_reachable() {
    let web = Web::with_data(Site::new(""));
    let long_ago = SystemTime::now() - Duration::from_secs(3 * 86400);
    let folder = web.site.data.join("web0");
    for file in files_under(&folder) {
        let file = File::open(folder.join(file)).unwrap();
        file.set_modified(long_ago).unwrap();
    }
    File::open(&folder).unwrap().set_modified(long_ago).unwrap();

    assert_eq!(web.get("json").json(), json!([{ "hostname": "web1" }]));
    assert!(web.get("search").text().contains("inactive for 3 d"));

    let page = web.get("graph?host=web0").text();
    assert!(page.contains("image?host=web0"));

    let found = web.get("ajax/find?term=web0+current+lo").json();
    assert_eq!(found[0]["service"], "Current Load");
}

#[test]
fn another_address_needs_a_login_and_every_route_is_behind_it() {
    let site = Site::new("web_htpasswd = $ROOT/htpasswd");
    site.run("serve --listen 0.0.0.0:0 --set web_htpasswd=")
        .exits(2)
        .says("nothing asks for a login");

    let password = "a pässword of some length";
    let mut openssl = Command::new("openssl");
    openssl.args(["passwd", "-apr1", password]);
    // This hash ends with a newline.
    let apr1 = run(&mut openssl, b"").exits(0).stdout;
    let bcrypt = bcrypt::hash(password, 4).unwrap().replace("$2b$", "$2y$");
    let htpasswd = format!(
        "apr1:{apr1}\
         bcrypt:{bcrypt}\r\n\
         sha:{{SHA}}5en6G6MezRroT3XKqkdPOmY/BfQ=\n\
         plain:secret\n"
    );
    site.write("htpasswd", htpasswd);
    let web = Web::start(site);

    for route in ROUTES {
        assert_eq!(web.get(route).status, 401, "{route}");
        let reply = web.post(route, "");
        let challenge = reply.header("www-authenticate");
        assert!(challenge.starts_with("Basic"), "{route}");
    }

    for login in [
        &format!("apr1:{password}"),
        &format!("bcrypt:{password}"),
        "sha:secret",
    ] {
        assert_eq!(status_with_login(&web, login), 200, "{login}");
    }
    for login in [
        "apr1:secret",
        "bcrypt:",
        "sha:wrong",
        "plain:secret",
        "nobody:secret",
        "sha",
    ] {
        assert_eq!(status_with_login(&web, login), 401, "{login}");
    }

    web.site.write("htpasswd", "");
    assert_eq!(status_with_login(&web, "sha:secret"), 401);
}

#[test]
fn names_and_parameters_stay_text_and_no_path_leaves_the_data_folder() {
    let web = Web::start(Site::new(""));
    let hostile = "\"'><img src=x onerror=y>";
    let more_fields = format!("\tSERVICESTATE::{hostile}\tSERVICEOUTPUT::{hostile}\n");
    let check = line((now() - EPOCH) / 60, hostile, "'<img src=x>'=1<img")
        .replace("web1", hostile)
        .replace('\n', &more_fields);
    web.site.ingest(check).exits(0);

    // In the queries, `$` stands for the hostile name.
    let encoded: String = form_urlencoded::byte_serialize(hostile.as_bytes()).collect();
    for route in ROUTES {
        if route == "xport/csv" || route == "pdf" {
            continue;
        }
        for query in [
            "host=$&srv=$",
            "host=$",
            "host=$x&q=$&term=$&page=$",
            "host=$&srv=$&source=$",
            "host=$&srv=$&start=$%0d%0aX:y",
            "host=$&srv=$&theme=$&version=$",
            "by=last&host=img&service=img|$&label=.|$",
            "series=$/$/$&find=$&graph=$/$/0&graph=$&back=$",
            "by=$&show=$&tz=$&before=$",
        ] {
            let reply = web.get(&format!("{route}?{}", query.replace('$', &encoded)));
            let text = reply.text();
            assert!(reply.status < 500, "{route}?{query}: {text}");
            assert!(!text.contains("<img src=x"), "{route}?{query}: {text}");
            assert!(!text.contains("<img_src"), "{route}?{query}: {text}");
        }
    }

    for route in [
        "graph?host=$&srv=$",
        "graph?host=$",
        "zoom?host=$&srv=$",
        "popup?host=$&srv=$",
        "json?host=$",
        "xml?host=$&srv=$",
        "values?host=$&srv=$",
        "search",
        "top?by=last",
        "compare?label=.",
        "basket?graph=$/$/0",
    ] {
        let reply = web.get(&route.replace('$', &encoded));
        assert_eq!(reply.status, 200, "{route}");
        let text = reply.text();
        let is_escaped = text.contains("&lt;img") || text.contains("\\u003cimg");
        assert!(is_escaped, "{route}: {text}");
    }

    let other = Site::new("");
    other.ingest(line(0, "S", "a=1")).exits(0);
    let xml = other.read("data/web1/S.xml");
    web.site.write("S.xml", &xml);
    web.site.write("data/web1/S.xml", &xml);

    for route in [
        "xml?host=..&srv=S",
        "xml?host=web1&srv=../../S",
        "xml?host=web1/../..&srv=S",
        "xml?host=%00&srv=S",
        "page?page=../perfspool",
        "assets/..%2f..%2fS.xml",
    ] {
        assert_eq!(web.get(route).status, 404, "{route}");
    }
    assert_eq!(web.get("xport/csv?host=web1&srv=S").status, 500);
}

#[test]
fn errors_have_their_status_and_a_readable_form() {
    let web = Web::with_data(Site::new(""));

    for (query, status) in [
        ("host=none", 404),
        ("host=web1&srv=none", 404),
        ("srv=PING", 400),
        ("host=web1&w=4001", 400),
        ("host=web1&start=soon", 400),
        ("host=web1&start=-1h&end=-2h", 400),
        ("host=web1&end=99999999999", 400),
    ] {
        let image = web.get(&format!("image?{query}"));
        assert_eq!(image.status, status, "{query}");
        let (width, _) = image.png_size();
        assert!(width > 300, "{query}");
    }

    let page = web.get("graph?host=web1&srv=PING&start=soon").text();
    assert!(page.contains("cannot read the time"));

    assert_eq!(web.get("nothing").status, 404);
    assert_eq!(web.get("ajax/search?term=(").status, 400);
    assert_eq!(web.get("ajax/search?term=(a{999}){999}").status, 400);
    let long_route = format!("graph?host={}", "x".repeat(9000));
    assert_eq!(web.get(&long_route).status, 414);
    assert_eq!(request("DELETE", &web.url, &[], "").unwrap().status, 405);

    let address = web.url.split('/').nth(2).unwrap();
    let mut stream = TcpStream::connect(address).unwrap();
    let oversized = b"POST /pnp4nagios/api/metrics HTTP/1.1\r\n\
                      Connection: close\r\n\
                      Content-Length: 999999\r\n\r\n";
    stream.write_all(oversized).unwrap();
    let response = io::read_to_string(stream).unwrap();
    assert!(response.starts_with("HTTP/1.1 413"));
}

#[test]
fn a_stuck_or_crashed_renderer_costs_one_request_and_the_others_go_on() {
    let web = Web::with_data(Site::new("web_workers = 2\nweb_timeout = 6"));
    let status = || web.get("image?host=web1&srv=PING").status;

    for (ending, wanted) in [(None, 503), (Some(Signal::SIGKILL), 500)] {
        assert_eq!(status(), 200);
        let stuck = web.server.children()[0];
        kill(stuck, Signal::SIGSTOP).unwrap();

        thread::scope(|scope| {
            let requests = [scope.spawn(status), scope.spawn(status)];
            wait_until("one is answered", || {
                requests.iter().any(|request| request.is_finished())
            });
            if let Some(signal) = ending {
                kill(stuck, signal).unwrap();
            }

            let mut statuses = requests.map(|request| request.join().unwrap());
            statuses.sort_unstable();
            assert_eq!(statuses, [200, wanted]);
        });
    }

    thread::scope(|scope| {
        let requests: Vec<_> = (0..8).map(|_| scope.spawn(status)).collect();
        for request in requests {
            assert_eq!(request.join().unwrap(), 200);
        }
    });
    assert!(web.server.children().len() <= 2);
}

#[test]
fn the_image_url_of_any_name_leads_to_its_image() {
    let site = Site::new("");
    let lines = ["C++ build", "Port #1", "100%25"].map(|service| line(0, service, "a=1"));
    site.ingest(lines.concat()).exits(0);
    let web = Web::start(site);

    let entries = web.get("json?host=web1").json();

    assert_eq!(entries.as_array().unwrap().len(), 3);
    for entry in entries.as_array().unwrap() {
        let image = web.get(&format!("image?{}", entry["image_url"].as_str().unwrap()));
        assert_eq!(image.status, 200, "{entry}");
    }
}

#[test]
fn the_time_form_keeps_its_range_in_the_repeated_hour_of_autumn() {
    /// The second time that clocks in central Europe show 02:10 on 26 October 2025.
    const SECOND_0210: i64 = 1_761_441_000;
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    let web = Web::start_with(site, &[("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")]);
    let range = format!("start={}&end={SECOND_0210}", SECOND_0210 - 1800);
    let page = web.get(&format!("graph?host=web1&srv=S&{range}")).text();

    let field =
        fancy_regex::Regex::new(r#"<input type="[^"]+" name="(\w+)" value="([^"]+)""#).unwrap();
    let form: Vec<String> = field
        .captures_iter(page.as_str())
        .flatten()
        .map(|field| format!("{}={}", &field[1], &field[2]))
        .collect();

    assert!(form.contains(&"end=2025-10-26T02:10".into()), "{form:?}");

    let submitted = web.get(&format!("graph?{}", form.join("&"))).text();
    assert!(submitted.contains(&range.replace('&', "&amp;")));
}

#[test]
fn the_statistics_page_of_a_new_site_says_when_to_come_back() {
    let reply = Web::start(Site::new("")).get("graph?host=.pnp-internal&srv=runtime");

    assert_eq!(reply.status, 200);
    assert!(reply.text().contains("no statistics yet"));
}

#[test]
fn the_page_of_a_daily_check_names_the_heartbeat() {
    let site = Site::new("");
    let lines = [
        line(0, "Daily", "a=1"),
        line(1440, "Daily", "a=1"),
        line(0, "Often", "a=1"),
        line(5, "Often", "a=1"),
    ];
    site.ingest(lines.concat()).exits(0);
    let web = Web::start(site);

    let daily = web.get("graph?host=web1&srv=Daily").text();
    let often = web.get("graph?host=web1&srv=Often").text();

    assert!(daily.contains("heartbeat of 8460 s"));
    assert!(!often.contains("heartbeat"));
}
