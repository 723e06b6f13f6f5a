//! Headless Chromium on the real pages.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

struct Browser {
    session: String,
    _driver: Process,
}

impl Browser {
    fn start(site: &Site) -> Self {
        let port = free_port();
        let driver = Process::start(Command::new("chromedriver").arg(format!("--port={port}")));
        wait_until("chromedriver listens", || {
            request("GET", &format!("http://127.0.0.1:{port}/status"), &[], "").is_ok()
        });
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update \
                     --disable-sync --disable-dev-shm-usage --window-size=1400,1000";
        let mut flags: Vec<String> = flags.split_whitespace().map(String::from).collect();
        flags.push(format!(
            "--user-data-dir={}",
            site.path("profile").display()
        ));
        flags.extend(
            nix::unistd::geteuid()
                .is_root()
                .then(|| "--no-sandbox".into()),
        );
        let mut browser = Self {
            session: format!("http://127.0.0.1:{port}/session"),
            _driver: driver,
        };
        let options = json!({ "goog:chromeOptions": { "args": flags }, "goog:loggingPrefs": { "browser": "SEVERE" } });
        let session = browser.call("", json!({ "capabilities": { "alwaysMatch": options } }));
        browser.session += &format!(
            "/{}",
            session["sessionId"]
                .as_str()
                .unwrap_or_else(|| panic!("{session}"))
        );
        browser
    }

    fn call(&self, command: &str, body: Value) -> Value {
        request(
            "POST",
            &format!("{}{command}", self.session),
            &[],
            &body.to_string(),
        )
        .unwrap()
        .json()["value"]
            .take()
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.call(
            "/execute/sync",
            json!({ "script": format!("return {expression}"), "args": [] }),
        )
    }

    #[track_caller]
    fn wait_for(&self, condition: &str) {
        wait_until(condition, || {
            self.evaluate(&format!(
                "document.readyState == 'complete' && !!({condition})"
            )) == true
        });
    }

    fn press(&self, keys: &str) {
        let actions: Vec<Value> = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })))
            .collect();
        self.call(
            "/actions",
            json!({ "actions": [{ "type": "key", "id": "keyboard", "actions": actions }] }),
        );
    }

    fn mouse(&self, actions: Value) {
        self.call(
            "/actions",
            json!({ "actions": [{ "type": "pointer", "id": "mouse", "actions": actions }] }),
        );
    }

    fn shown_range(&self) -> [i64; 2] {
        ["start", "end"].map(|key| {
            self.evaluate(&format!(
                "Number(new URL(location).searchParams.get('{key}'))"
            ))
            .as_i64()
            .unwrap()
        })
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = request("DELETE", &self.session, &[], "");
    }
}

#[test]
fn chromium_searches_opens_a_service_and_zooms() {
    const DOWN: char = '\u{e015}';
    const ENTER: char = '\u{e007}';
    let web = Web::with_data(Site::new(""));
    let browser = Browser::start(&web.site);
    browser.call("/url", json!({ "url": web.url }));
    browser.press("/web1 load");
    browser.wait_for("document.querySelector('#suggestions').innerText == 'web1 / Current Load'");
    browser.press(&format!("{DOWN}{ENTER}"));
    browser.wait_for("document.title.startsWith('web1 / Current Load') && document.querySelector('.graph img').naturalWidth > 500");

    // 125 of the 500 pixels that show four hours.
    let center = browser.evaluate("(box => [box.x + box.width / 2, box.y + box.height / 2].map(Math.round))(document.querySelector('.graph img').getBoundingClientRect())");
    let to = |offset: i64| {
        json!({
            "type": "pointerMove",
            "x": center[0].as_i64().unwrap() + offset,
            "y": center[1],
        })
    };
    browser.mouse(json!([to(0), { "type": "pointerDown", "button": 0 }, to(60), to(125), { "type": "pointerUp", "button": 0 }]));
    browser.wait_for(
        "location.pathname.endsWith('/zoom') && document.querySelector('.graph img').naturalWidth > 900",
    );
    let [start, end] = browser.shown_range();
    assert!(
        (end - start - 3600).abs() < 60 && (start - (now() - 7200)).abs() < 1200,
        "{start} {end}"
    );
    browser.press("-");
    browser.wait_for(&format!("!location.search.includes('start={start}')"));
    assert!((browser.shown_range()[1] - browser.shown_range()[0] - 7200).abs() < 120);

    browser.evaluate("document.querySelector('#theme').click()");
    browser.wait_for("document.querySelector('.graph img').currentSrc.includes('theme=dark')");

    // The script that Nagios's pages include, here on a page of ours.
    browser.evaluate("void document.head.append(Object.assign(document.createElement('script'), { src: '/pnp4nagios/assets/popup.js' }))");
    browser.wait_for("window.perfspoolPopup");
    browser.evaluate("document.querySelector('h1 a + span + a').dispatchEvent(new MouseEvent('mouseover', { bubbles: true }))");
    browser.wait_for("document.querySelector('.perfspool-popup img')?.naturalWidth > 500");
    assert_eq!(
        browser.call("/se/log", json!({ "type": "browser" })),
        json!([])
    );
}
