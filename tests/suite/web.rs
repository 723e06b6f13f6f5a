//! The web server's own routes, its guards and its limits.

use std::fs::File;
use std::process::Command;
use std::time::{Duration, SystemTime};

use base64::Engine;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::json;

use crate::support::*;

const ROUTES: [&str; 14] = [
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
    "assets/app.js",
];

#[test]
fn serves_overviews_exports_pages_and_pdfs_under_any_prefix() {
    let web = Web::with_data(Site::new(
        "web_prefix = /site/pnp/\nviews = Hour:1h, Day:1d",
    ));
    web.site.write(
        "etc/pages/b.cfg",
        include_str!("../../etc/pages/latency.cfg"),
    );
    web.site.write("etc/pages/a.cfg", "; note\ndefine  page  {\n page_name Mine # note\n}\ndefine graph {\n host_name web1,web0\n service_desc Current_Load,NTP\n}\n");
    let start = web.get("");
    assert_eq!(
        (start.status, start.header("location")),
        (302, "/site/pnp/graph?host=web0")
    );
    let images = |route: &str| -> Vec<String> {
        let page = web.get(route).text();
        page.split("<img src=\"/site/pnp/image?host=")
            .skip(1)
            .map(|rest| {
                rest.split("&amp;source")
                    .next()
                    .unwrap()
                    .replace("&amp;srv=", "/")
            })
            .collect()
    };
    assert_eq!(
        images("page"),
        [
            "web1/Current_Load",
            "web1/NTP",
            "web0/Current_Load",
            "web0/NTP"
        ]
    );
    assert_eq!(
        images("page?page=b"),
        ["web0/PING", "web1/_HOST_", "web1/PING"]
    );
    assert_eq!(
        [
            images("graph?host=web1&srv=NTP").len(),
            images("zoom?host=web1&srv=PING&source=1&start=-1hour").len()
        ],
        [2, 1]
    );
    assert!(images("graph?host=web1").len() > 11);

    assert_eq!(
        web.get("xml?host=web1&srv=NTP").text(),
        web.site.read("data/web1/NTP.xml")
    );
    let csv = web
        .get(&format!(
            "xport/csv?host=web1&srv=NTP&start=-60&end={}",
            now() + 900
        ))
        .text();
    assert!(
        csv.starts_with("timestamp;offset_MIN;offset_MAX;offset_AVERAGE\n")
            && csv.ends_with(";0;0;0\n"),
        "{csv}"
    );
    assert!(
        roxmltree::Document::parse(&web.get("xport/xml?host=web1&srv=NTP").text())
            .unwrap()
            .root_element()
            .has_tag_name("xport")
    );
    assert_eq!(web.get("ajax/search?term=^WEB1").json(), json!(["web1"]));
    for (route, title, graphs) in [
        ("pdf?host=web1&srv=PING", "web1 / PING", 4),
        ("pdf/page/b", "Latency of all hosts", 3),
    ] {
        let pdf = web.site.write("graphs.pdf", web.get(route).body);
        assert_eq!(
            run(Command::new("pdftotext").arg(&pdf).arg("-"), b"")
                .exits(0)
                .says(title)
                .stderr,
            ""
        );
        assert_eq!(
            run(Command::new("pdfimages").arg("-list").arg(&pdf), b"")
                .stdout
                .matches(" rgb ")
                .count(),
            graphs
        );
    }
}

#[test]
fn an_inactive_host_is_left_out_of_pnps_lists_and_stays_reachable() {
    let web = Web::with_data(Site::new(""));
    let long_ago = SystemTime::now() - Duration::from_secs(3 * 86400);
    for path in files_under(&web.site.data.join("web0"))
        .iter()
        .map(String::as_str)
        .chain([""])
    {
        File::open(web.site.data.join("web0").join(path))
            .unwrap()
            .set_modified(long_ago)
            .unwrap();
    }
    assert_eq!(web.get("json").json(), json!([{ "hostname": "web1" }]));
    assert!(
        web.get("search").text().contains("inactive for 3 d")
            && web
                .get("graph?host=web0")
                .text()
                .contains("image?host=web0")
    );
    assert_eq!(
        web.get("ajax/find?term=web0+current+lo").json()[0]["service"],
        "Current Load"
    );
}

#[test]
fn another_address_needs_a_login_and_every_route_is_behind_it() {
    let site = Site::new("web_htpasswd = $ROOT/htpasswd");
    site.run("serve --listen 0.0.0.0:0 --set web_htpasswd=")
        .exits(2)
        .says("nothing asks for a login");
    let apr1 = run(
        Command::new("openssl").args(["passwd", "-apr1", "a pässword of some length"]),
        b"",
    )
    .exits(0)
    .stdout;
    let bcrypt = bcrypt::hash("a pässword of some length", 4)
        .unwrap()
        .replace("$2b$", "$2y$");
    site.write(
        "htpasswd",
        format!(
            "apr1:{apr1}bcrypt:{bcrypt}\r\nsha:{{SHA}}5en6G6MezRroT3XKqkdPOmY/BfQ=\nplain:secret\n"
        ),
    );
    let web = Web::start(site);
    let status = |login: &str| {
        let authorization = format!("Basic {}", base64::prelude::BASE64_STANDARD.encode(login));
        request(
            "GET",
            &format!("{}search", web.url),
            &[("authorization", &authorization)],
            "",
        )
        .unwrap()
        .status
    };
    assert!(ROUTES.iter().all(|route| {
        web.get(route).status == 401
            && web
                .post(route, "")
                .header("www-authenticate")
                .starts_with("Basic")
    }));
    assert_eq!(
        [
            "apr1:a pässword of some length",
            "bcrypt:a pässword of some length",
            "sha:secret"
        ]
        .map(status),
        [200; 3]
    );
    assert_eq!(
        [
            "apr1:secret",
            "bcrypt:",
            "sha:wrong",
            "plain:secret",
            "nobody:secret",
            "sha"
        ]
        .map(status),
        [401; 6]
    );
    web.site.write("htpasswd", "");
    assert_eq!(status("sha:secret"), 401);
}

#[test]
fn names_and_parameters_stay_text_and_no_path_leaves_the_data_folder() {
    let web = Web::start(Site::new(""));
    let hostile = "\"'><img src=x onerror=y>";
    web.site
        .ingest(
            line((now() - EPOCH) / 60, hostile, "'<img src=x>'=1<img")
                .replace("web1", hostile)
                .replace(
                    '\n',
                    &format!("\tSERVICESTATE::{hostile}\tSERVICEOUTPUT::{hostile}\n"),
                ),
        )
        .exits(0);
    let encoded: String = form_urlencoded::byte_serialize(hostile.as_bytes()).collect();
    for route in ROUTES
        .iter()
        .filter(|route| !["xport/csv", "pdf"].contains(route))
    {
        for query in [
            "host=$&srv=$",
            "host=$",
            "host=$x&q=$&term=$&page=$",
            "host=$&srv=$&source=$",
            "host=$&srv=$&start=$%0d%0aX:y",
            "host=$&srv=$&theme=$&version=$",
        ] {
            let reply = web.get(&format!("{route}?{}", query.replace('$', &encoded)));
            assert!(
                reply.status < 500
                    && !reply.text().contains("<img src=x")
                    && !reply.text().contains("<img_src"),
                "{route}?{query}: {}",
                reply.text()
            );
        }
    }

    for route in [
        "graph?host=$&srv=$",
        "graph?host=$",
        "zoom?host=$&srv=$",
        "popup?host=$&srv=$",
        "json?host=$",
        "xml?host=$&srv=$",
    ] {
        let reply = web.get(&route.replace('$', &encoded));
        assert_eq!(reply.status, 200, "{route}");
        assert!(
            reply.text().contains("&lt;img") || reply.text().contains("\\u003cimg"),
            "{route}: {}",
            reply.text()
        );
    }

    let other = Site::new("");
    other.ingest(line(0, "S", "a=1")).exits(0);
    web.site.write("S.xml", other.read("data/web1/S.xml"));
    web.site
        .write("data/web1/S.xml", other.read("data/web1/S.xml"));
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
        assert!(
            image.status == status && image.png_size().0 > 300,
            "{query}"
        );
    }
    assert!(
        web.get("graph?host=web1&srv=PING&start=soon")
            .text()
            .contains("cannot read the time")
    );
    let statuses = [
        web.get("nothing").status,
        web.get("ajax/search?term=(").status,
        web.get("ajax/search?term=(a{999}){999}").status,
        web.get(&format!("graph?host={}", "x".repeat(9000))).status,
        request("DELETE", &web.url, &[], "").unwrap().status,
    ];
    assert_eq!(statuses, [404, 400, 400, 414, 405]);
    let mut stream = std::net::TcpStream::connect(web.url.split('/').nth(2).unwrap()).unwrap();
    std::io::Write::write_all(
        &mut stream,
        b"POST /pnp4nagios/api/metrics HTTP/1.1\r\nConnection: close\r\nContent-Length: 999999\r\n\r\n",
    )
    .unwrap();
    assert!(
        std::io::read_to_string(stream)
            .unwrap()
            .starts_with("HTTP/1.1 413")
    );
}

#[test]
fn a_stuck_or_crashed_renderer_costs_one_request_and_the_others_go_on() {
    let web = Web::with_data(Site::new("web_workers = 2\nweb_timeout = 6"));
    let renderers = || -> Vec<Pid> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", web.server.id()))
            .unwrap()
            .flatten();
        let children: String = threads
            .filter_map(|thread| std::fs::read_to_string(thread.path().join("children")).ok())
            .collect();
        children
            .split_whitespace()
            .map(|pid| Pid::from_raw(pid.parse().unwrap()))
            .collect()
    };
    let status = || web.get("image?host=web1&srv=PING").status;
    for (ending, wanted) in [(None, 503), (Some(Signal::SIGKILL), 500)] {
        assert_eq!(status(), 200);
        let stuck = renderers();
        kill(stuck[0], Signal::SIGSTOP).unwrap();
        std::thread::scope(|scope| {
            let requests = [(); 2].map(|()| scope.spawn(status));
            wait_until("one is answered", || {
                requests.iter().any(|request| request.is_finished())
            });
            ending.inspect(|signal| kill(stuck[0], *signal).unwrap());
            let mut statuses = requests.map(|request| request.join().unwrap());
            statuses.sort_unstable();
            assert_eq!(statuses, [200, wanted]);
        });
    }
    std::thread::scope(|scope| {
        assert!(
            [(); 8]
                .map(|()| scope.spawn(status))
                .into_iter()
                .all(|request| request.join().unwrap() == 200)
        )
    });
    assert!(renderers().len() <= 2);
}

#[test]
fn the_image_url_of_any_name_leads_to_its_image() {
    let site = Site::new("");
    site.ingest(
        ["C++ build", "Port #1", "100%25"]
            .map(|service| line(0, service, "a=1"))
            .concat(),
    )
    .exits(0);
    let web = Web::start(site);

    let entries = web.get("json?host=web1").json();

    assert_eq!(entries.as_array().unwrap().len(), 3);
    for entry in entries.as_array().unwrap() {
        assert_eq!(
            web.get(&format!("image?{}", entry["image_url"].as_str().unwrap()))
                .status,
            200,
            "{entry}"
        );
    }
}

#[test]
fn the_time_form_keeps_its_range_in_the_repeated_hour_of_autumn() {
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
    assert!(
        web.get(&format!("graph?{}", form.join("&")))
            .text()
            .contains(&range.replace('&', "&amp;"))
    );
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
    site.ingest(
        [(0, "Daily"), (1440, "Daily"), (0, "Often"), (5, "Often")]
            .map(|(minute, service)| line(minute, service, "a=1"))
            .concat(),
    )
    .exits(0);
    let web = Web::start(site);

    assert!(
        web.get("graph?host=web1&srv=Daily")
            .text()
            .contains("heartbeat of 8460 s")
    );
    assert!(
        !web.get("graph?host=web1&srv=Often")
            .text()
            .contains("heartbeat")
    );
}
