//! Headless Chromium.

use std::process::Command;

use nix::unistd::geteuid;
use serde_json::{Value, json};

use super::{Process, Site, free_port, request, wait_until};

/// Under which WebDriver gives an element's id.
const ELEMENT_KEY: &str = "element-6066-11e4-a52e-4f735466cecf";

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

/// A Chromium that is driven through WebDriver. It is closed when dropped.
pub struct Browser {
    /// The URL that commands are appended to.
    session: String,
    _driver: Process,
}

impl Browser {
    pub fn start(site: &Site) -> Self {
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

    pub fn call(&self, command: &str, body: Value) -> Value {
        let url = format!("{}{command}", self.session);
        let reply = request("POST", &url, &[], &body.to_string()).unwrap();
        reply.json()["value"].take()
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        let script = format!("return {expression}");
        self.call("/execute/sync", json!({ "script": script, "args": [] }))
    }

    /// Waits until the page has loaded and a JavaScript condition holds.
    #[track_caller]
    pub fn wait_for(&self, condition: &str) {
        let expression = format!("document.readyState == 'complete' && !!({condition})");
        wait_until(condition, || self.evaluate(&expression) == true);
    }

    pub fn press(&self, keys: &str) {
        let mut actions = Vec::new();
        for key in keys.chars() {
            actions.push(json!({ "type": "keyDown", "value": key }));
            actions.push(json!({ "type": "keyUp", "value": key }));
        }

        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": actions });
        self.call("/actions", json!({ "actions": [keyboard] }));
    }

    pub fn open(&self, url: &str) {
        self.call("/url", json!({ "url": url }));
    }

    /// Clicks as a user would, so that it fails for an element that cannot be reached.
    #[track_caller]
    pub fn click(&self, selector: &str) {
        let found = self.call(
            "/element",
            json!({ "using": "css selector", "value": selector }),
        );
        let Some(id) = found[ELEMENT_KEY].as_str() else {
            panic!("{found}");
        };
        assert_eq!(
            self.call(&format!("/element/{id}/click"), json!({})),
            Value::Null
        );
    }

    /// The action that moves a pointer to so many pixels right of the first graph's middle.
    pub fn over_graph(&self, offset: i64) -> Value {
        self.wait_for("document.querySelector('.graph img').naturalWidth > 0");
        let middle = self.evaluate(
            "(box => [box.x + box.width / 2, box.y + box.height / 2].map(Math.round))\
             (document.querySelector('.graph img').getBoundingClientRect())",
        );
        json!({ "type": "pointerMove", "x": middle[0].as_i64().unwrap() + offset, "y": middle[1] })
    }

    /// `kind` is `mouse` or `touch`.
    pub fn point(&self, kind: &str, actions: Value) {
        let parameters = json!({ "pointerType": kind });
        let pointer =
            json!({ "type": "pointer", "id": kind, "parameters": parameters, "actions": actions });
        assert_eq!(
            self.call("/actions", json!({ "actions": [pointer] })),
            Value::Null
        );
    }

    /// Sends a command of Chromium's DevTools.
    pub fn emulate(&self, command: &str, parameters: Value) {
        let command = json!({ "cmd": format!("Emulation.{command}"), "params": parameters });
        assert_eq!(self.call("/goog/cdp/execute", command), json!({}));
    }

    #[track_caller]
    pub fn assert_no_errors(&self) {
        assert_eq!(
            self.call("/se/log", json!({ "type": "browser" })),
            json!([])
        );
    }

    /// A number in the query of the page's URL.
    pub fn query_number(&self, key: &str) -> i64 {
        let expression = format!("Number(new URL(location).searchParams.get('{key}'))");
        self.evaluate(&expression).as_i64().unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = request("DELETE", &self.session, &[], "");
    }
}
