//! The sample's RNCs, MME and CBCs as simulators in the test's own process.

use std::collections::BTreeMap;
use std::net::SocketAddr;

pub use cbgw::internals::codec::{cbsp, sabp, sbcap};
use cbgw::internals::config::SctpTransport;
pub use cbgw::internals::model::{
    Cgi, Ci, Eai, Ecgi, Eci, Lac, MessageId, Plmn, Sac, Sai, Serial, Tac, Tai, WarningType,
};
pub use cbgw::internals::sim::{Behaviour, Bsc, Cbc, Warning, Wire};
use cbgw::internals::sim::{Lte, Mme, PoolMember, Rnc, Server, now};
use cbgw::internals::transport::{Connection, Dial, SctpBackend, Transport};

use super::{PATIENCE, Site};

/// 001-01.
pub const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);

/// In how many service areas and cells each version of a warning is on air.
pub type OnAir = BTreeMap<(MessageId, Serial), usize>;

pub struct Network {
    pub rncs: Vec<Server<Rnc>>,
    pub mme: Server<PoolMember>,
}

impl Network {
    pub async fn start(site: &Site) -> Self {
        let (config, mut rncs) = (site.config(), Vec::new());
        for rnc in &config.rncs {
            rncs.push(start_rnc(rnc.endpoint.address).await);
        }
        let endpoint = &config.mmes[0].endpoint;
        let (member, transport) =
            (PoolMember::new(Mme::default(), lte()), sctp(site, endpoint.udp_port));
        Self { rncs, mme: Server::start(member, &transport, &endpoint.addresses).await.unwrap() }
    }

    pub fn on_air(&self) -> OnAir {
        let mut on_air = OnAir::new();
        let mut count = |version| *on_air.entry(version).or_default() += 1;
        for rnc in &self.rncs {
            rnc.node().air.all(now()).for_each(|(_, b)| count((b.message_id, b.serial)));
        }
        self.mme.node().lte().air.all(now()).for_each(|(_, b)| count((b.message_id, b.serial)));
        on_air
    }

    /// Every service area and cell of the sample forgets its warnings, and says so.
    pub fn lose_data(&self) {
        for (rnc, areas) in self.rncs.iter().zip([sais(100, 1..=4), sais(101, 1..=2)]) {
            let restart = rnc.node().restart(&areas, Some(sabp::Recovery::DataLost), now());
            rnc.report(&restart);
        }
        let cells: Vec<_> = lte().cells().map(|(cell, _)| cell).collect();
        let restarts = self.mme.node().lte().restart(&cells, now());
        restarts.iter().for_each(|restart| self.mme.report(restart));
    }
}

/// It serves any service area.
pub async fn start_rnc(address: SocketAddr) -> Server<Rnc> {
    Server::start(Rnc::default(), &Transport::tcp(), &[address]).await.unwrap()
}

/// The BSC of [`Site::add_bsc`], with cells 1 and 2.
pub async fn start_bsc(site: &Site, behaviour: Behaviour) -> Server<Bsc> {
    let (bsc, at) = (Bsc::new(behaviour, [cgi(1), cgi(2)]), site.config().bscs[0].endpoint.address);
    Server::start(bsc, &Transport::cbsp(), &[at]).await.unwrap()
}

pub fn cgi(ci: u16) -> Cgi {
    Cgi::new(PLMN, Lac(100), Ci(ci))
}

/// The six cells of the sample's north.
pub fn lte() -> Lte {
    let mut lte = Lte::default();
    for (tac, first) in [(20, 512_001), (21, 768_001)] {
        (first..first + 3).for_each(|eci| lte.add_cell(ecgi(eci), tais(&[tac])[0], None));
    }
    lte
}

/// An association of the SBc-AP CBC.
pub async fn national_link(site: &Site) -> Connection {
    let sbcap = site.config().sbcap;
    let (sources, udp_port) = (vec![site.ip("127.0.0.2")], sbcap.udp_port);
    sctp(site, 0).connect(&Dial { sources, udp_port, ..Dial::to(sbcap.listen) }).await.unwrap()
}

/// A connection of the SABP CBC.
pub async fn legacy_link(site: &Site) -> Connection {
    let dial = Dial { sources: vec![site.ip("127.0.0.3")], ..Dial::to(site.config().sabp.listen) };
    Transport::tcp().connect(&dial).await.unwrap()
}

pub async fn national(site: &Site) -> Cbc<sbcap::Message> {
    patient(national_link(site).await)
}

pub async fn legacy(site: &Site) -> Cbc<sabp::Message> {
    patient(legacy_link(site).await)
}

pub fn patient<M>(link: Connection) -> Cbc<M> {
    let mut cbc = Cbc::from(link);
    cbc.timeout = PATIENCE;
    cbc
}

pub async fn accepted<M: Wire>(cbc: &mut Cbc<M>, request: M) {
    let answer = cbc.request(&request).await.unwrap();
    assert!(!answer.is_refusal(), "{} -> {}", request.summary(), answer.summary());
}

/// Returns the answer as a line of text.
pub async fn refused<M: Wire>(cbc: &mut Cbc<M>, request: M) -> String {
    let answer = cbc.request(&request).await.unwrap();
    assert!(answer.is_refusal(), "{} -> {}", request.summary(), answer.summary());
    answer.summary()
}

/// Reads until a message comes whose line of text starts so.
pub async fn hears<M: Wire>(cbc: &mut Cbc<M>, start: &str) {
    while !cbc.receive().await.expect(start).summary().starts_with(start) {}
}

pub fn warning(id: u16, serial: u16) -> Warning {
    Warning::new(MessageId(id), Serial(serial)).with_text("Move to high ground").unwrap()
}

pub fn tais(tacs: &[u16]) -> Vec<Tai> {
    tacs.iter().map(|&tac| Tai::new(PLMN, Tac(tac))).collect()
}

pub fn sais(lac: u16, sacs: impl IntoIterator<Item = u16>) -> Vec<Sai> {
    sacs.into_iter().map(|sac| Sai::new(PLMN, Lac(lac), Sac(sac))).collect()
}

pub fn ecgi(eci: u32) -> Ecgi {
    Ecgi::new(PLMN, Eci(eci))
}

fn sctp(site: &Site, udp_port: u16) -> Transport {
    let is_udp = site.config().sbcap.transport == SctpTransport::Udp;
    Transport::sctp(if is_udp { SctpBackend::Udp } else { SctpBackend::Auto }, udp_port).unwrap()
}
