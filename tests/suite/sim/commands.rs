//! `cbgw sim` in separate processes.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;

use serde_json::{Value, json};

use super::at;

/// Arguments are split at single spaces.
fn sim(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
    command.arg("sim").args(arguments.split(' '));
    command
}

/// What a CBC printed, or its error.
fn cbc(arguments: &str) -> Result<String, String> {
    let output = sim(&format!("cbc {arguments}")).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

struct Running {
    child: Child,
    lines: mpsc::Receiver<String>,
}

impl Running {
    fn start(arguments: &str) -> Self {
        let mut child =
            sim(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (stdout, (sender, lines)) = (child.stdout.take().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            BufReader::new(stdout).lines().try_for_each(|line| sender.send(line.unwrap()))
        });
        Self { child, lines }
    }

    /// What follows `start` in the next line that has it.
    fn after(&self, start: &str) -> String {
        loop {
            let line = self.lines.recv_timeout(at(60)).expect(start);
            if let Some((_, rest)) = line.split_once(start) {
                return rest.into();
            }
        }
    }

    fn json(&self, event: &str) -> Value {
        let next = || serde_json::from_str::<Value>(&self.lines.recv_timeout(at(60)).unwrap()).ok();
        std::iter::from_fn(next).find(|line| line["event"] == event).expect(event)
    }

    fn control(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[test]
fn a_sabp_cbc_runs_every_procedure_against_an_rnc() {
    let rnc = Running::start("rnc --listen 127.0.0.1:0 --area 100-1,100-2 --fail 100-2=6");
    let address = rnc.after("listening ").replace(" (tcp)", "");
    let ask = |request: &str| cbc(&format!("--connect {address} {request}"));

    ask("write --id 4370 --serial 0x3001 --area 100-1 --period 4096 --text Run\u{1b}[2J\n津波")
        .unwrap();
    assert_eq!(
        rnc.after("ON AIR "),
        r#"4370/0x3001 (presidential alert) in 001-01-100-1: "Run\u{1b}[2J\n津波""#
    );
    assert!(ask("status --id 4370 --serial 0x3001 --area 100-1").unwrap().contains("(count 1)"));
    assert!(ask("load --area 001-01-100-1").unwrap().contains("(20479 bit/s)"));
    ask("replace --id 4370 --old-serial 0x3001 --serial 0x3002 --area 100-1 --text Stay").unwrap();
    assert!(rnc.after("OFF AIR 4370/0x3001").ends_with("replaced"));
    ask("kill --id 4370 --serial 0x3002 --area 100-1").unwrap();
    assert!(rnc.after("OFF AIR 4370/0x3002").ends_with("stopped"));
    ask("write --id 4353 --serial 1 --area 100-1 --warning-type tsunami").unwrap();
    assert!(rnc.after("PAGED").ends_with("tsunami primary"));
    let refusal = ask("reset --area 100-1,100-2").unwrap_err();
    assert!(refusal.contains("RNC-capacity-exceeded in 001-01-100-2"), "{refusal}");
}

#[test]
fn an_rnc_with_no_link_connects_to_report() {
    let cbc = Running::start("cbc listen --accept 127.0.0.1:0");
    let address = cbc.after("listening ");
    let mut rnc =
        Running::start(&format!("rnc --listen 127.0.0.1:0 --control --report-to {address}"));
    rnc.control("fail 100-1");
    assert_eq!(cbc.after("<- "), "FAILURE areas 001-01-100-1");
    rnc.control("recover 100-1");
    assert_eq!(cbc.after("<- "), "RESTART data available; areas 001-01-100-1");
}

#[test]
fn the_settings_give_rncs_and_mmes_their_addresses_and_areas() {
    let tcp = TcpListener::bind("127.0.1.77:0").unwrap().local_addr().unwrap();
    let udp = UdpSocket::bind("127.0.2.77:0").unwrap().local_addr().unwrap().port();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cbgw.toml");
    let settings = format!(
        r#"mapping = "areas.csv"
        sbcap = {{ listen = ["127.0.0.1:29168"], transport = "udp" }}
        sabp = {{ listen = "127.0.0.1:3452" }}
        cbc = [{{ name = "new", protocol = "sbcap", addresses = ["127.0.0.2"] }},
               {{ name = "old", protocol = "sabp", addresses = ["127.0.0.3"] }}]
        rnc = [{{ name = "r", id = 1, address = "{tcp}" }}]
        mme = [{{ name = "m", addresses = ["127.0.2.77:29168"], udp_port = {udp} }}]"#
    );
    let areas = "mcc,mnc,lac,sac,rnc,tac,eci,mme\n440,10,100,1,r,10,,\n440,10,200,1,,20,512001,m\n";
    std::fs::write(&path, settings).unwrap();
    std::fs::write(folder.path().join("areas.csv"), areas).unwrap();
    let config = format!("--config {}", path.display());

    let rnc = Running::start(&format!("rnc {config} --json"));
    assert_eq!(rnc.json("listening")["node"], "r");
    let write = "write --id 4370 --serial 1 --text Run";
    cbc(&format!("{config} --connect {tcp} {write} --area 100-1,100-2")).unwrap_err();
    assert!(rnc.json("connected")["detail"].as_str().unwrap().starts_with("127.0.0.3:"));
    assert_eq!(rnc.json("on_air")["areas"], json!(["440-10-100-1"]));

    let mut mme = Running::start(&format!("mme {config} --json --control"));
    mme.json("listening");
    let to_mme = format!("{config} --connect 127.0.2.77:29168 --udp-port {udp} --wait 0s");
    let printed = cbc(&format!("{to_mme} {write} --tac 20,21")).unwrap();
    assert!(printed.contains("unknown tracking areas 440-10-21"), "{printed}");
    let on_air = mme.json("on_air");
    assert_eq!((&on_air["areas"], &on_air["text"]), (&json!(["440-10-512001"]), &json!("Run")));
    cbc(&format!("{to_mme} replace --id 4370 --old-serial 1 --serial 2 --text Stay --tac 20"))
        .unwrap();
    assert_eq!(mme.json("off_air")["serial"], 1);
    let refusal = cbc(&format!("{to_mme} stop-all --tac 21")).unwrap_err();
    assert!(refusal.contains("tracking-area-not-valid"), "{refusal}");

    let listener = Running::start(&format!("cbc {to_mme} listen"));
    mme.json("connected");
    mme.json("connected");
    mme.control("show");
    assert_eq!(mme.json("holding")["detail"], "4370/0x0002 in 440-10-512001");
    mme.control("restart 512001");
    assert_eq!(mme.json("off_air")["ending"], "lost");
    assert_eq!(listener.after("<- "), "PWS RESTART INDICATION cells 440-10-512001");
}

#[test]
fn a_cbc_fails_with_the_cause() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let to = format!("--connect {} --timeout 50ms", silent.local_addr().unwrap());
    for (request, cause) in [
        ("load --area 100-1", "no answer within 50ms"),
        ("stop-all", "--everywhere"),
        ("load --tac 10", "SABP needs service areas"),
        ("load --area 100", "is not LAC-SAC"),
        ("load --area 100-65536", "from 0 to 65535"),
        ("write --id 1 --serial 1 --area 1-1 --text 🌊", "is not in UCS-2"),
        ("write --id 1 --serial 1 --area 1-1 --text a --period 0", "cannot be encoded"),
    ] {
        let error = cbc(&format!("{to} {request}")).unwrap_err();
        assert!(error.contains(cause), "{request}: {error}");
    }
}
