//! The calls that each of PNP4Nagios's clients makes.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn nagios_follows_its_action_url_and_loads_the_pop_up() {
    let web = Web::with_data(Site::new(""));

    let reply = web.get("index.php/graph?host=web1&srv=Current%20Load");
    let page = reply.text();
    for view in 0..5 {
        let image_url = format!(
            "/pnp4nagios/image?host=web1&amp;srv=Current_Load&amp;source=0&amp;view={view}"
        );
        assert!(page.contains(&image_url), "{page}");
    }

    let popup = web.get("index.php/popup?host=web1&srv=_HOST_").text();
    assert!(popup.starts_with("<table>"), "{popup}");
    let images = popup.matches("view=1\" width=\"300\"");
    assert_eq!(images.count(), 2, "{popup}");

    let one_source = web.get("popup?host=web1&srv=PING&source=1&view=0&width=200px");
    assert_eq!(one_source.text().matches("<img").count(), 1);

    for file in ["jquery-min.js", "jquery.cluetip.js"] {
        assert_eq!(web.get(&format!("media/js/{file}")).status, 200);
    }
}

#[test]
fn thruk_posts_for_json_as_text_and_asks_for_images_with_a_doubled_slash() {
    let web = Web::with_data(Site::new(""));

    let reply = web.post("/index.php/json?host=web1&srv=PING", "");
    assert!(reply.header("content-type").starts_with("text/html"));
    assert!(reply.text().starts_with('['));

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
    let [image_width, _left, graph_width, graph_start, graph_end] = plot[..] else {
        panic!("x-plot is {plot:?}");
    };
    let (png_width, _) = image.png_size();
    assert_eq!(image_width, i64::from(png_width));
    assert_eq!(graph_width, 550);
    assert_eq!(graph_end - graph_start, 14400);

    assert_eq!(web.get("/index.php/graph?host=web1&srv=PING").status, 200);
    assert_eq!(web.get("/index.php/popup?host=web1&srv=PING").status, 200);
}

#[test]
fn thruk_panorama_asks_for_sizes_flags_and_xport_json() {
    let web = Web::with_data(Site::new(""));
    let image = "index.php/image?host=web1&srv=PING&graph_width=300.5&graph_height=150";
    let size = |flags: &str| web.get(&format!("{image}{flags}")).png_size();

    assert_eq!(size("&graph_only"), (300, 150));
    let (_, height_without_legend) = size("&no_legend");
    let (_, height) = size("");
    assert!(height_without_legend < height);

    let reply = web.post("index.php/xport/json/?host=web1&srv=PING&view=0", "");
    let export = reply.json();
    let rows = export["data"]["row"].as_array().unwrap();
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
    assert_eq!(export["meta"]["columns"], "6");
    assert_eq!(export["meta"]["rows"], rows.len().to_string());
    assert!(rows[5]["v"][2].as_str().unwrap().contains("e+0"));
}

#[test]
fn thruk_reports_list_graphs_and_fetch_them_for_a_fixed_range() {
    let web = Web::with_data(Site::new(""));
    let start = now() - 7200;
    let end = now() - 3600;

    let route = format!("index.php/json?host=web1&srv=Disks&start={start}&end={end}");
    let entries = web.get(&route).json();
    let image_url = entries[2]["image_url"].as_str().unwrap();
    assert_eq!(
        image_url,
        format!("host=web1&srv=Disks&source=2&start={start}&end={end}")
    );

    let (width, _) = web.get(&format!("index.php/image?{image_url}")).png_size();
    assert!(width > 500);

    assert_eq!(
        web.get("json").json(),
        json!([{ "hostname": "web0" }, { "hostname": "web1" }])
    );
    assert_eq!(web.get("json?host=web1").json()[0]["servicedesc"], "_HOST_");
}

#[test]
fn grafana_tests_the_source_lists_names_and_gets_series() {
    let web = Web::with_data(Site::new(""));

    assert!(web.get("index.php/api").json()["pnp_version"].is_string());
    assert_grafana_lists_names(&web);
    assert_grafana_gets_series(&web);

    let error = web.post("index.php/api/metrics", "{");
    assert_eq!(error.status, 400);
    assert_eq!(error.header("status"), "901");
    assert!(error.json()["error"].is_string());
}

fn post_to_api(web: &Web, route: &str, body: Value) -> Value {
    let reply = web.post(&format!("index.php/api/{route}"), &body.to_string());
    reply.json()
}

fn assert_grafana_lists_names(web: &Web) {
    assert_eq!(
        web.get("index.php/api/hosts").json(),
        json!({ "hosts": [{ "name": "web0" }, { "name": "web1" }] })
    );

    let of_one_host = post_to_api(web, "services", json!({ "host": "web1" }));
    assert_eq!(
        of_one_host["services"][0],
        json!({ "name": "_HOST_", "servicedesc": "Host Perfdata", "hostname": "web1" })
    );

    let of_all_hosts = post_to_api(web, "services", json!({ "host": "/.*/" }));
    assert_eq!(of_all_hosts["services"].as_array().unwrap().len(), 11);

    let of_no_host = post_to_api(web, "services", json!({ "host": "none" }));
    assert_eq!(of_no_host, json!([]));

    let memory = json!({ "host": "web1", "service": "Memory" });
    let labels = post_to_api(web, "labels", memory);
    assert_eq!(
        labels["labels"][0],
        json!({
            "name": "physical_used",
            "label": "physical used",
            "service": "Memory",
            "hostname": "web1",
        })
    );
}

fn assert_grafana_gets_series(web: &Web) {
    let target = |host, label, kind| {
        json!({
            "host": host,
            "service": "Current Load",
            "perflabel": label,
            "type": kind,
            "refId": "A",
        })
    };
    let start = now() - 3600;
    let end = now() + 300;
    let query = json!({
        "start": start.to_string(),
        "end": end.to_string(),
        "interval": "1m",
        "targets": [
            target("/.*/", "/^load1$/", "AVERAGE"),
            target("web1", "none", "MAX"),
            target("web1", "load5", "CRITICAL"),
        ],
    });

    let reply = post_to_api(web, "metrics", query);

    let by_pattern = &reply["targets"][0];
    let unknown_label = &reply["targets"][1];
    let threshold = &reply["targets"][2];
    assert_eq!(by_pattern[1]["host"], "web1");
    assert_eq!(*unknown_label, json!([]));
    assert_eq!(threshold[0]["datapoints"][0][0].as_f64(), Some(6.0));

    // A point is a value and a time in milliseconds.
    let points = by_pattern[1]["datapoints"].as_array().unwrap();
    let first_value = &points[0][0];
    let first_time = points[0][1].as_i64().unwrap() / 1000;
    let export = format!("export web1 'Current Load' -s {start} -e {end}");
    let csv = web.site.run(&export).stdout;
    assert!(csv.contains(&format!("\n{first_time},{first_value},")));
    assert!(points.last().unwrap()[0].is_null());
}

#[test]
fn icinga_web_shows_previews_and_frames_the_graph_page() {
    let web = Web::with_data(Site::new(""));

    for view in 0..5 {
        let preview = format!("image?host=web1&srv=_HOST_&view={view}&source=0&w=120&h=30");
        assert_eq!(web.get(&preview).png_size(), (120, 30));
    }

    let page = web.get("graph?host=web1&srv=PING&view=2&version=tiny");
    assert_eq!(page.status, 200);
    assert_eq!(page.header("x-frame-options"), "");
    assert!(!page.header("content-security-policy").contains("frame"));
    assert!(!page.text().contains("<aside>"));

    let special = web.get("special?tpl=x").text();
    assert!(special.contains("no special template"));
}

#[test]
fn nagvis_and_checkmk_embed_images_and_count_them_by_the_empty_one() {
    let web = Web::with_data(Site::new(""));
    let size = |source: u32| {
        let route =
            format!("index.php/image?host=web1&srv=PING&source={source}&view=1&theme=multisite");
        web.get(&route).png_size()
    };

    let (width, _) = size(1);
    assert!(width > 500);
    assert_eq!(size(2), (1, 1));
}
