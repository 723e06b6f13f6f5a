//! Headless Chromium on the real pages.

use std::process::Command;

use nix::unistd::geteuid;
use serde_json::{Value, json};

use crate::support::*;

const CHROMIUM_FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--window-size=1400,1000",
];

/// WebDriver's codes for keys that type no character.
const DOWN: char = '\u{e015}';
const ENTER: char = '\u{e007}';

/// A Chromium that is driven through WebDriver. It is closed when dropped.
struct Browser {
    /// The URL that commands are appended to.
    session: String,
    _driver: Process,
}

impl Browser {
    fn start(site: &Site) -> Self {
        let port = free_port();
        let driver = Process::start(Command::new("chromedriver").arg(format!("--port={port}")));
        let status_url = format!("http://127.0.0.1:{port}/status");
        wait_until("chromedriver listens", || {
            request("GET", &status_url, &[], "").is_ok()
        });

        let profile = site.path("profile");
        let mut flags = CHROMIUM_FLAGS.map(String::from).to_vec();
        flags.push(format!("--user-data-dir={}", profile.display()));
        if geteuid().is_root() {
            flags.push("--no-sandbox".into());
        }
        let options = json!({
            "goog:chromeOptions": { "args": flags },
            "goog:loggingPrefs": { "browser": "SEVERE" },
        });

        let mut browser = Self {
            session: format!("http://127.0.0.1:{port}/session"),
            _driver: driver,
        };
        let session = browser.call("", json!({ "capabilities": { "alwaysMatch": options } }));
        let Some(id) = session["sessionId"].as_str() else {
            panic!("{session}");
        };
        browser.session += &format!("/{id}");
        browser
    }

    fn call(&self, command: &str, body: Value) -> Value {
        let url = format!("{}{command}", self.session);
        let reply = request("POST", &url, &[], &body.to_string()).unwrap();
        reply.json()["value"].take()
    }

    fn evaluate(&self, expression: &str) -> Value {
        let script = format!("return {expression}");
        self.call("/execute/sync", json!({ "script": script, "args": [] }))
    }

    /// Waits until the page has loaded and a JavaScript condition holds.
    #[track_caller]
    fn wait_for(&self, condition: &str) {
        let expression = format!("document.readyState == 'complete' && !!({condition})");
        wait_until(condition, || self.evaluate(&expression) == true);
    }

    fn press(&self, keys: &str) {
        let mut actions = Vec::new();
        for key in keys.chars() {
            actions.push(json!({ "type": "keyDown", "value": key }));
            actions.push(json!({ "type": "keyUp", "value": key }));
        }

        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": actions });
        self.call("/actions", json!({ "actions": [keyboard] }));
    }

    fn mouse(&self, actions: Value) {
        let mouse = json!({ "type": "pointer", "id": "mouse", "actions": actions });
        self.call("/actions", json!({ "actions": [mouse] }));
    }

    /// A number in the query of the page's URL.
    fn query_number(&self, key: &str) -> i64 {
        let expression = format!("Number(new URL(location).searchParams.get('{key}'))");
        self.evaluate(&expression).as_i64().unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = request("DELETE", &self.session, &[], "");
    }
}

#[test]
fn chromium_searches_opens_a_service_and_zooms() {
    let web = Web::with_data(Site::new(""));
    let browser = Browser::start(&web.site);
    browser.call("/url", json!({ "url": web.url }));

    open_a_service_from_the_search(&browser);
    zoom_in_and_out(&browser);
    switch_the_theme(&browser);
    show_a_pop_up(&browser);

    let errors = browser.call("/se/log", json!({ "type": "browser" }));
    assert_eq!(errors, json!([]));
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
    let center = browser.evaluate(
        "(box => [box.x + box.width / 2, box.y + box.height / 2].map(Math.round))\
         (document.querySelector('.graph img').getBoundingClientRect())",
    );
    let move_to = |offset: i64| {
        json!({
            "type": "pointerMove",
            "x": center[0].as_i64().unwrap() + offset,
            "y": center[1],
        })
    };

    // The drag covers 125 of the 500 pixels that show four hours.
    browser.mouse(json!([
        move_to(0),
        { "type": "pointerDown", "button": 0 },
        move_to(60),
        move_to(125),
        { "type": "pointerUp", "button": 0 },
    ]));
    browser.wait_for(
        "location.pathname.endsWith('/zoom') \
         && document.querySelector('.graph img').naturalWidth > 900",
    );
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
        "document.querySelector('h1 a + span + a')\
         .dispatchEvent(new MouseEvent('mouseover', { bubbles: true }))",
    );
    browser.wait_for("document.querySelector('.perfspool-popup img')?.naturalWidth > 500");
}
