//! The links to the nodes, which the daemon keeps by address and not by name.

use std::time::Duration;

use cbgw::internals::codec::sbcap;
use cbgw::internals::engine::{Event, LinkId, Pdu, Retiring};
use cbgw::internals::model::{MessageId, PeerName, Serial, WarningType};
use cbgw::internals::sim::Warning;

use crate::ask::Edition;
use crate::features::Feature;
use crate::nodes::{NODES, node_name};
use crate::oracle::Verdict;
use crate::outages::Outage;
use crate::plan::{RNCS, ecgi, has, members, name, tai};
use crate::trace::{Brief, note};
use crate::world::{Step, World};

const REDIAL: Duration = Duration::from_millis(700);

/// A node as the gateway's settings have it, or had it.
#[derive(Clone, PartialEq, Eq)]
pub struct Peer {
    pub name: PeerName,
    endpoint: String,
}

impl World {
    pub fn dial_all(&mut self) {
        (0..NODES).for_each(|node| self.dial(node));
    }

    /// After a reload, or when the engine's retiring nodes have changed.
    pub fn follow_settings(&mut self) -> Verdict {
        for node in 0..RNCS {
            let port = &self.network.ports[node];
            if port.link.is_some() && port.peer != self.peer_at(node) {
                self.lose_link(node)?;
            }
        }
        self.dial_all();
        Ok(())
    }

    /// Whom the gateway wants a link to at this host. A host takes one link at a time, and its
    /// former addresses lead to it only while the settings have none for it.
    pub fn peer_at(&self, node: usize) -> Option<Peer> {
        let (engine, plan) = (&self.gateway.as_ref()?.engine, &self.plan);
        let host = if node < RNCS { format!("host{node}.") } else { node_name(node).to_string() };
        if let Some(rnc) = members(plan.rncs()).find(|&rnc| plan.host_of_rnc[rnc] == node) {
            return Some(Peer { name: name("rnc", rnc), endpoint: plan.endpoint(rnc) });
        } else if has(plan.mmes() << RNCS, node) {
            return Some(Peer { name: node_name(node), endpoint: host });
        }
        let retiring = engine.retiring().into_iter().filter(|own| own.endpoint.starts_with(&host));
        let peers =
            Vec::from_iter(retiring.map(|Retiring { name, endpoint, .. }| Peer { name, endpoint }));
        let linked = self.network.ports[node].peer.clone().filter(|peer| peers.contains(peer));
        linked.or_else(|| peers.into_iter().max_by(|a, b| a.endpoint.cmp(&b.endpoint)))
    }

    fn dial(&mut self, node: usize) {
        let port = &self.network.ports[node];
        if port.link.is_none() && !port.is_dialled && self.peer_at(node).is_some() {
            let at = self.now.max(port.unreachable_until).max(port.stalled_until);
            let at = at + self.millis(1, REDIAL.as_millis() as u64);
            self.network.ports[node].is_dialled = true;
            self.schedule(at, Step::Connect(node));
        }
    }

    pub fn connect(&mut self, node: usize) -> Verdict {
        let port = &mut self.network.ports[node];
        port.is_dialled = false;
        let (outage, is_free) = (port.outage, port.inbox.is_empty());
        let accepts = is_free && port.unreachable_until <= self.now;
        let accepts = accepts && outage != Some(Outage::RefusesLinks);
        let Some(peer) = self.peer_at(node).filter(|_| accepts) else {
            self.dial(node);
            return Ok(());
        };
        let (link, name) = (LinkId(self.next_serial()), peer.name.clone());
        match outage {
            Some(Outage::DropsLinks) => {
                let at = self.now + self.millis(0, 5);
                self.schedule(at, Step::Drop(link));
            }
            Some(_) => {}
            None if name == node_name(node) => note!(self, "{name} is connected"),
            None => note!(self, "{} is connected as {name}", node_name(node)),
        }
        let port = &mut self.network.ports[node];
        (port.link, port.peer) = (Some(link), Some(peer));
        if self.oracle.has_seen_faults() {
            port.doubt(self.now);
        }
        let role = self.plan.role(node);
        self.report_from_bsc(node, Vec::from_iter(self.network.bscs[node].connected()))?;
        self.feed(Event::Up { link, role, peer: name })?;
        match self.pdu_limit(node) {
            Some(octets) => self.feed(Event::PduLimit { link, octets }),
            None => Ok(()),
        }
    }

    /// L1: just enough for the longest write of this run, if it has only one target.
    fn pdu_limit(&self, node: usize) -> Option<usize> {
        if node < RNCS || !self.features.has(Feature::ShortPdus) {
            return None;
        }
        let edition = Edition { number: 1, period: 1, count: 0, concurrent: true, is_rare: false };
        let warning = Warning {
            content: Some(edition.content()),
            warning_type: self.features.has(Feature::Etws).then_some(WarningType([0; 2])),
            ..Warning::new(MessageId(0), Serial(0))
        };
        let has_any = |all: &[Feature]| all.iter().any(|&feature| self.features.has(feature));
        let reloads = has_any(&[Feature::Restart, Feature::Failure, Feature::EmptyEnb]);
        let tais = if has_any(&[Feature::TwoTacs, Feature::Retagging]) { 2 } else { 1 };
        let write = sbcap::WriteRequest {
            warning_area: Some(sbcap::WarningArea::Cells(vec![ecgi(0)])),
            enb: reloads.then(|| ecgi(0).macro_enb()),
            ..warning.sbcap_write(&[tai(0), tai(1)][..tais])
        };
        Some(sbcap::encode(&sbcap::Message::WriteRequest(write)).unwrap().len() + 2)
    }

    /// Hands a PDU back if the link cannot carry it.
    pub fn is_too_long(&mut self, link: LinkId, node: usize, pdu: &Pdu) -> bool {
        let (Pdu::Sbcap(message), Some(limit)) = (pdu, self.pdu_limit(node)) else { return false };
        let octets = sbcap::encode(message).unwrap();
        let is_too_long = octets.len() > limit;
        if is_too_long {
            note!(self, "{} cannot be sent {}", node_name(node), Brief(pdu));
            self.last_traffic = self.now;
            self.schedule(self.now, Step::Unsent(link, octets));
        }
        is_too_long
    }

    pub fn hand_back(&mut self, link: LinkId, octets: Vec<u8>) -> Verdict {
        let pdu = octets.into();
        self.node_of(link).map_or(Ok(()), |_| self.feed(Event::Unsent { link, pdu }))
    }

    /// What was on its way to the node may or may not get there.
    fn sever(&mut self, node: usize, keeps_all: bool) -> Option<LinkId> {
        let port = &mut self.network.ports[node];
        let link = port.link.take()?;
        if !keeps_all {
            port.inbox.truncate(self.rng.usize(..=port.inbox.len()));
        }
        port.outstanding.clear();
        if node >= RNCS {
            // The indication that lists a refusing eNB as empty may be lost with the link.
            self.network.unreported |= self.network.refusing_cells;
        }
        self.dial(node);
        Some(link)
    }

    pub fn lose_link(&mut self, node: usize) -> Verdict {
        let Some(link) = self.sever(node, false) else { return Ok(()) };
        if self.network.ports[node].outage.is_none() {
            note!(self, "{} loses its link", node_name(node));
        }
        self.feed(Event::Down(link))
    }

    pub fn closed_by_gateway(&mut self, link: LinkId) {
        if let Some(node) = self.node_of(link) {
            note!(self, "the gateway closes its link to {}", node_name(node));
            self.sever(node, false);
        }
    }

    /// The kernel of a frozen gateway still delivers what it was given.
    pub fn orphan_links(&mut self, is_frozen: bool) {
        for node in 0..NODES {
            self.sever(node, is_frozen);
        }
    }

    pub fn node_of(&self, link: LinkId) -> Option<usize> {
        self.network.ports.iter().position(|port| port.link == Some(link))
    }

    pub fn latency(&mut self) -> Duration {
        self.millis(0, if self.features.has(Feature::SlowLinks) { 300 } else { 10 })
    }
}
