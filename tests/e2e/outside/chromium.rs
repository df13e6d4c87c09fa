//! Headless Chromium, driven by WebDriver.

use std::process::Stdio;

use base64::prelude::*;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::support::*;

pub(super) const ENTER: &str = "\u{E007}";
pub(super) const TAB: &str = "\u{E004}";

pub(super) struct Browser {
    session: String,
    driver: Child,
}

impl Browser {
    pub(super) async fn start() -> Self {
        let mut driver = Command::new("chromedriver")
            .arg("--port=0")
            .process_group(0)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines();
        let port = loop {
            if let Some((_, port)) =
                soon(lines.next_line()).await.unwrap().unwrap().split_once("successfully on port ")
            {
                break port.trim_end_matches('.').to_owned();
            }
        };
        let flags = "--headless --disable-gpu --disable-quic --disable-background-networking --disable-component-update \
                     --disable-dev-shm-usage --no-proxy-server --window-size=1360,1000";
        let is_root =
            std::os::unix::fs::MetadataExt::uid(&std::fs::metadata("/proc/self").unwrap()) == 0;
        let only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1";
        let args: Vec<_> = flags
            .split_whitespace()
            .chain([only_loopback])
            .chain(is_root.then_some("--no-sandbox"))
            .collect();
        let wanted = json!({"goog:chromeOptions": {"args": args}, "goog:loggingPrefs": {"browser": "SEVERE"}});
        let mut browser = Self { session: format!("http://127.0.0.1:{port}/session"), driver };
        let started = browser.post("", json!({"capabilities": {"alwaysMatch": wanted}})).await;
        browser.session += &format!("/{}", started["sessionId"].as_str().unwrap());
        browser.post("/timeouts", json!({"implicit": PATIENCE.as_millis()})).await;
        browser
    }

    async fn try_post(&self, path: &str, body: Value) -> Answer {
        Answer::to(
            http_client().post(format!("{}{path}", self.session)).body(body.to_string()),
            &[],
        )
        .await
    }

    pub(super) async fn post(&self, path: &str, body: Value) -> Value {
        let answer = self.try_post(path, body).await;
        assert_eq!(answer.status, 200, "{path}: {}", answer.text);
        answer.json()["value"].take()
    }

    pub(super) async fn open(&self, url: &str) {
        self.post("/url", json!({"url": url})).await;
    }

    pub(super) async fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
            .await
    }

    async fn act_on(&self, selector: &str, action: &str, body: Value) {
        let element =
            self.post("/element", json!({"using": "css selector", "value": selector})).await;
        let id = element.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("/element/{id}/{action}"), body).await;
    }

    pub(super) async fn click(&self, selector: &str) {
        self.act_on(selector, "click", json!({})).await;
    }

    pub(super) async fn fill(&self, selector: &str, text: &str) {
        self.act_on(selector, "value", json!({"text": text})).await;
    }

    /// Types into whatever has the focus.
    pub(super) async fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        self.post("/actions", json!({"actions": [{"type": "key", "id": "keys", "actions": strokes.collect::<Value>()}]})).await;
    }

    pub(super) async fn shows(&self, text: &str) {
        let script = json!({"script": "return document.readyState == 'complete' && document.body.innerText", "args": []});
        let is_shown = async || {
            self.try_post("/execute/sync", script.clone()).await.json()["value"]
                .as_str()
                .is_some_and(|page| page.contains(text))
        };
        eventually(&format!("the page shows {text:?}"), is_shown).await;
    }

    pub(super) async fn narrow(&self) {
        let screen = json!({"width": 380, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.post(
            "/goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": screen}),
        )
        .await;
    }

    /// The page must not scroll sideways, and the browser must not have complained of anything.
    /// With `MMSC_TEST_SCREENSHOTS`, its picture goes into that folder.
    pub(super) async fn inspect(&self, name: &str) {
        assert_eq!(
            self.evaluate("document.documentElement.scrollWidth > innerWidth").await,
            false,
            "{name}"
        );
        assert_eq!(self.post("/se/log", json!({"type": "browser"})).await, json!([]), "{name}");
        if let Ok(folder) = std::env::var("MMSC_TEST_SCREENSHOTS") {
            std::fs::create_dir_all(&folder).unwrap();
            let png = get_as(&format!("{}/screenshot", self.session), &[]).await.json();
            std::fs::write(
                format!("{folder}/{name}.png"),
                BASE64_STANDARD.decode(png["value"].as_str().unwrap()).unwrap(),
            )
            .unwrap();
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let kill = format!("kill -KILL -{}", self.driver.id().unwrap());
        let _ = std::process::Command::new("sh").args(["-c", &kill]).status();
    }
}
