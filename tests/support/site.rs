//! A copy of the sample settings and mapping, on loopback addresses that no other test uses.

use std::fs;
use std::mem::ManuallyDrop;
use std::net::{IpAddr, Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Command;

use cbgw::internals::config::Config;

use super::tls::Issued;

pub const CERTIFICATE: &str = "config/cert.pem";
pub const KEY: &str = "config/key.pem";
pub const SETTINGS: &str = "config/cbgw.toml";
pub const TOKEN: &str = "config/token";
pub const MAPPING: &str = "mapping/areas.csv";

/// Its methods take addresses as the sample has them, and turn `127.0.` into the site's own.
pub struct Site {
    folder: tempfile::TempDir,
    block: u8,
    /// Keeps other sites, also those of other processes, out of `127.block.0.0/16`. It is never
    /// given back, since the simulators' sockets close some time after their test has ended.
    _claim: ManuallyDrop<TcpListener>,
}

impl Site {
    /// Only two timers differ from the sample, so that a busy machine changes no outcome.
    pub fn sample() -> Self {
        // Block 127 would turn `127.0.0.2` into an address that holds `127.0.` again.
        let mut blocks: Vec<u8> = (16..=250).filter(|&block| block != 127).collect();
        fastrand::shuffle(&mut blocks);
        let claim = |block| Some((block, TcpListener::bind(claim_address(block)).ok()?));
        let (block, claim) = blocks.into_iter().find_map(claim).expect("port 3452 is in use");
        let site =
            Self { folder: tempfile::tempdir().unwrap(), block, _claim: ManuallyDrop::new(claim) };
        for file in [SETTINGS, MAPPING] {
            let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
            fs::create_dir(site.path(file).parent().unwrap()).unwrap();
            site.write(file, &fs::read_to_string(sample).unwrap());
        }
        site.edit(SETTINGS, r#"answer_timeout = "2s""#, r#"answer_timeout = "20s""#);
        site.set("timers", r#"store_timeout = "15s""#);
        site
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn state_dir(&self) -> PathBuf {
        self.path("config/state")
    }

    pub fn config(&self) -> Config {
        Config::load(&self.path(SETTINGS)).unwrap()
    }

    pub fn ip(&self, sample: &str) -> IpAddr {
        self.own(sample).parse().unwrap()
    }

    /// One of the site's ten ports on `::1`, which all sites share. None is an ephemeral port.
    pub fn port(&self, nth: u16) -> u16 {
        20_000 + u16::from(self.block) * 10 + nth
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    pub fn write(&self, file: &str, text: &str) {
        fs::write(self.path(file), self.own(text)).unwrap();
    }

    pub fn append(&self, file: &str, text: &str) {
        self.write(file, &(self.read(file) + text + "\n"));
    }

    /// Replaces every occurrence, of which there must be one.
    pub fn edit(&self, file: &str, from: &str, to: &str) {
        let (text, from) = (self.read(file), self.own(from));
        assert!(text.contains(&from), "{file} has no {from:?}");
        self.write(file, &text.replace(&from, to));
    }

    /// Adds a key to a table of the settings.
    pub fn set(&self, table: &str, line: &str) {
        let header = format!("[{table}]\n");
        if !self.read(SETTINGS).contains(&header) {
            self.append(SETTINGS, &header);
        }
        self.edit(SETTINGS, &header, &format!("{header}{line}\n"));
    }

    /// Adds `bsc-1` with these further keys. Its cells are in location area 100, under tracking
    /// area 10 and service area 200-1.
    pub fn add_bsc(&self, keys: &str, cells: impl IntoIterator<Item = u16>) {
        let table = format!("[[bsc]]\nname = 'bsc-1'\nid = 9\naddress = '127.0.4.1'\n{keys}");
        self.append(SETTINGS, &table);
        let rows = cells.into_iter().map(|ci| format!("001,01,200,1,,10,,,,bsc-1,100,{ci}\n"));
        self.add_rows("bsc,gsm_lac,gsm_ci", &String::from_iter(rows));
    }

    /// Adds `[n50]`, and `amf-1` and so on with these further keys, as one set. Tracking area 10 and
    /// service area 200-1 cover two cells of a gNB. Its third cell lies under 11 and 200-2.
    pub fn add_amfs(&self, count: usize, keys: &str) {
        self.set("n50", "listen = '127.0.0.1'");
        for amf in 1..=count {
            let table = format!("[[amf]]\nname = 'amf-{amf}'\nset = 'west'\n{keys}");
            self.append(SETTINGS, &format!("{table}\nurl = 'http://127.0.3.{amf}:8080'"));
        }
        let row = |(sac, tac, nci)| format!("001,01,200,{sac},,{tac},,,,west,0x10000A,{nci}\n");
        let rows = [(1, 10, 16385), (1, 10, 16386), (2, 11, 16387)].map(row);
        self.add_rows("amf,nr_tac,nci", &rows.concat());
    }

    /// Gives the mapping three more columns, and rows that use them.
    fn add_rows(&self, columns: &str, rows: &str) {
        let widened = |line: &str| match line.split(',').next() {
            Some("mcc") => format!("{line},{columns}\n"),
            Some("001") => format!("{line},,,\n"),
            _ => format!("{line}\n"),
        };
        self.write(MAPPING, &(String::from_iter(self.read(MAPPING).lines().map(widened)) + rows));
    }

    /// Makes the API ask for this token.
    pub fn set_token(&self, token: &str) {
        self.write(TOKEN, &format!("{token}\n"));
        self.set("http", r#"token_file = "token""#);
    }

    /// Adds a `[[token]]`, whose value is `NAME-secret` and whose file is `config/NAME.token`.
    pub fn add_token(&self, name: &str, access: &str) {
        self.write(&format!("config/{name}.token"), &format!("{name}-secret\n"));
        let keys = format!("name = '{name}'\nfile = '{name}.token'\naccess = '{access}'");
        self.append(SETTINGS, &format!("[[token]]\n{keys}"));
    }

    /// Turns on HTTPS, or renews its certificate.
    pub fn set_certificate(&self, issued: &Issued) {
        self.write(CERTIFICATE, &issued.certificate);
        self.write(KEY, &issued.key);
        if !self.read(SETTINGS).contains("certificate_file") {
            self.set("http", "certificate_file = 'cert.pem'\nkey_file = 'key.pem'");
        }
    }

    /// `cbgw ARGUMENTS --config config/cbgw.toml`. The arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        self.command_under(&[], arguments)
    }

    /// The same, started by a program such as `prlimit`.
    pub fn command_under(&self, wrapper: &[&str], arguments: &str) -> Command {
        let binary = super::binary();
        let words = [wrapper, &[&*binary]].concat();
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).args(arguments.split(' ')).args(["--config", SETTINGS]);
        command.current_dir(self.folder.path()).env_remove("RUST_LOG");
        command
    }

    fn own(&self, text: &str) -> String {
        text.replace("127.0.", &format!("127.{}.", self.block))
    }
}

fn claim_address(block: u8) -> (Ipv4Addr, u16) {
    (Ipv4Addr::new(127, block, 0, 254), 3452)
}
