//! The calls that each of PNP4Nagios's clients makes.

use serde_json::json;

use crate::support::*;

#[test]
fn nagios_follows_its_action_url_and_loads_the_pop_up() {
    let web = Web::with_data(Site::new(""));
    let page = web
        .get("index.php/graph?host=web1&srv=Current%20Load")
        .text();
    assert!(
        (0..5).all(|view| page.contains(&format!(
            "/pnp4nagios/image?host=web1&amp;srv=Current_Load&amp;source=0&amp;view={view}"
        ))),
        "{page}"
    );
    let popup = web.get("index.php/popup?host=web1&srv=_HOST_").text();
    assert!(
        popup.starts_with("<table>") && popup.matches("view=1\" width=\"300\"").count() == 2,
        "{popup}"
    );
    assert_eq!(
        web.get("popup?host=web1&srv=PING&source=1&view=0&width=200px")
            .text()
            .matches("<img")
            .count(),
        1
    );
    assert!(
        ["jquery-min.js", "jquery.cluetip.js"]
            .iter()
            .all(|file| web.get(&format!("media/js/{file}")).status == 200)
    );
}

#[test]
fn thruk_posts_for_json_as_text_and_asks_for_images_with_a_doubled_slash() {
    let web = Web::with_data(Site::new(""));
    let reply = web.post("/index.php/json?host=web1&srv=PING", "");
    assert!(reply.header("content-type").starts_with("text/html") && reply.text().starts_with('['));
    let entries = reply.json();
    let end = entries[3]["end"].as_i64().unwrap();
    assert_eq!(entries.as_array().unwrap().len(), 10);
    assert_eq!(
        entries[3],
        json!({
            "image_url": "host=web1&srv=PING&source=1&view=1",
            "ds_name": "Packet loss",
            "start": end - 90000,
            "end": end,
            "title": "25 Hours",
        })
    );

    let image = web.get(
        "/index.php/image?host=web1&srv=PING&view=1&graph_width=550&w=9&start=-14400&end=&source=0",
    );
    let plot: Vec<i64> = image
        .header("x-plot")
        .split(' ')
        .map(|number| number.parse().unwrap())
        .collect();
    assert_eq!(
        (plot[0], plot[2], plot[4] - plot[3]),
        (image.png_size().0.into(), 550, 14400)
    );
    assert_eq!(
        [
            web.get("/index.php/graph?host=web1&srv=PING").status,
            web.get("/index.php/popup?host=web1&srv=PING").status
        ],
        [200; 2]
    );
}

#[test]
fn thruk_panorama_asks_for_sizes_flags_and_xport_json() {
    let web = Web::with_data(Site::new(""));
    let size = |flags: &str| {
        web.get(&format!(
            "index.php/image?host=web1&srv=PING&graph_width=300.5&graph_height=150{flags}"
        ))
        .png_size()
    };
    assert!(size("&graph_only") == (300, 150) && size("&no_legend").1 < size("").1);
    let export = web
        .post("index.php/xport/json/?host=web1&srv=PING&view=0", "")
        .json();
    assert_eq!(
        export["meta"]["legend"]["entry"],
        json!([
            "rta_MIN",
            "rta_MAX",
            "rta_AVERAGE",
            "pl_MIN",
            "pl_MAX",
            "pl_AVERAGE"
        ])
    );
    assert_eq!(
        [&export["meta"]["columns"], &export["meta"]["rows"]],
        [
            "6",
            &export["data"]["row"].as_array().unwrap().len().to_string()
        ]
    );
    assert!(
        export["data"]["row"][5]["v"][2]
            .as_str()
            .unwrap()
            .contains("e+0")
    );
}

#[test]
fn thruk_reports_list_graphs_and_fetch_them_for_a_fixed_range() {
    let web = Web::with_data(Site::new(""));
    let (start, end) = (now() - 7200, now() - 3600);
    let entries = web
        .get(&format!(
            "index.php/json?host=web1&srv=Disks&start={start}&end={end}"
        ))
        .json();
    assert_eq!(
        entries[2]["image_url"],
        format!("host=web1&srv=Disks&source=2&start={start}&end={end}")
    );
    assert!(
        web.get(&format!(
            "index.php/image?{}",
            entries[2]["image_url"].as_str().unwrap()
        ))
        .png_size()
        .0 > 500
    );
    assert_eq!(
        web.get("json").json(),
        json!([{ "hostname": "web0" }, { "hostname": "web1" }])
    );
    assert_eq!(web.get("json?host=web1").json()[0]["servicedesc"], "_HOST_");
}

#[test]
fn grafana_tests_the_source_lists_names_and_gets_series() {
    let web = Web::with_data(Site::new(""));
    let post = |route: &str, body: serde_json::Value| {
        web.post(&format!("index.php/api/{route}"), &body.to_string())
    };
    assert!(web.get("index.php/api").json()["pnp_version"].is_string());
    assert_eq!(
        web.get("index.php/api/hosts").json(),
        json!({ "hosts": [{ "name": "web0" }, { "name": "web1" }] })
    );
    let services = post("services", json!({ "host": "web1" })).json();
    assert_eq!(
        services["services"][0],
        json!({ "name": "_HOST_", "servicedesc": "Host Perfdata", "hostname": "web1" })
    );
    assert_eq!(
        post("services", json!({ "host": "/.*/" })).json()["services"]
            .as_array()
            .unwrap()
            .len(),
        11
    );
    assert_eq!(
        post("services", json!({ "host": "none" })).json(),
        json!([])
    );
    let labels = post("labels", json!({ "host": "web1", "service": "Memory" })).json();
    assert_eq!(
        labels["labels"][0],
        json!({ "name": "physical_used", "label": "physical used", "service": "Memory", "hostname": "web1" })
    );

    let target = |host, label, kind| {
        json!({
            "host": host,
            "service": "Current Load",
            "perflabel": label,
            "type": kind,
            "refId": "A",
        })
    };
    let targets = [
        target("/.*/", "/^load1$/", "AVERAGE"),
        target("web1", "none", "MAX"),
        target("web1", "load5", "CRITICAL"),
    ];
    let (start, end) = (now() - 3600, now() + 300);
    let answers = &post(
        "metrics",
        json!({ "start": start.to_string(), "end": end.to_string(), "interval": "1m", "targets": targets }),
    )
    .json()["targets"];
    assert_eq!(
        (
            answers[0][1]["host"].as_str(),
            &answers[1],
            answers[2][0]["datapoints"][0][0].as_f64()
        ),
        (Some("web1"), &json!([]), Some(6.0))
    );
    let points = answers[0][1]["datapoints"].as_array().unwrap();
    let csv = web
        .site
        .run(&format!("export web1 'Current Load' -s {start} -e {end}"))
        .stdout;
    assert!(
        csv.contains(&format!(
            "\n{},{},",
            points[0][1].as_i64().unwrap() / 1000,
            points[0][0]
        )) && points.last().unwrap()[0].is_null()
    );

    let error = web.post("index.php/api/metrics", "{");
    assert!(
        (error.status, error.header("status")) == (400, "901") && error.json()["error"].is_string()
    );
}

#[test]
fn icinga_web_shows_previews_and_frames_the_graph_page() {
    let web = Web::with_data(Site::new(""));
    assert!((0..5).all(|view| {
        web.get(&format!(
            "image?host=web1&srv=_HOST_&view={view}&source=0&w=120&h=30"
        ))
        .png_size()
            == (120, 30)
    }));
    let page = web.get("graph?host=web1&srv=PING&view=2&version=tiny");
    assert!(
        page.status == 200
            && page.header("x-frame-options").is_empty()
            && !page.header("content-security-policy").contains("frame")
    );
    assert!(!page.text().contains("<aside>"));
    assert!(
        web.get("special?tpl=x")
            .text()
            .contains("no special templates")
    );
}

#[test]
fn nagvis_and_checkmk_embed_images_and_count_them_by_the_empty_one() {
    let web = Web::with_data(Site::new(""));
    let size = |source: u32| {
        web.get(&format!(
            "index.php/image?host=web1&srv=PING&source={source}&view=1&theme=multisite"
        ))
        .png_size()
    };
    assert!(size(1).0 > 500 && size(2) == (1, 1));
}
