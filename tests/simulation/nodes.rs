//! The RNCs and MMEs, and the PDUs that they exchange with the gateway.
//!
//! A node works through its PDUs in order, however late, and is done with one link's before it
//! accepts the next. Nothing orders the MMEs of a pool among each other.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{LinkId, Pdu};
use cbgw::internals::model::{PeerName, Reference, Sai, Tai};
use cbgw::internals::sim::{Air, Broadcast, Form, Indications, Lte, Mme, Rnc};
use fastrand::Rng;

use crate::ask::Version;
use crate::features::{Feature, Features};
use crate::gateway::over_the_wire;
use crate::links::Peer;
use crate::oracle::{Reach, Receipt, Verdict, ensure};
use crate::outages::Outage;
use crate::plan::{
    self, AREAS, CELLS, MMES, Mask, Plan, RNCS, Side, TIMERS, cell_number, has, mask, members,
};
use crate::trace::{Brief, note};
use crate::world::{Step, World};

/// Nodes are numbered RNCs first.
pub const NODES: usize = RNCS + MMES;
/// How long an MME may collect the results of a request (L7).
const COLLECTING: Duration = Duration::from_millis(60);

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
    /// The areas in which each RNC refuses writes for good, and why.
    pub rnc_refusals: [Option<(Mask, sabp::Cause)>; RNCS],
    pub mme_refusals: [Option<sbcap::Cause>; MMES],
    /// The cells of eNBs that take no write.
    pub refusing_cells: Mask,
    /// For each write that such an eNB refused and no indication has told of: link, version, eNB.
    pub unreported_refusals: Vec<(LinkId, Version, usize)>,
    /// Until when an MME is busy with a version, if the MMEs are of that kind.
    collecting: Option<BTreeMap<(usize, Version), Duration>>,
}

#[derive(Default)]
pub struct Port {
    pub link: Option<LinkId>,
    /// Whom the gateway takes the other end of the link for.
    pub peer: Option<Peer>,
    pub outage: Option<Outage>,
    pub inbox: VecDeque<Parcel>,
    /// The references with a request out on the link; `None` is a RESET or LOAD QUERY.
    pub outstanding: BTreeSet<Option<Reference>>,
    last_arrival: Duration,
    pub is_dialled: bool,
    /// Until then, the gateway may still take the node for failed although it has a link (L12).
    pub doubted_until: Duration,
    pub stalled_until: Duration,
    pub unreachable_until: Duration,
}

pub struct Parcel {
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

impl Port {
    /// The node has just had trouble, or has it until then.
    pub fn doubt(&mut self, until: Duration) {
        self.doubted_until = self.doubted_until.max(until + 2 * TIMERS.failure_after);
    }
}

impl Network {
    pub fn new(rng: &mut Rng, features: Features, plan: &Plan) -> Self {
        let mut lte = Lte::default();
        (0..CELLS).for_each(|cell| lte.add_cell(plan::ecgi(cell), plan::tai(cell / 2), None));
        lte.air.record_changes();
        let mut rncs = <[Rnc; RNCS]>::default();
        for (number, rnc) in rncs.iter_mut().enumerate() {
            rnc.air.record_changes();
            rnc.ignores_content_validity = features.has(Feature::Filler);
            let own = (0..AREAS).filter(|&area| plan.rnc_of_area[area] == number);
            let own = own.map(|area| plan::sai(Side::Umts, area));
            rnc.areas = features.has(Feature::Swapping).then(|| own.collect());
        }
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
            rnc_refusals: Default::default(),
            mme_refusals: Default::default(),
            refusing_cells: 0,
            unreported_refusals: Vec::new(),
            collecting: features.has(Feature::Collecting).then(BTreeMap::new),
        }
    }

    pub fn has_unreported_loss(&self) -> bool {
        self.unreported != 0 || !self.unreported_refusals.is_empty()
    }

    fn ask_rnc(&mut self, rnc: usize, message: &sabp::Message, now: Duration) -> Option<Pdu> {
        let is_write = matches!(message, sabp::Message::WriteReplace(_));
        let (refusal, rnc) = (self.rnc_refusals[rnc].filter(|_| is_write), &mut self.rncs[rnc]);
        let passing = rnc.faults.clone();
        if let Some((areas, cause)) = refusal {
            rnc.faults.extend(members(areas).map(|area| (plan::sai(Side::Umts, area), cause)));
        }
        let answer = rnc.handle(message, now);
        rnc.faults = passing;
        answer.map(Pdu::Sabp)
    }

    fn ask_mme(
        &mut self,
        (number, link): (usize, LinkId),
        message: &sbcap::Message,
        now: Duration,
    ) -> Vec<(Duration, Pdu)> {
        let mut mme = self.mmes[number].clone();
        let mut message = within_reach(&mme, message);
        let version = match &message {
            sbcap::Message::WriteRequest(m) => Version(m.message_id, m.serial),
            sbcap::Message::StopRequest(m) => Version(m.message_id, m.serial),
            _ => unreachable!("nothing else passes for a request"),
        };
        if let sbcap::Message::WriteRequest(_) = message {
            mme.refusal = mme.refusal.or(self.mme_refusals[number]);
        }
        if let Some(collecting) = self.collecting.as_mut().filter(|_| mme.refusal.is_none()) {
            let until = collecting.entry((number, version)).or_default();
            match now < *until {
                true => mme.refusal = Some(sbcap::Cause::AREA_NOT_VALID),
                false => *until = now + COLLECTING,
            }
        }
        if let (sbcap::Message::WriteRequest(write), None) = (&mut message, mme.refusal)
            && let Some(sbcap::WarningArea::Cells(cells)) = &mut write.warning_area
        {
            let refused = cells.extract_if(.., |cell| has(self.refusing_cells, cell_number(*cell)));
            let enbs = mask(refused.map(|cell| cell_number(cell) / 3));
            self.unreported_refusals.extend(members(enbs).map(|enb| (link, version, enb)));
        }
        let replies = mme.handle(&mut self.lte, &message, now);
        replies.into_iter().map(|(delay, reply)| (delay, Pdu::Sbcap(reply))).collect()
    }

    /// The gateway gets this from an MME.
    fn note_reported(&mut self, link: LinkId, message: &sbcap::Message) {
        match message {
            sbcap::Message::PwsRestart(restart) => {
                self.unreported &= !mask(restart.cells.iter().copied().map(cell_number));
            }
            sbcap::Message::WriteIndication(m) => {
                let is_told = |&(own, version, enb): &(LinkId, Version, usize)| {
                    (own, version) == (link, Version(m.message_id, m.serial))
                        && m.empty_enbs.contains(&plan::ecgi(3 * enb).macro_enb())
                };
                if let Some(told) = self.unreported_refusals.iter().position(is_told) {
                    self.unreported_refusals.remove(told);
                }
            }
            _ => {}
        }
    }

    pub fn on_air(&self, now: Duration) -> Vec<(Side, usize, &Broadcast)> {
        let umts = self.rncs.iter().enumerate().flat_map(|(number, rnc)| {
            rnc.air.all(now).map(move |(area, copy)| (Side::Umts, umts_place(number, area), copy))
        });
        let lte = self.lte.air.all(now).map(|(cell, copy)| (Side::Lte, cell_number(cell), copy));
        umts.chain(lte).collect()
    }

    pub fn reach(&self, plan: &Plan, now: Duration) -> Reach {
        let pools = |test: &dyn Fn(&Port) -> bool| {
            let passing = (0..MMES).filter(|mme| test(&self.ports[RNCS + mme]));
            mask(passing.filter_map(|mme| plan.pool_of_mme[mme]))
        };
        let trusted = pools(&|port| port.link.is_some() && port.doubted_until <= now);
        let sound = plan.lte.iter().filter(|row| {
            has(trusted, plan.pool_of_tracking_area[row.tracking_area])
                && (row.cell.is_none() || row.cells() & self.ever_failed == 0)
        });
        let linked = plan.areas_of_pools(pools(&|port| port.link.is_some()));
        Reach { linked, sound: mask(sound.map(|row| row.area)) }
    }
}

fn pick_indications(rng: &mut Rng, features: Features) -> Indications {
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

impl World {
    pub fn send_to_node(&mut self, link: LinkId, pdu: Pdu, urgent: bool) -> Verdict {
        let Some(node) = self.node_of(link) else { return Ok(()) };
        if self.is_too_long(link, node, &pdu) {
            return Ok(());
        }
        let is_out = self.network.ports[node].outage.is_some();
        if !is_supervision(&pdu) && !is_out {
            note!(self, "{} <- {}", node_name(node), Brief(&pdu));
            self.last_traffic = self.now;
        }
        self.oracle.sent(&pdu)?;
        let port = &mut self.network.ports[node];
        let is_alone = subject(&pdu).is_some_and(|subject| port.outstanding.insert(subject));
        ensure!(is_alone, "U14, L2: a second request of its reference ({})", Brief(&pdu));
        if is_out {
            return Ok(());
        }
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
                let answer = network.ask_rnc(node, message, now);
                answer.into_iter().map(|answer| (Duration::ZERO, answer)).collect()
            }
            Pdu::Sbcap(message) => network.ask_mme((node - RNCS, link), message, now),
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
        if port.link != Some(link) || port.outage.is_some() {
            return Ok(());
        }
        if let Some(subject) = subject(pdu) {
            port.outstanding.remove(&subject);
        }
        if let Pdu::Sbcap(message) = pdu {
            self.network.note_reported(link, message);
        }
        if !is_supervision(pdu) {
            note!(self, "{} -> {}", node_name(node), Brief(pdu));
        }
        self.oracle.heard(node, pdu, receipt, self.now);
        self.feed(over_the_wire(link, pdu))
    }
}
