//! The PDUs between the gateway and its RNCs and MMEs.
//!
//! A node works through its PDUs in order, however late, and is done with one link's before it
//! accepts the next. Nothing orders the MMEs of a pool among each other.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use cbgw::internals::codec::n50::Message::Transfer;
use cbgw::internals::codec::{cbsp, sabp, sbcap};
use cbgw::internals::engine::{LinkId, Pdu};
use cbgw::internals::model::{PeerName, Reference};
use cbgw::internals::sim::{Air, Broadcast};

use crate::gateway::over_the_wire;
use crate::links::Peer;
use crate::network::umts_place;
use crate::oracle::{Receipt, Verdict, ensure};
use crate::outages::Outage;
use crate::plan::{self, MMES, Mask, RNCS, Side, TIMERS, cell_number, has, mask, members};
use crate::trace::{Brief, note};
use crate::world::{Step, World};
use crate::{gsm, n50};

/// Nodes are numbered RNCs first.
pub const NODES: usize = RNCS + MMES;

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

impl Port {
    /// The node has just had trouble, or has it until then.
    pub fn doubt(&mut self, until: Duration) {
        self.doubted_until = self.doubted_until.max(until + 2 * TIMERS.failure_after);
    }
}

/// What a request or its answer occupies on a link (U14, L2).
fn subject(pdu: &Pdu) -> Option<Option<Reference>> {
    use {cbsp::Message as G, sabp::Message as U, sbcap::Message as L};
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
        Pdu::Cbsp(G::WriteReplace(m)) => (m.message_id, m.new_serial),
        Pdu::Cbsp(G::Kill(m) | G::StatusQuery(m)) => (m.message_id, m.old_serial),
        Pdu::Cbsp(G::WriteReplaceOutcome(m) | G::KillOutcome(m) | G::StatusQueryOutcome(m)) => {
            (m.message_id, m.serial)
        }
        Pdu::Cbsp(G::Reset(_) | G::ResetOutcome(_) | G::KeepAlive(_) | G::KeepAliveComplete) => {
            return Some(None);
        }
        _ => return None,
    };
    Some(Some(Reference::new(id, serial)))
}

fn is_supervision(pdu: &Pdu) -> bool {
    matches!(
        pdu,
        Pdu::Sabp(sabp::Message::LoadQuery(_) | sabp::Message::LoadQueryOutcome(_))
            | Pdu::Cbsp(cbsp::Message::KeepAlive(_) | cbsp::Message::KeepAliveComplete)
    )
}

impl World {
    pub fn send_to_node(&mut self, link: LinkId, pdu: Pdu, urgent: bool) -> Verdict {
        let Some(node) = self.node_of(link) else { return Ok(()) };
        let is_of_amf = matches!(pdu, Pdu::N50(_));
        ensure!(is_of_amf == self.plan.nr.is_amf(node), "F1: {} gets {pdu:?}", node_name(node));
        let pdu = match pdu {
            Pdu::N50(Transfer(transfer)) => Pdu::Sbcap(n50::request(node, transfer)?),
            // The subscriptions are the business of the daemon's link.
            Pdu::N50(_) => return Ok(()),
            pdu => pdu,
        };
        if self.is_too_long(link, node, &pdu) {
            return Ok(());
        }
        let is_out = self.network.ports[node].outage.is_some();
        if !is_supervision(&pdu) && !is_out {
            note!(self, "{} <- {}", node_name(node), Brief(&pdu));
            self.last_traffic = self.now;
        }
        self.oracle.sent(node, &pdu, self.now)?;
        if let Pdu::Cbsp(message) = &pdu {
            self.oracle.sent_to_bsc(node, message, self.now)?;
        }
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
        let is_erring = has(network.erring_amfs, node);
        let mut replies: Vec<_> = match &pdu {
            _ if is_erring && self.rng.bool() => Vec::new(),
            Pdu::Sabp(message) => {
                let answer = network.ask_rnc(node, message, now);
                answer.into_iter().map(|answer| (Duration::ZERO, answer)).collect()
            }
            Pdu::Sbcap(message) if node < RNCS => network.ask_host(node, message, now),
            Pdu::Sbcap(message) => network.ask_mme((node - RNCS, link), message, now),
            Pdu::N50(_) => unreachable!(),
            Pdu::Cbsp(message) => {
                let answer = network.ask_bsc(node, message, now)?;
                answer.into_iter().map(|answer| (Duration::ZERO, answer)).collect()
            }
        };
        let mut receipt = Some(self.observe(Receipt::new(sent, Some(&pdu)))?);
        if let (Pdu::Sbcap(request), true) = (&pdu, is_erring) {
            let failure = (Duration::ZERO, Pdu::Sbcap(n50::failure(request)));
            replies.splice(..replies.len().min(1), [failure]);
            receipt = None;
        }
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
        for (node, bsc) in self.network.bscs.iter_mut().enumerate() {
            let own = changes(&mut bsc.air, |cell| gsm::place(node, cell));
            seen.extend(own.map(|c| (gsm::side_of_node(node), c)));
        }
        for (node, host) in self.network.hosts.iter_mut().enumerate() {
            let own =
                changes(&mut host.cells.air, |cell| plan::umts_place(node, cell_number(cell)));
            seen.extend(own.map(|c| (Side::Umts, c)));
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
        match pdu {
            Pdu::Sbcap(message) if node < RNCS => self.network.hosts[node].note_reported(message),
            Pdu::Sbcap(message) => self.network.note_reported(link, message),
            _ => {}
        }
        if !is_supervision(pdu) {
            note!(self, "{} -> {}", node_name(node), Brief(pdu));
        }
        self.oracle.heard(node, pdu, receipt, self.now);
        match pdu {
            Pdu::Sbcap(message) if self.plan.nr.is_amf(node) => {
                let mut replies = n50::replies(node, message.clone()).into_iter().map(Pdu::N50);
                replies.try_for_each(|reply| self.feed(over_the_wire(link, &reply)))
            }
            _ => self.feed(over_the_wire(link, pdu)),
        }
    }
}
