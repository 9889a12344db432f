//! The engine between simulated peers, in memory and on a clock that jumps to the next deadline.
//!
//! Every PDU is encoded and decoded on its way. What the gateway sends becomes a line of a
//! sequence chart, which a test compares with [`Lab::expect`].

mod chart;
mod checks;
mod dialling;
mod disk;
mod network;
mod requests;
mod scripts;
mod wiring;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

pub use cbgw::internals::codec::{cbsp, n50, ngap, sabp, sbcap};
pub use cbgw::internals::engine::*;
use cbgw::internals::mapping::Mapping;
pub use cbgw::internals::model::*;
use cbgw::internals::sim::{Amf, Bsc, Lte, Mme, Nr, Rnc};
pub use disk::{Disk, Health};
pub use network::*;
pub use requests::*;
pub use scripts::{mme_refusal, rnc_refusal};

pub struct Lab {
    pub engine: Engine,
    pub settings: Settings,
    pub disk: Disk,
    pub lte: Lte,
    pub nr: Nr,
    pub now: Duration,
    /// The wall clock at time 0.
    pub epoch: SystemTime,
    pub notices: Vec<Notice>,
    /// What the gateway sent since the last look at the chart.
    pub sent: Vec<Sent>,
    /// The `id` of each RNC, from the next reload on.
    pub rnc_ids: Vec<(PeerName, u16)>,
    pub mapping: Arc<Mapping>,
    /// The simulated nodes, under their endpoints. At first a node's endpoint is its name.
    rncs: BTreeMap<String, Rnc>,
    bscs: BTreeMap<String, Bsc>,
    mmes: BTreeMap<String, Mme>,
    amfs: BTreeMap<String, Amf>,
    /// The endpoints at which nobody takes a call.
    unplugged: BTreeSet<String>,
    scripts: BTreeMap<String, scripts::Script>,
    pdu_limits: BTreeMap<PeerName, wiring::PduLimit>,
    chart: Vec<String>,
    wires: wiring::Wires,
}

pub struct Sent {
    pub at: Duration,
    pub link: LinkId,
    pub peer: PeerName,
    pub pdu: Pdu,
    pub octets: usize,
    pub urgent: bool,
}

impl Lab {
    /// The network of [`ROWS`], with every peer connected.
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(adjust: impl FnOnce(&mut Settings)) -> Self {
        Self::mapped(ROWS, adjust)
    }

    pub fn mapped(rows: &str, adjust: impl FnOnce(&mut Settings)) -> Self {
        let mut lab = Self::unconnected(rows, adjust);
        lab.connect_all();
        lab.skip();
        lab
    }

    /// A gateway at its very first start.
    pub fn unconnected(rows: &str, adjust: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = settings();
        adjust(&mut settings);
        let (now, epoch) = (Duration::ZERO, SystemTime::UNIX_EPOCH + seconds(1_800_000_000.0));
        let (start, empty) = (Now { monotonic: now, wall: epoch }, Stored::Records(Vec::new()));
        let mapping = mapping_for(rows, &rnc_ids(), &settings);
        let mut lab = Self {
            engine: Engine::new(Arc::new(settings.clone()), mapping.clone(), empty, start),
            rncs: settings.rncs.iter().map(|rnc| (rnc.endpoint.clone(), Rnc::default())).collect(),
            mmes: settings.mmes.iter().map(|mme| (mme.endpoint.clone(), Mme::default())).collect(),
            bscs: settings.bscs.iter().map(|bsc| (bsc.endpoint.clone(), any_bsc(bsc))).collect(),
            amfs: (settings.amfs.iter())
                .map(|amf| (amf.member.endpoint.clone(), Amf::default()))
                .collect(),
            settings,
            disk: Disk::default(),
            lte: lte(),
            nr: nr(),
            now,
            epoch,
            notices: Vec::new(),
            sent: Vec::new(),
            rnc_ids: rnc_ids(),
            mapping,
            unplugged: BTreeSet::new(),
            scripts: BTreeMap::new(),
            pdu_limits: BTreeMap::new(),
            chart: Vec::new(),
            wires: wiring::Wires::default(),
        };
        lab.run();
        lab
    }

    pub fn rnc(&mut self, endpoint: &str) -> &mut Rnc {
        self.rncs.get_mut(endpoint).unwrap()
    }

    /// Sets up one more RNC, which has just these areas.
    pub fn add_rnc(&mut self, endpoint: &str, areas: &[u16]) {
        self.rncs.insert(endpoint.into(), Rnc::new(sais(areas)));
    }

    pub fn bsc(&mut self, endpoint: &str) -> &mut Bsc {
        self.bscs.entry(endpoint.into()).or_default()
    }

    pub fn mme(&mut self, endpoint: &str) -> &mut Mme {
        self.mmes.get_mut(endpoint).unwrap()
    }

    pub fn amf(&mut self, endpoint: &str) -> &mut Mme {
        &mut self.amfs.entry(endpoint.into()).or_default().conduct
    }

    pub fn clock(&self) -> Now {
        Now { monotonic: self.now, wall: self.epoch + self.now }
    }

    /// Lets time pass, from one deadline to the next.
    pub fn wait(&mut self, span: f64) {
        let end = self.now + seconds(span);
        self.run();
        while self.now < end {
            let next = self.wires.next_arrival().unwrap_or(end).min(self.engine.next_deadline());
            assert!(next > self.now, "the engine asks for a tick that it has had");
            self.now = next.min(end);
            self.event(Event::Tick);
        }
    }

    /// Puts these rows and the present `settings` in force.
    pub fn reload(&mut self, rows: &str) {
        self.mapping = mapping_for(rows, &self.rnc_ids, &self.settings);
        let (settings, moved) = (Arc::new(self.settings.clone()), self.links_that_move());
        self.event(Event::Reload { settings, mapping: self.mapping.clone() });
        self.redial(moved);
    }

    /// Kills the gateway, and starts it `away` seconds later from the disk, with no links.
    pub fn crash(&mut self, away: f64) {
        self.now += seconds(away);
        self.wires = wiring::Wires::default();
        let (settings, stored) = (Arc::new(self.settings.clone()), self.disk.reopen());
        self.engine = Engine::new(settings, self.mapping.clone(), stored, self.clock());
        self.run();
    }

    /// The RNC takes areas out of service and says so.
    pub fn rnc_fails(&mut self, rnc: &str, areas: &[u16]) {
        let failure = self.rnc(rnc).fail(&sais(areas));
        self.send(rnc, failure);
    }

    pub fn rnc_restarts(&mut self, rnc: &str, areas: &[u16], recovery: Option<sabp::Recovery>) {
        let now = self.now;
        let restart = self.rnc(rnc).restart(&sais(areas), recovery, now);
        self.send(rnc, restart);
    }

    /// The RNC fails every procedure in these areas until its `faults` are cleared.
    pub fn rnc_refuses(&mut self, rnc: &str, areas: &[u16], cause: sabp::Cause) {
        self.rnc(rnc).faults.extend(sais(areas).into_iter().map(|area| (area, cause)));
    }

    /// Changes what an RNC holds without the gateway's knowledge.
    pub fn meddle(&mut self, rnc: &str, request: sabp::Message) {
        let now = self.now;
        self.rnc(rnc).handle(&request, now);
    }

    pub fn cells_fail(&mut self, mme: &str, cells: &[u32]) {
        for indication in self.lte.fail(&ecgis(cells), self.now) {
            self.send(mme, indication);
        }
    }

    pub fn nr_cells_fail(&mut self, amf: &str, cells: &[u64]) {
        for notification in self.nr.fail(&ncgis(cells), self.now) {
            self.send(amf, n50::Message::Notification(notification));
        }
    }

    pub fn nr_cells_restart(&mut self, amfs: &[&str], cells: &[u64]) {
        for notification in self.nr.restart(&ncgis(cells), self.now) {
            let message = n50::Message::Notification(notification);
            amfs.iter().for_each(|amf| self.send(amf, message.clone()));
        }
    }

    pub fn cells_restart(&mut self, mmes: &[&str], cells: &[u32]) {
        for indication in self.lte.restart(&ecgis(cells), self.now) {
            mmes.iter().for_each(|mme| self.send(mme, indication.clone()));
        }
    }
}

pub fn seconds(span: f64) -> Duration {
    Duration::from_millis((span * 1000.0).round() as u64)
}
