//! The RNCs and MMEs, and their links.
//!
//! A node works through its PDUs in order, however late, and is done with one link's before it
//! accepts the next. Nothing orders the MMEs of a pool among each other.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{Event, LinkId, Pdu, Role};
use cbgw::internals::model::{PeerName, Reference, Sai, Tai};
use cbgw::internals::sim::{Air, Broadcast, Form, Indications, Lte, Mme, Rnc};
use fastrand::Rng;

use crate::features::{Feature, Features};
use crate::gateway::over_the_wire;
use crate::oracle::{Reach, Receipt, Verdict, ensure};
use crate::plan::{self, CELLS, MMES, Mask, Plan, RNCS, Side, cell_number, mask, members};
use crate::trace::{Brief, note};
use crate::world::{Step, World};

/// Nodes are numbered RNCs first.
pub const NODES: usize = RNCS + MMES;
const REDIAL: Duration = Duration::from_millis(700);

pub struct Network {
    pub rncs: [Rnc; RNCS],
    pub mmes: [Mme; MMES],
    /// The tracking areas that each MME lacks for good.
    pub unserved: [BTreeSet<Tai>; MMES],
    pub lte: Lte,
    pub ports: [Port; NODES],
    pub failed_cells: Mask,
    /// Cells whose failure the gateway may have heard of.
    pub ever_failed: Mask,
    /// Cells that restarted while the gateway had a link, and of which it has not heard since.
    pub unreported: Mask,
    pub last_cell_fault: Option<Duration>,
}

#[derive(Default)]
pub struct Port {
    pub link: Option<LinkId>,
    inbox: VecDeque<Parcel>,
    /// The references with a request out on the link; `None` is a RESET or LOAD QUERY.
    outstanding: BTreeSet<Option<Reference>>,
    last_arrival: Duration,
    is_dialled: bool,
    pub stalled_until: Duration,
    pub unreachable_until: Duration,
}

struct Parcel {
    link: LinkId,
    pdu: Pdu,
    sent: Duration,
}

pub fn node_name(node: usize) -> PeerName {
    if node < RNCS { plan::name("rnc", node) } else { plan::name("mme", node - RNCS) }
}

fn umts_place(rnc: usize, area: Sai) -> usize {
    plan::umts_place(rnc, area.sac().0.into())
}

impl Network {
    pub fn new(rng: &mut Rng, features: &Features, plan: &Plan) -> Self {
        let mut lte = Lte::default();
        (0..CELLS).for_each(|cell| lte.add_cell(plan::ecgi(cell), plan::tai(cell / 2), None));
        lte.air.record_changes();
        let mut rncs = <[Rnc; RNCS]>::default();
        rncs.iter_mut().for_each(|rnc| rnc.air.record_changes());
        let may_be_old =
            features.has(Feature::Release11) && !features.has(Feature::ConfirmByIndication);
        let mut mmes: [Mme; MMES] = std::array::from_fn(|_| Mme {
            release_11: may_be_old && rng.bool(),
            indications: pick_indications(rng, features),
            ..Mme::default()
        });
        let has_partner = plan.pool_of_mme[1..].contains(&plan.pool_of_mme[0]);
        let is_fixed = !features.has(Feature::Reload);
        if features.has(Feature::Unserved) && has_partner && is_fixed && !mmes[0].release_11 {
            mmes[0].unserved.insert(plan::tai(rng.usize(..plan::TRACKING_AREAS)));
        }
        let ports = Default::default();
        Self {
            rncs,
            unserved: mmes.each_ref().map(|mme| mme.unserved.clone()),
            mmes,
            lte,
            ports,
            failed_cells: 0,
            ever_failed: 0,
            unreported: 0,
            last_cell_fault: None,
        }
    }

    pub fn on_air(&self, now: Duration) -> Vec<(Side, usize, &Broadcast)> {
        let umts = self.rncs.iter().enumerate().flat_map(|(number, rnc)| {
            rnc.air.all(now).map(move |(area, copy)| (Side::Umts, umts_place(number, area), copy))
        });
        let lte = self.lte.air.all(now).map(|(cell, copy)| (Side::Lte, cell_number(cell), copy));
        umts.chain(lte).collect()
    }

    pub fn reach(&self, plan: &Plan) -> Reach {
        let is_up = |&mme: &usize| self.ports[RNCS + mme].link.is_some();
        let pools = mask((0..MMES).filter(is_up).filter_map(|mme| plan.pool_of_mme[mme]));
        let linked = plan
            .lte
            .iter()
            .filter(|row| pools >> plan.pool_of_tracking_area[row.tracking_area] & 1 == 1);
        let sound =
            linked.clone().filter(|row| row.cell.is_none() || row.cells() & self.ever_failed == 0);
        Reach { linked: mask(linked.map(|row| row.area)), sound: mask(sound.map(|row| row.area)) }
    }
}

fn pick_indications(rng: &mut Rng, features: &Features) -> Indications {
    if !features.has(Feature::OddIndications) {
        return Indications::default();
    }
    // A cell in a list of cells confirms a tracking area only if the mapping places it there (L7).
    let forms = match features.has(Feature::ConfirmByIndication) {
        true => &[None, Some(Form::TrackingAreas)][..],
        false => &[None, Some(Form::Cells), Some(Form::EmergencyAreas)],
    };
    Indications {
        form: *rng.choice(forms).unwrap(),
        delay: Duration::from_millis(rng.u64(..700)),
        gap: Duration::from_millis(rng.u64(..100)),
        max_cells: rng.bool().then_some(1),
        repeats: rng.u8(..2),
    }
}

/// What a request or its answer occupies on a link (U14, L2).
fn subject(pdu: &Pdu) -> Option<Option<Reference>> {
    use {sabp::Message as U, sbcap::Message as L};
    let (id, serial) = match pdu {
        Pdu::Sabp(U::WriteReplace(m)) => (m.message_id, m.new_serial),
        Pdu::Sabp(U::Kill(m) | U::StatusQuery(m)) => (m.message_id, m.old_serial),
        Pdu::Sabp(U::WriteReplaceOutcome(m) | U::KillOutcome(m) | U::StatusQueryOutcome(m)) => {
            (m.message_id, m.serial)
        }
        Pdu::Sabp(U::Reset(_) | U::ResetOutcome(_) | U::LoadQuery(_) | U::LoadQueryOutcome(_)) => {
            return Some(None);
        }
        Pdu::Sbcap(L::WriteRequest(m)) => (m.message_id, m.serial),
        Pdu::Sbcap(L::StopRequest(m)) => (m.message_id, m.serial),
        Pdu::Sbcap(L::WriteResponse(m) | L::StopResponse(m)) => (m.message_id, m.serial),
        _ => return None,
    };
    Some(Some(Reference::new(id, serial)))
}

/// An MME does not reach a tracking area that it does not serve through an eNB of one that it does.
fn within_reach(mme: &Mme, message: &sbcap::Message) -> sbcap::Message {
    use sbcap::{Message, StopRequest, WarningArea, WriteRequest};
    let mut message = message.clone();
    if let Message::WriteRequest(WriteRequest { warning_area: Some(list), .. })
    | Message::StopRequest(StopRequest { warning_area: Some(list), .. }) = &mut message
    {
        let serves = |tai: &Tai| !mme.unserved.contains(tai);
        match list {
            WarningArea::Cells(cells) => cells.retain(|&c| serves(&plan::tai(cell_number(c) / 2))),
            WarningArea::TrackingAreas(tais) => tais.retain(serves),
            WarningArea::EmergencyAreas(_) => {}
        }
    }
    message
}

fn is_supervision(pdu: &Pdu) -> bool {
    matches!(pdu, Pdu::Sabp(sabp::Message::LoadQuery(_) | sabp::Message::LoadQueryOutcome(_)))
}

/// Links.
impl World {
    pub fn dial_all(&mut self) {
        (0..NODES).for_each(|node| self.dial(node));
    }

    fn is_wanted(&self, node: usize) -> bool {
        let Some(gateway) = &self.gateway else { return false };
        (self.plan.rncs() | self.plan.mmes() << RNCS) >> node & 1 == 1
            || gateway.engine.retiring().iter().any(|retiring| retiring.name == node_name(node))
    }

    fn dial(&mut self, node: usize) {
        let port = &self.network.ports[node];
        if port.link.is_none() && !port.is_dialled && self.is_wanted(node) {
            let at = self.now.max(port.unreachable_until).max(port.stalled_until);
            let at = at + self.millis(1, REDIAL.as_millis() as u64);
            self.network.ports[node].is_dialled = true;
            self.schedule(at, Step::Connect(node));
        }
    }

    pub fn connect(&mut self, node: usize) -> Verdict {
        let port = &mut self.network.ports[node];
        port.is_dialled = false;
        if !port.inbox.is_empty() || self.now < port.unreachable_until || !self.is_wanted(node) {
            self.dial(node);
            return Ok(());
        }
        let (link, peer) = (LinkId(self.next_serial()), node_name(node));
        note!(self, "{peer} is connected");
        self.network.ports[node].link = Some(link);
        self.feed(Event::Up { link, role: if node < RNCS { Role::Rnc } else { Role::Mme }, peer })
    }

    /// What was on its way to the node may or may not get there.
    fn sever(&mut self, node: usize, keeps_all: bool) -> Option<LinkId> {
        let port = &mut self.network.ports[node];
        let link = port.link.take()?;
        if !keeps_all {
            port.inbox.truncate(self.rng.usize(..=port.inbox.len()));
        }
        port.outstanding.clear();
        self.dial(node);
        Some(link)
    }

    pub fn lose_link(&mut self, node: usize) -> Verdict {
        let Some(link) = self.sever(node, false) else { return Ok(()) };
        note!(self, "{} loses its link", node_name(node));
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

    fn node_of(&self, link: LinkId) -> Option<usize> {
        self.network.ports.iter().position(|port| port.link == Some(link))
    }

    fn latency(&mut self) -> Duration {
        self.millis(0, if self.features.has(Feature::SlowLinks) { 300 } else { 10 })
    }
}

/// PDUs.
impl World {
    pub fn send_to_node(&mut self, link: LinkId, pdu: Pdu, urgent: bool) -> Verdict {
        let Some(node) = self.node_of(link) else { return Ok(()) };
        if !is_supervision(&pdu) {
            note!(self, "{} <- {}", node_name(node), Brief(&pdu));
            self.last_traffic = self.now;
        }
        self.oracle.sent(&pdu);
        let port = &mut self.network.ports[node];
        let is_alone = subject(&pdu).is_some_and(|subject| port.outstanding.insert(subject));
        ensure!(is_alone, "U14, L2: {} is not the only request of its reference", Brief(&pdu));
        let position = if urgent { self.rng.usize(..=port.inbox.len()) } else { port.inbox.len() };
        port.inbox.insert(position, Parcel { link, pdu, sent: self.now });
        let at = self.now + self.latency();
        self.schedule(at, Step::Work(node));
        Ok(())
    }

    pub fn work(&mut self, node: usize) -> Verdict {
        let (network, now) = (&mut self.network, self.now);
        let stalled_until = network.ports[node].stalled_until;
        if now < stalled_until {
            self.schedule(stalled_until, Step::Work(node));
            return Ok(());
        }
        let Some(Parcel { link, pdu, sent }) = network.ports[node].inbox.pop_front() else {
            return Ok(());
        };
        let replies: Vec<_> = match &pdu {
            Pdu::Sabp(message) => {
                let answer = network.rncs[node].handle(message, now);
                answer.into_iter().map(|answer| (Duration::ZERO, Pdu::Sabp(answer))).collect()
            }
            Pdu::Sbcap(message) => {
                let mme = &network.mmes[node - RNCS];
                let replies = mme.handle(&mut network.lte, &within_reach(mme, message), now);
                replies.into_iter().map(|(delay, reply)| (delay, Pdu::Sbcap(reply))).collect()
            }
        };
        let mut receipt = Some(self.observe(Receipt::new(sent, Some(&pdu)))?);
        for (delay, reply) in replies {
            self.send_to_gateway(node, link, reply, delay, receipt.take());
        }
        Ok(())
    }

    /// After a fault.
    pub fn observe_air(&mut self) -> Verdict {
        self.observe(Receipt::new(self.now, None)).map(drop)
    }

    /// Shows the oracle what has changed on air.
    fn observe(&mut self, mut receipt: Receipt) -> Result<Receipt, String> {
        fn changes<A: Ord + Copy>(
            air: &mut Air<A>,
            place: impl Fn(A) -> usize,
        ) -> impl Iterator<Item = Seen> {
            let changes = air.take_changes().into_iter();
            changes.map(move |c| (c.happening, c.broadcast, mask(c.areas.into_iter().map(&place))))
        }
        type Seen = (cbgw::internals::sim::Happening, std::sync::Arc<Broadcast>, Mask);
        let mut seen: Vec<_> =
            changes(&mut self.network.lte.air, cell_number).map(|c| (Side::Lte, c)).collect();
        for (number, rnc) in self.network.rncs.iter_mut().enumerate() {
            seen.extend(
                changes(&mut rnc.air, |area| umts_place(number, area)).map(|c| (Side::Umts, c)),
            );
        }
        for (side, (happening, copy, places)) in seen {
            note!(
                self,
                "    {happening:?}: {}/{} in {side:?} {:?}",
                copy.message_id,
                copy.serial,
                Vec::from_iter(members(places))
            );
            self.oracle.saw(side, happening, &copy, places, &mut receipt)?;
        }
        Ok(receipt)
    }

    /// Only what is sent with no delay keeps its order on the link.
    pub fn send_to_gateway(
        &mut self,
        node: usize,
        link: LinkId,
        pdu: Pdu,
        delay: Duration,
        receipt: Option<Receipt>,
    ) {
        let earliest = self.now + self.latency();
        let port = &mut self.network.ports[node];
        port.last_arrival = port.last_arrival.max(earliest);
        let at = port.last_arrival + delay;
        self.schedule(at, Step::Arrive { node, link, pdu: Box::new(pdu), receipt });
    }

    pub fn arrive(
        &mut self,
        node: usize,
        link: LinkId,
        pdu: &Pdu,
        receipt: Option<Receipt>,
    ) -> Verdict {
        let port = &mut self.network.ports[node];
        if port.link != Some(link) {
            return Ok(());
        }
        if let Some(subject) = subject(pdu) {
            port.outstanding.remove(&subject);
        }
        if let Pdu::Sbcap(sbcap::Message::PwsRestart(restart)) = pdu {
            self.network.unreported &= !mask(restart.cells.iter().copied().map(cell_number));
        }
        if !is_supervision(pdu) {
            note!(self, "{} -> {}", node_name(node), Brief(pdu));
        }
        self.oracle.heard(node, pdu, receipt, self.now);
        self.feed(over_the_wire(link, pdu))
    }
}
