//! A child process whose output is kept, and shown if the test fails.

use std::io::Write;
use std::process::{Child, Command, ExitStatus, Stdio};

use serde_json::Value;

use super::eventually;

const SHOWN_LINES: usize = 40;

/// Dropping it is SIGKILL.
pub struct Process {
    child: Child,
    name: String,
    output: tempfile::NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self::with_input(command, Stdio::null())
    }

    /// One that can be given lines with [`Self::tell`].
    pub fn controlled(command: &mut Command) -> Self {
        Self::with_input(command, Stdio::piped())
    }

    pub fn tell(&self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    fn with_input(command: &mut Command, stdin: Stdio) -> Self {
        let output = tempfile::NamedTempFile::new().unwrap();
        let file = || output.as_file().try_clone().unwrap();
        let child = command.stdin(stdin).stdout(file()).stderr(file()).spawn();
        let name = format!("{command:?}");
        Self { child: child.unwrap_or_else(|error| panic!("{name}: {error}")), name, output }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Standard output and standard error so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.output.path()).unwrap()).into_owned()
    }

    /// The lines of a simulator that runs with `--json`.
    pub fn events(&self) -> Vec<Value> {
        self.output().lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    pub async fn says(&self, text: &str) {
        let silent = || format!("{} does not say {text:?}", self.name);
        eventually(async || self.output().contains(text).then_some(()).ok_or_else(silent)).await;
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub async fn exit(&mut self) -> ExitStatus {
        eventually(async || self.child.try_wait().unwrap().ok_or(format!("{} goes on", self.name)))
            .await
    }

    /// The output of a process that must end with status 1, and so not by a signal or a panic.
    pub async fn refusal(mut self) -> String {
        assert_eq!(self.exit().await.code(), Some(1));
        self.output()
    }

    pub async fn terminate(mut self) {
        self.signal("TERM");
        assert_eq!(self.exit().await.code(), Some(0));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            let output = self.output();
            let lines: Vec<_> = output.lines().collect();
            let last = &lines[lines.len().saturating_sub(SHOWN_LINES)..];
            println!("--- {} ---\n{}", self.name, last.join("\n"));
        }
    }
}
