//! Headless Chromium on the real pages.

use serde_json::{Value, json};

use crate::support::*;

/// WebDriver's codes for keys that type no character.
const LEFT: char = '\u{e012}';
const DOWN: char = '\u{e015}';
const ENTER: char = '\u{e007}';

/// Its second graph is as PNP's own default template has it.
const PHP_TEMPLATE: &str = r##"<?php
$opt[1] = "--title doubled --right-axis 1:0 --right-axis-label wide";
$def[1] = "DEF:a=$RRDFILE[1]:$DS[1]:AVERAGE CDEF:b=a,2,* AREA:b#00ff00:'Twice <b>\\:' GPRINT:b:LAST:'%6.2lf V'";
$opt[2] = "--title plain";
$def[2] = rrd::def("a", $RRDFILE[2], $DS[2]) . rrd::gradient("a", "3152A5", "BDC6DE", "second")
    . rrd::line1("a", "#000000") . rrd::gprint("a", array("LAST", "MAX"), "%3.4lf %S");
"##;

/// Two services whose values differ in each minute of the last hours. `Scripted` has [`PHP_TEMPLATE`].
fn start_with_minutes() -> Web {
    let site = Site::new("");
    site.write("etc/templates/check_php.php", PHP_TEMPLATE);

    let mut lines = String::new();
    for time in (now() / 60 - 300..now() / 60).map(|minute| minute * 60) {
        let number = time / 60 % 1000;
        let perfdata = format!("first={number} second={}", 2000 - number);
        lines += &line_at(time, "Plain", &perfdata);
        lines += &line_at(time, "Scripted", &perfdata).replace("check_probe", "check_php");
    }
    site.ingest(lines).exits(0);
    Web::start(site)
}

/// The time that the readouts of the first two graphs show, and the text of each without it.
fn readouts(browser: &Browser) -> (i64, Value) {
    let both = "[...document.querySelectorAll('.readout')].slice(0, 2)";
    browser.wait_for(&format!("{both}.every(readout => !readout.hidden)"));

    let times = browser.evaluate(&format!(
        "{both}.map(readout => Date.parse(readout.firstChild.dateTime) / 1000)"
    ));
    assert_eq!(times[0], times[1]);

    let texts = browser.evaluate(&format!(
        "{both}.map(readout => readout.lastChild.children[1].textContent + '=' + readout.querySelector('data').textContent)"
    ));
    (times[0].as_i64().unwrap(), texts)
}

/// What `export` gives for the row that ends at this time.
fn exported(web: &Web, service: &str, time: i64) -> [f64; 2] {
    let command = format!(
        "export web1 {service} --start {} --end {time} --format json",
        time - 60
    );
    let table: Value = serde_json::from_str(&web.site.run(&command).exits(0).stdout).unwrap();

    assert_eq!(table["rows"][0][0], time);
    [1, 2].map(|column| table["rows"][0][column].as_f64().unwrap())
}

#[test]
fn chromium_searches_opens_a_service_and_zooms() {
    let web = Web::with_data(Site::new(""));
    let browser = Browser::start(&web.site);
    browser.open(&web.url);

    open_a_service_from_the_search(&browser);
    zoom_in_and_out(&browser);
    switch_the_theme(&browser);
    show_a_pop_up(&browser);

    browser.assert_no_errors();
}

fn open_a_service_from_the_search(browser: &Browser) {
    browser.press("/web1 load");
    browser.wait_for("document.querySelector('#suggestions').innerText == 'web1 / Current Load'");

    browser.press(&format!("{DOWN}{ENTER}"));
    browser.wait_for(
        "document.title.startsWith('web1 / Current Load') \
         && document.querySelector('.graph img').naturalWidth > 500",
    );
}

fn zoom_in_and_out(browser: &Browser) {
    browser.wait_for("document.querySelector('.graph img').complete");
    let url = browser.evaluate("document.querySelector('.graph img').currentSrc");
    let plot = request("GET", url.as_str().unwrap(), &[], "").unwrap();
    let numbers: Vec<i64> = plot
        .header("x-plot")
        .split(' ')
        .map(|n| n.parse().unwrap())
        .collect();
    let quarter = numbers[2] / 4;

    browser.point(
        "mouse",
        json!([
            browser.over_graph(0),
            { "type": "pointerDown", "button": 0 },
            browser.over_graph(60),
            browser.over_graph(quarter),
            { "type": "pointerUp", "button": 0 },
        ]),
    );
    browser.wait_for("location.search.includes('start=')");
    let start = browser.query_number("start");
    let end = browser.query_number("end");
    assert!((end - start - 3600).abs() < 60, "{start} {end}");
    assert!((start - (now() - 7200)).abs() < 1200, "{start} {end}");

    browser.press("-");
    browser.wait_for(&format!("!location.search.includes('start={start}')"));
    let length = browser.query_number("end") - browser.query_number("start");
    assert!((length - 7200).abs() < 120);
}

fn switch_the_theme(browser: &Browser) {
    browser.evaluate("document.querySelector('#theme').click()");
    browser.wait_for("document.querySelector('.graph img').currentSrc.includes('theme=dark')");
}

/// Tries the script that Nagios's pages include, here on a page of ours.
fn show_a_pop_up(browser: &Browser) {
    browser.evaluate(
        "void document.head.append(Object.assign(document.createElement('script'), \
         { src: '/pnp4nagios/assets/popup.js' }))",
    );
    browser.wait_for("window.perfspoolPopup");

    browser.evaluate(
        "document.querySelector('aside a')\
         .dispatchEvent(new MouseEvent('mouseover', { bubbles: true }))",
    );
    browser.wait_for("document.querySelector('.perfspool-popup img')?.naturalWidth == 300");
}

#[test]
fn the_cursor_shows_on_every_graph_what_export_gives() {
    let web = start_with_minutes();
    let browser = Browser::start(&web.site);

    browser.open(&format!("{}graph?host=web1&srv=Plain&view=0", web.url));
    browser.point("mouse", json!([browser.over_graph(0)]));
    let (time, texts) = readouts(&browser);
    let [first, second] = exported(&web, "Plain", time);
    assert_eq!(
        texts,
        json!([format!("first={first}"), format!("second={second}")])
    );
    assert!((time - (now() - 7200)).abs() < 900, "{time}");

    browser.open(&format!("{}graph?host=web1&srv=Scripted&view=0", web.url));
    browser.point("mouse", json!([browser.over_graph(100)]));
    let (time, texts) = readouts(&browser);
    let [first, second] = exported(&web, "Scripted", time);
    let second = second / 1000.0;
    assert_eq!(
        texts,
        json!([
            format!("Twice <b>={} V", 2.0 * first),
            format!("second={second} k")
        ])
    );

    browser.assert_no_errors();
}

#[test]
fn the_cursor_and_the_zoom_follow_keys_and_fingers() {
    let web = start_with_minutes();
    let browser = Browser::start(&web.site);
    browser.open(&format!("{}graph?host=web1&srv=Plain&view=0", web.url));
    let press = json!({ "type": "pointerDown", "button": 0 });
    let lift = json!({ "type": "pointerUp", "button": 0 });

    browser.point("touch", json!([browser.over_graph(-100), press, lift]));
    let (tapped, texts) = readouts(&browser);
    assert_eq!(
        texts[0],
        format!("first={}", exported(&web, "Plain", tapped)[0])
    );

    browser.evaluate("document.querySelector('.graph').focus()");
    browser.press(&format!("{LEFT}{LEFT}"));
    browser.wait_for(&format!(
        "Date.parse(document.querySelector('.readout time').dateTime) == {}000",
        tapped - 120
    ));

    browser.press("+");
    browser.wait_for(&format!(
        "location.search.includes('start={}')",
        tapped - 120 - 3600
    ));

    browser.point(
        "touch",
        json!([
            browser.over_graph(0),
            press,
            browser.over_graph(50),
            browser.over_graph(100),
            lift
        ]),
    );
    browser.wait_for(&format!(
        "!location.search.includes('start={}')",
        tapped - 120 - 3600
    ));
    let [start, end] = ["start", "end"].map(|key| browser.query_number(key));
    assert!(end - start < 1800, "{start} {end}");
    browser.wait_for(&format!(
        "[...document.querySelectorAll('.graph img')].filter(image => image.src.includes('start={start}&end={end}')).length == 2"
    ));
}

const BASKET_ORDER: &str =
    "[...document.querySelectorAll('.graph img')].map(image => image.alt.split(',')[0]).join()";

fn fill_and_order_a_basket(web: &Web, browser: &Browser) {
    for (route, count) in [
        ("graph?host=web1&srv=Plain&view=0", 1),
        ("top?service=Scripted&label=second", 2),
        ("compare?label=first", 3),
    ] {
        browser.open(&format!("{}{route}", web.url));
        browser.click(".collect");
        browser.wait_for(&format!(
            "document.querySelector('#basket-count').textContent == '{count}'"
        ));
    }

    browser.click("header a[href$='/basket']");
    browser.wait_for("document.querySelector('[name=down]')");
    browser.click("[name=down]");
    browser.wait_for(&format!(
        "{BASKET_ORDER} == 'web1 / Scripted / second,web1 / Plain: first,web1 / first'"
    ));
}

#[test]
fn a_basket_is_filled_from_any_page_ordered_and_shared() {
    let web = start_with_minutes();
    let browser = Browser::start(&web.site);
    fill_and_order_a_basket(&web, &browser);
    let order = browser.evaluate(BASKET_ORDER);
    let link = browser.evaluate("document.querySelector('#share').href");

    browser.click("[name=clear]");
    browser.wait_for("document.querySelector('.empty')");
    browser.open(link.as_str().unwrap());

    assert_eq!(browser.evaluate(BASKET_ORDER), order);
    browser.assert_no_errors();
}

#[test]
fn the_basket_and_its_graphs_need_no_script() {
    let web = start_with_minutes();
    let browser = Browser::start(&web.site);
    browser.emulate("setScriptExecutionDisabled", json!({ "value": true }));

    fill_and_order_a_basket(&web, &browser);

    browser.wait_for(
        "document.querySelector('.graph img').width == 581 && !document.querySelector('.readout')",
    );
}

#[test]
fn the_start_page_leads_to_a_ranking_and_that_to_the_graph() {
    let site = Site::new("");
    let mut lines = String::new();
    for minute in 0..120 {
        let perfdata = format!("/=5GB;80;90 /srv={}GB;80;90", 10.0 + minute as f64 / 4.0);
        lines += &line_at(now() - (120 - minute) * 60, "Disks", &perfdata);
    }
    site.ingest(lines).exits(0);
    let web = Web::start(site);
    let browser = Browser::start(&web.site);

    browser.open(&web.url);
    browser.click("main a[href*='time-to-limit']");
    browser.wait_for("document.querySelector('.ranking img')?.naturalWidth == 320");
    assert_eq!(
        browser.evaluate(
            "[...document.querySelectorAll('.ranking .value')].map(cell => cell.innerText)"
        ),
        json!(["3 h"])
    );

    browser.click(".ranking .name");
    browser.wait_for("document.querySelector('.card img')?.naturalWidth > 500");
    assert_eq!(browser.evaluate(BASKET_ORDER), "web1 / Disks: /srv");
    browser.assert_no_errors();
}

#[test]
fn graphs_fill_the_window_in_the_order_of_their_services() {
    let web = Web::with_data(Site::new(""));
    let browser = Browser::start(&web.site);
    let in_reading_order = "[...document.querySelectorAll('.card')].map(card => card.getBoundingClientRect())\
        .every((box, n, all) => !n || box.y > all[n - 1].y || (box.y == all[n - 1].y && box.x > all[n - 1].x))";
    let fills_its_card = "(image => Math.abs(image.naturalWidth - image.closest('.card').clientWidth) < 25)\
        (document.querySelector('.graph img'))";

    browser.open(&format!("{}graph?host=web1", web.url));
    for width in [2560, 1280, 390] {
        let metrics =
            json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500 });
        browser.emulate("setDeviceMetricsOverride", metrics);

        browser.wait_for(&format!("innerWidth == {width} && {fills_its_card}"));
        assert_eq!(browser.evaluate(in_reading_order), true);
    }

    for route in [
        "overview",
        "search",
        "top",
        "compare?service=Load&find=web",
        "zone",
    ] {
        browser.open(&format!("{}{route}", web.url));

        assert_eq!(
            browser.evaluate("document.documentElement.scrollWidth"),
            390,
            "{route}"
        );
    }
}

#[test]
fn zooming_keeps_the_graph_in_its_place_and_in_focus() {
    let web = Web::with_data(Site::new(""));
    let browser = Browser::start(&web.site);
    let graph = "document.querySelector('.graph[href*=Sensors]')";
    browser.open(&format!("{}graph?host=web1&view=0", web.url));

    browser.evaluate(&format!("{graph}.focus()"));
    browser.wait_for(&format!("{graph}.querySelector('img').naturalWidth"));
    browser.press(&format!("{LEFT}"));
    browser.wait_for(&format!("!{graph}.querySelector('.readout').hidden"));
    browser.press("+");

    browser.wait_for(&format!(
        "location.search.includes('start=') && document.activeElement == {graph} \
         && (box => box.top > 0 && box.top < innerHeight)({graph}.getBoundingClientRect())"
    ));
}
