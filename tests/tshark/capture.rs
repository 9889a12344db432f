//! A live capture on loopback, and what tshark reads in the gateway's part of it.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::net::{IpAddr, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::Command;

use cbgw::internals::codec::pdu_length;

use crate::support::{Process, Site, eventually, same};

/// One PDU that the gateway sent, as tshark's detail view shows it.
pub struct Dissected {
    pub to: IpAddr,
    pub lines: Vec<String>,
}

pub struct Capture {
    dumpcap: Process,
    file: PathBuf,
    gateway: IpAddr,
}

impl Capture {
    pub async fn start(site: &Site) -> Self {
        let file = site.path("live.pcapng");
        let mut dumpcap = Command::new("dumpcap");
        dumpcap.args(["-q", "-i", "lo", "-B", "16", "-w"]).arg(&file);
        let capture =
            Self { dumpcap: Process::start(&mut dumpcap), file, gateway: site.ip("127.0.0.1") };
        capture.mark(b"the capture begins").await;
        capture
    }

    pub async fn finish(self) -> Vec<Dissected> {
        self.mark(b"the capture ends").await;
        let dissected = [self.sbcap(), self.sabp()].into_iter().flatten().collect();
        self.dumpcap.terminate().await;
        dissected
    }

    /// The file, with all that has been sent.
    pub async fn into_file(self) -> PathBuf {
        self.mark(b"the capture ends").await;
        self.dumpcap.terminate().await;
        self.file
    }

    /// Returns once all that was sent before is in the file.
    async fn mark(&self, mark: &[u8]) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        eventually(async || {
            socket.send_to(mark, socket.local_addr().unwrap()).unwrap();
            let file = fs::read(&self.file).unwrap_or_default();
            same("captured", file.windows(mark.len()).any(|octets| octets == mark), true)
        })
        .await;
    }

    fn sent_by_gateway(&self, protocol: &str, port: u16) -> String {
        let gateway = self.gateway;
        format!(
            "({protocol}.srcport == {port} && ip.src == {gateway} \
             || {protocol}.dstport == {port} && ip.dst != {gateway})"
        )
    }

    /// P2: every packet has a good checksum, and all data is ordered, on stream 0, with PPID 24.
    fn sbcap(&self) -> Vec<Dissected> {
        let own = self.sent_by_gateway("sctp", 29168);
        let faulty = "!(sctp.checksum.status == 1) || sctp.data_payload_proto_id !== 24 \
                      || sctp.data_sid !== 0 || sctp.data_u_bit == 1";
        assert_eq!(tshark(&self.file, &["-Y", &format!("{own} && ({faulty})")]), "");
        dissect(&self.file, &format!("{own} && sbcap"), "SBc Application Part")
    }

    /// tshark shows only the first SABP PDU of a TCP segment, so each gets a packet of its own.
    fn sabp(&self) -> Vec<Dissected> {
        let mut dumps = BTreeMap::<_, String>::new();
        for ((to, _), stream) in self.streams() {
            let mut rest = &stream[..];
            while !rest.is_empty() {
                let pdu = rest.split_off(..pdu_length(rest).unwrap().unwrap()).unwrap();
                writeln!(dumps.entry(to.clone()).or_default(), "{}", hex::encode(pdu)).unwrap();
            }
        }
        let (text, packets) = (self.file.with_extension("txt"), self.file.with_extension("pcap"));
        let dissect_all = |(to, dump): (String, String)| {
            fs::write(&text, &dump).unwrap();
            let addresses = format!("{},{to}", self.gateway);
            let options = ["-r", "^(?<data>[0-9a-f]+)$", "-T", "3452,3452", "-4", &addresses];
            output(Command::new("text2pcap").args(options).args([&text, &packets]));
            let dissected = dissect(&packets, "tcp", "UTRAN IuBC interface SABP signaling");
            assert_eq!(dissected.len(), dump.lines().count(), "tshark skips PDUs to {to}");
            dissected
        };
        dumps.into_iter().flat_map(dissect_all).collect()
    }

    /// What the gateway sent on each TCP connection, less retransmissions.
    fn streams(&self) -> BTreeMap<(String, String), Vec<u8>> {
        let filter = self.sent_by_gateway("tcp", 3452) + " && tcp.len > 0";
        let fields = ["ip.dst", "tcp.stream", "tcp.seq", "tcp.payload"].map(|field| ["-e", field]);
        let options = [&["-Y", &filter, "-T", "fields"], fields.as_flattened()].concat();
        let mut streams = BTreeMap::<_, Vec<u8>>::new();
        for line in tshark(&self.file, &options).lines() {
            let [to, id, sequence, payload] = line.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            let stream = streams.entry((to.into(), id.into())).or_default();
            let known = stream.len() + 1 - sequence.parse::<usize>().unwrap();
            stream.extend(hex::decode(payload).unwrap().iter().skip(known));
        }
        streams
    }
}

/// A protocol's lines are indented below its heading. A packet can hold several PDUs.
fn dissect(file: &Path, filter: &str, heading: &str) -> Vec<Dissected> {
    let marked = format!("{filter} && (_ws.malformed || _ws.expert)");
    assert_eq!(tshark(file, &["-V", "-Y", &marked]), "", "malformed, or marked by the expert");
    let (mut all, mut to, mut is_inside) = (Vec::<Dissected>::new(), "", false);
    let details = tshark(file, &["-V", "-Y", filter]);
    for line in details.lines() {
        if let Some(address) = line.strip_prefix("    Destination Address: ") {
            to = address;
        } else if !line.starts_with(' ') {
            is_inside = line.starts_with(heading);
            all.extend(is_inside.then(|| Dissected { to: to.parse().unwrap(), lines: Vec::new() }));
        } else if is_inside {
            all.last_mut().unwrap().lines.push(line.trim().into());
        }
    }
    all
}

/// Each of `expected` is parts of one packet's detail view, in their order and divided by `|`.
pub fn assert_shows(details: &str, expected: &[&str]) {
    let has = |packet: &str, wanted: &str| {
        let mut parts = wanted.split('|');
        parts.try_fold(packet, |rest, part| Some(rest.split_once(part.trim())?.1)).is_some()
    };
    let missing = expected.iter().filter(|it| !details.split("\nFrame ").any(|own| has(own, it)));
    assert_eq!(Vec::from_iter(missing), [&""; 0], "{details}");
}

/// A retransmission is no fault, so the analysis that would mark it is off.
pub fn tshark(file: &Path, options: &[&str]) -> String {
    let preferences = ["sctp.checksum:CRC-32C", "sctp.reassembly:TRUE", "sctp.tsn_analysis:FALSE"];
    let mut tshark = Command::new("tshark");
    tshark.args(preferences.map(|preference| ["-o", preference]).as_flattened());
    output(tshark.arg("-n").arg("-r").arg(file).args(options))
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
