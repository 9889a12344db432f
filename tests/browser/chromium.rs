//! Headless Chromium, driven through its DevTools pipe.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};

use serde_json::{Value, json};

use crate::support::{PATIENCE, eventually, same};

/// Chromium reads commands from descriptor 3 and answers on 4.
const LAUNCH: &str = r#"exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#;

const FLAGS: [&str; 10] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*",
    "--remote-debugging-pipe",
];

/// A desk's screen and a telephone's.
pub const WIDTHS: [(&str, u32); 2] = [("wide", 1400), ("narrow", 390)];

pub struct Chromium {
    child: Child,
    messages: Receiver<Value>,
    session: Option<Value>,
    calls: u64,
    /// Exceptions, and what the page's policy has blocked.
    pub complaints: Vec<String>,
    profile: tempfile::TempDir,
}

impl Chromium {
    pub fn open(url: &str) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let is_root = profile.path().metadata().unwrap().uid() == 0;
        let mut command = Command::new("sh");
        command.args(["-c", LAUNCH, "sh"]).args(FLAGS).args(is_root.then_some("--no-sandbox"));
        command.arg(format!("--user-data-dir={}", profile.path().display()));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();

        let (pipe, (sender, messages)) = (child.stdout.take().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut texts = BufReader::new(pipe).split(0).map_while(Result::ok);
            texts.try_for_each(|text| sender.send(serde_json::from_slice(&text).unwrap()))
        });
        let complaints = Vec::new();
        let mut tab = Self { child, messages, session: None, calls: 0, complaints, profile };
        let target = tab.call("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        tab.session = Some(tab.call("Target.attachToTarget", attach)["sessionId"].take());
        tab.call("Runtime.enable", json!({}));
        tab.call("Log.enable", json!({}));
        let downloads = json!({"behavior": "allow", "downloadPath": tab.profile.path()});
        tab.call("Page.setDownloadBehavior", downloads);
        tab.resize(WIDTHS[0].1);
        tab.go(url);
        tab
    }

    pub fn go(&mut self, url: &str) {
        self.call("Page.navigate", json!({"url": url}));
    }

    pub fn resize(&mut self, width: u32) {
        let size = json!({"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", size);
    }

    /// Lays the page out as for a sheet of A4.
    pub fn print(&mut self) {
        self.call("Emulation.setEmulatedMedia", json!({"media": "print"}));
        self.resize(718);
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": params});
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        let silent = "no answer from `chromium`, which must be on PATH";
        self.child.stdin.as_ref().unwrap().write_all(format!("{call}\0").as_bytes()).expect(silent);
        loop {
            let mut message = self.messages.recv_timeout(PATIENCE).expect(silent);
            if message["id"] == self.calls {
                return message["result"].take();
            }
            let is_blocked = message["params"]["entry"]["source"] == "security";
            if is_blocked || message["method"] == "Runtime.exceptionThrown" {
                self.complaints.push(message.to_string());
            }
        }
    }

    /// The value of a JavaScript expression, or null if it fails.
    pub fn eval(&mut self, expression: &str) -> Value {
        let params = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        self.call("Runtime.evaluate", params)["result"]["value"].take()
    }

    /// Waits until an element is visible and has this in its text.
    pub async fn shows(&mut self, selector: &str, part: &str) {
        let text = format!(
            "(e => e.checkVisibility() && e.innerText)(document.querySelector({selector:?}))"
        );
        eventually(async || match self.eval(&text) {
            Value::String(text) if text.contains(part) => Ok(()),
            other => Err(format!("{selector} shows {other}, not {part:?}; {:?}", self.complaints)),
        })
        .await;
    }

    pub fn click(&mut self, selector: &str) {
        let click = format!("document.querySelector({selector:?}).click(), true");
        assert_eq!(self.eval(&click), true, "there is no {selector}");
    }

    /// Waits until what has been asked for is drawn.
    pub fn frame(&mut self) {
        self.eval("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))");
    }

    pub fn mouse(&mut self, event: &str, [x, y]: [f64; 2]) {
        self.call("Input.dispatchMouseEvent", json!({"type": event, "x": x, "y": y}));
    }

    pub fn drag(&mut self, from: [f64; 2], to: [f64; 2]) {
        for (event, [x, y]) in [("mousePressed", from), ("mouseMoved", to), ("mouseReleased", to)] {
            let event = json!({"type": event, "x": x, "y": y, "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    /// The reader never has to scroll the whole page sideways.
    #[track_caller]
    pub fn assert_fits(&mut self) {
        let beyond = "(it => it.scrollWidth - it.clientWidth)(document.documentElement)";
        assert_eq!(self.eval(beyond), 0, "pixels beyond the window");
    }

    /// Saves the window in the folder that `CBGW_PICTURES` names, for a person to look at.
    pub fn picture(&mut self, name: &str) {
        let Some(folder) = std::env::var_os("CBGW_PICTURES") else { return };
        let height = self.eval(
            "Math.min(document.documentElement.scrollHeight, innerWidth < 600 ? 3000 : 1500)",
        );
        let clip =
            json!({"x": 0, "y": 0, "width": self.eval("innerWidth"), "height": height, "scale": 1});
        let shot = self
            .call("Page.captureScreenshot", json!({"clip": clip, "captureBeyondViewport": true}));
        let file = File::create(Path::new(&folder).join(format!("{name}.png"))).unwrap();
        let mut decoder =
            Command::new("base64").arg("-d").stdin(Stdio::piped()).stdout(file).spawn().unwrap();
        decoder.stdin.take().unwrap().write_all(shot["data"].as_str().unwrap().as_bytes()).unwrap();
        assert!(decoder.wait().unwrap().success());
    }

    /// Waits for a file that the page saves, and returns its URL.
    pub async fn downloaded(&self, name: &str) -> String {
        let path = self.profile.path().join(name);
        let url = format!("file://{}", path.display());
        eventually(async || same(name, path.metadata().is_ok_and(|it| it.len() > 0), true)).await;
        url
    }

    /// Replaces what a field holds, as typing does.
    pub fn type_in(&mut self, selector: &str, text: &str) {
        self.eval(&format!("(e => (e.focus(), e.select()))(document.querySelector({selector:?}))"));
        self.call("Input.insertText", json!({"text": text}));
    }
}

/// Chromium ends, with its children, when the pipe closes.
impl Drop for Chromium {
    fn drop(&mut self) {
        self.child.stdin.take();
        while self.messages.recv_timeout(PATIENCE).is_ok() {}
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
