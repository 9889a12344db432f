//! A gateway in this process, with two RNCs, an MME and a CBC of each protocol.

use std::fs;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::config;
use cbgw::internals::daemon::{Bound, PeerStatus};
use cbgw::internals::model::{Lac, MessageId, Plmn, Sac, Sai, Serial, Tac, Tai};
use cbgw::internals::service::Gateway;
use cbgw::internals::sim::{Cbc, Lte, Mme, PoolMember, Rnc, Server, Warning, Wire, now};
use cbgw::internals::transport::{Connection, Dial, Incoming, Reader, SctpBackend, Transport};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::{sleep, timeout};

const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
pub const ALERT: MessageId = MessageId(4370);
pub const NATIONAL: [u8; 4] = [127, 0, 0, 2];
pub const LEGACY: [u8; 4] = [127, 0, 0, 3];
pub const STRANGER: [u8; 4] = [127, 0, 0, 9];

/// Tracking area n is service area n-1, on `rnc-n`. Service area 200-1 is tracking area 20.
const MAPPING: &str = "mcc,mnc,lac,sac,rnc,tac,mme
001,01,1,1,rnc-1,1,
001,01,2,1,rnc-2,2,
001,01,200,1,,20,mme-1
";

pub const fn sai(lac: u16, sac: u16) -> Sai {
    Sai::new(PLMN, Lac(lac), Sac(sac))
}

pub const fn tai(tac: u16) -> Tai {
    Tai::new(PLMN, Tac(tac))
}

/// Each number is a message of its own, and none replaces another.
pub fn warning(number: u16) -> Warning {
    Warning::new(ALERT, Serial(number << 4)).with_text("Take shelter.").unwrap()
}

pub fn to_umts(number: u16, tacs: &[u16]) -> sbcap::Message {
    let write = warning(number).sbcap_write(&Vec::from_iter(tacs.iter().map(|&tac| tai(tac))));
    sbcap::Message::WriteRequest(sbcap::WriteRequest { send_indication: false, ..write })
}

pub fn to_lte(number: u16) -> sabp::Message {
    sabp::Message::WriteReplace(warning(number).sabp_write(&[sai(200, 1)]))
}

pub async fn accepted<M: Wire>(cbc: &mut Cbc<M>, request: M) {
    let answer = cbc.request(&request).await.unwrap();
    assert!(!answer.is_refusal(), "{}", answer.summary());
}

pub async fn within<T>(what: &str, work: impl Future<Output = T>) -> T {
    let late = |_| panic!("gave up waiting for {what}");
    timeout(Duration::from_secs(90), work).await.unwrap_or_else(late)
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    within(what, async {
        while !holds().await {
            sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

/// Waits until the RNC broadcasts this warning in exactly these areas.
pub async fn on_air(rnc: &Server<Rnc>, number: u16, areas: &[Sai]) {
    let serial = warning(number).serial;
    until("the air", async || rnc.node().air.areas_with(ALERT, serial, now()) == areas).await;
}

/// The names of the SABP messages that come until the gateway closes the connection.
pub async fn names_until_closed(reader: &mut Reader) -> Vec<&'static str> {
    let mut names = Vec::new();
    while let Ok(Incoming::Message(pdu)) = within("a close", reader.recv()).await {
        names.push(sabp::decode(&pdu).message.unwrap().name());
    }
    names
}

pub async fn start_rnc(host: u8) -> Server<Rnc> {
    Server::start(Rnc::default(), &Transport::tcp(), &[([127, 0, 1, host], 0).into()])
        .await
        .unwrap()
}

pub fn rnc_table(id: u8, rnc: &Server<Rnc>) -> String {
    format!("[[rnc]]\nname = \"rnc-{id}\"\nid = {id}\naddress = \"{}\"\n", rnc.dial().addresses[0])
}

pub fn udp() -> Transport {
    Transport::sctp(SctpBackend::Udp, 0).unwrap()
}

/// The status and the body.
pub async fn http(address: SocketAddr, method: &str, path: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address).await.unwrap();
    let request = format!("{method} {path} HTTP/1.0\r\nHost: {address}\r\n\r\n");
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut response = String::new();
    within(path, stream.read_to_string(&mut response)).await.unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head[9..12].parse().unwrap(), body.to_owned())
}

/// The nodes, and the files that describe them.
pub struct Site {
    pub rncs: [Server<Rnc>; 2],
    pub mme: Server<PoolMember>,
    folder: TempDir,
}

impl Site {
    pub async fn new() -> Self {
        let mut lte = Lte::default();
        lte.add_enb(tai(20), 2);
        let (node, at) = (PoolMember::new(Mme::default(), lte), [([127, 0, 2, 1], 0).into()]);
        let mme = Server::start(node, &udp(), &at).await.unwrap();
        let rncs = [start_rnc(1).await, start_rnc(2).await];
        let site = Self { rncs, mme, folder: TempDir::new().unwrap() };
        fs::write(site.path("areas.csv"), MAPPING).unwrap();
        fs::write(site.path("cbgw.toml"), site.settings()).unwrap();
        site
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn edit(&self, file: &str, from: &str, to: &str) {
        let text = fs::read_to_string(self.path(file)).unwrap();
        assert!(text.contains(from), "{file} lacks {from}");
        fs::write(self.path(file), text.replacen(from, to, 1)).unwrap();
    }

    pub fn append(&self, file: &str, text: &str) {
        fs::write(self.path(file), fs::read_to_string(self.path(file)).unwrap() + text).unwrap();
    }

    pub fn mme_table(&self) -> String {
        let (address, port) = (self.mme.dial().addresses[0], self.mme.dial().udp_port);
        format!("[[mme]]\nname = \"mme-1\"\naddresses = [\"{address}\"]\nudp_port = {port}\n")
    }

    /// Timeouts are long, so that a loaded machine changes no answer.
    fn settings(&self) -> String {
        let own = r#"mapping = "areas.csv"
            [http]
            listen = "127.0.0.1:0"
            [sbcap]
            listen = ["127.0.0.1:0"]
            transport = "udp"
            udp_port = 0
            [sabp]
            listen = "127.0.0.1:0"
            [timers]
            answer_timeout = "25s"
            request_timeout = "10min"
            failure_after = "10min"
            max_backoff = "200ms"
            [[cbc]]
            name = "national"
            protocol = "sbcap"
            addresses = ["127.0.0.2"]
            [[cbc]]
            name = "legacy"
            protocol = "sabp"
            addresses = ["127.0.0.3"]
        "#;
        let [first, second] = &self.rncs;
        [own, &rnc_table(1, first), &rnc_table(2, second), &self.mme_table()].concat()
    }

    pub async fn start(self) -> Lab {
        let path = self.path("cbgw.toml");
        let gateway = Gateway::start(&path, config::load(&path).unwrap()).await.unwrap();
        let lab = Lab { gateway, site: self };
        until("a link", async || lab.peer("rnc-1").up).await;
        lab
    }
}

pub struct Lab {
    pub gateway: Gateway,
    pub site: Site,
}

impl Lab {
    pub async fn start() -> Self {
        Self::with("").await
    }

    /// With more tables in the settings. Every link is up, and the first RESTART has been taken.
    pub async fn with(tables: &str) -> Self {
        let site = Site::new().await;
        site.append("cbgw.toml", tables);
        let lab = site.start().await;
        until("the links", async || lab.peer("rnc-2").up && lab.peer("mme-1").up).await;
        let mut legacy = lab.legacy().await;
        assert_eq!(legacy.receive().await.unwrap().name(), "RESTART");
        drop(legacy);
        until("the close", async || !lab.peer("legacy").up).await;
        lab
    }

    pub fn peer(&self, name: &str) -> PeerStatus {
        self.find_peer(name).unwrap()
    }

    pub fn find_peer(&self, name: &str) -> Option<PeerStatus> {
        self.gateway.handle().peers().into_iter().find(|peer| &*peer.name == name)
    }

    pub fn bound(&self) -> Bound {
        self.gateway.handle().bound().unwrap()
    }

    pub fn sbcap_dial(&self, from: [u8; 4]) -> Dial {
        let Bound { sbcap, udp_port, .. } = self.bound();
        Dial { udp_port: udp_port.unwrap(), sources: vec![from.into()], ..Dial::to(sbcap) }
    }

    pub async fn national(&self) -> Cbc<sbcap::Message> {
        Cbc::connect(&udp(), &self.sbcap_dial(NATIONAL)).await.unwrap()
    }

    pub async fn legacy(&self) -> Cbc<sabp::Message> {
        self.connect(LEGACY).await.into()
    }

    /// To the SABP listener. The writer sends any octets.
    pub async fn connect(&self, from: [u8; 4]) -> Connection {
        let dial = Dial { sources: vec![from.into()], ..Dial::to(self.bound().sabp) };
        Transport::tcp().connect(&dial).await.unwrap()
    }

    /// To the SABP listener, with little room for what it does not read.
    pub async fn narrow_stream(&self, from: [u8; 4]) -> std::io::Result<TcpStream> {
        let socket = TcpSocket::new_v4()?;
        socket.set_recv_buffer_size(4096)?;
        socket.bind((IpAddr::from(from), 0).into())?;
        socket.connect(self.bound().sabp.unwrap()).await
    }

    pub async fn http(&self, method: &str, path: &str) -> (u16, String) {
        http(self.gateway.http_address(), method, path).await
    }

    pub async fn reload(&self) -> String {
        let (status, body) = self.http("POST", "/-/reload").await;
        assert_eq!(status, 200, "{body}");
        body
    }

    pub async fn metric(&self, series: &str) -> Option<f64> {
        let (_, text) = self.http("GET", "/metrics").await;
        text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    pub async fn until_metric(&self, series: &str, value: f64) {
        until(series, async || self.metric(series).await == Some(value)).await;
    }
}
