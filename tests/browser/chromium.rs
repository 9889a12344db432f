//! Headless Chromium, driven through its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};

use serde_json::{Value, json};

use crate::support::{PATIENCE, eventually};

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

pub struct Chromium {
    child: Child,
    messages: Receiver<Value>,
    session: Option<Value>,
    calls: u64,
    /// Exceptions, and what the page's policy has blocked.
    pub complaints: Vec<String>,
    _profile: tempfile::TempDir,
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
        let mut tab =
            Self { child, messages, session: None, calls: 0, complaints, _profile: profile };
        let target = tab.call("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        tab.session = Some(tab.call("Target.attachToTarget", attach)["sessionId"].take());
        tab.call("Runtime.enable", json!({}));
        tab.call("Log.enable", json!({}));
        tab.call("Page.navigate", json!({"url": url}));
        tab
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
        let params = json!({"expression": expression, "returnByValue": true});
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
