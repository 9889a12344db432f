//! The links, and the loop that carries out the engine's actions.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use super::{
    Action, Event, IntoPdu, Lab, LinkId, Pdu, PeerName, Role, Sent, cbsp, chart, n50, sabp, sbcap,
};

#[derive(Default)]
pub struct Wires {
    /// A link keeps its entry after it has closed, since the gateway may still write to it.
    peers: BTreeMap<LinkId, PeerName>,
    /// Where each link to a node leads.
    endpoints: BTreeMap<LinkId, String>,
    open: BTreeSet<LinkId>,
    stalled: BTreeSet<PeerName>,
    muted: BTreeSet<PeerName>,
    to_peers: Vec<(LinkId, Pdu)>,
    to_gateway: Vec<(Duration, LinkId, Pdu)>,
    /// What the links have to tell the engine about PDUs that were too long.
    unsent: VecDeque<Event>,
    retiring_changed: bool,
}

/// The longest PDU that the links of a peer can carry (L1).
#[derive(Clone, Copy)]
pub struct PduLimit {
    octets: usize,
    is_announced: bool,
}

impl Wires {
    /// The open links to nodes, each with its peer and its endpoint.
    pub fn to_nodes(&self) -> impl Iterator<Item = (LinkId, &PeerName, &str)> {
        let open = self.endpoints.iter().filter(|(link, _)| self.open.contains(link));
        open.map(|(link, endpoint)| (*link, &self.peers[link], &**endpoint))
    }

    pub fn next_arrival(&self) -> Option<Duration> {
        self.to_gateway.iter().filter(|(_, link, _)| self.speaks(link)).map(|&(at, ..)| at).min()
    }

    fn speaks(&self, link: &LinkId) -> bool {
        self.open.contains(link) && !self.muted.contains(&self.peers[link])
    }

    fn take_for_peer(&mut self) -> Option<(LinkId, Pdu)> {
        let reads = |link| self.open.contains(link) && !self.stalled.contains(&self.peers[link]);
        let index = self.to_peers.iter().position(|(link, _)| reads(link))?;
        Some(self.to_peers.remove(index))
    }

    fn take_for_gateway(&mut self, now: Duration) -> Option<(LinkId, Pdu)> {
        let index =
            self.to_gateway.iter().position(|(at, link, _)| *at <= now && self.speaks(link));
        index.map(|index| self.to_gateway.remove(index)).map(|(_, link, pdu)| (link, pdu))
    }
}

impl Lab {
    pub fn connect_all(&mut self) {
        let cbcs = self.settings.cbcs.iter().map(|cbc| cbc.name.clone());
        let rncs = self.settings.rncs.iter().map(|rnc| rnc.name.clone());
        let mmes = self.settings.mmes.iter().map(|mme| mme.name.clone());
        let bscs = self.settings.bscs.iter().map(|bsc| bsc.name.clone());
        let amfs = self.settings.amfs.iter().map(|amf| amf.member.name.clone());
        for peer in cbcs.chain(rncs).chain(mmes).chain(bscs).chain(amfs).collect::<Vec<_>>() {
            self.connect(&peer);
        }
        self.follow_former_addresses();
    }

    pub fn connect(&mut self, peer: &str) -> LinkId {
        let endpoint = self.endpoint(peer);
        match (self.rncs.contains_key(&endpoint), self.mmes.contains_key(&endpoint)) {
            (true, _) => self.connect_as(peer, Role::Rnc),
            (_, true) => self.connect_as(peer, Role::Mme),
            _ if self.bscs.contains_key(&endpoint) => self.connect_as(peer, Role::Bsc),
            _ if self.amfs.contains_key(&endpoint) => self.connect_as(peer, Role::Amf),
            _ => self.connect_as(peer, Role::Cbc),
        }
    }

    pub fn connect_as(&mut self, peer: &str, role: Role) -> LinkId {
        let link = LinkId(self.wires.peers.len() as u64);
        self.wires.peers.insert(link, peer.into());
        self.wires.open.insert(link);
        if matches!(role, Role::Rnc | Role::Bsc | Role::Mme | Role::Amf) {
            self.wires.endpoints.insert(link, self.endpoint(peer));
        }
        self.engine.handle(Event::Up { link, role, peer: peer.into() }, self.clock());
        if let Some(&PduLimit { octets, is_announced: true }) = self.pdu_limits.get(peer) {
            self.engine.handle(Event::PduLimit { link, octets }, self.clock());
        }
        let greeting = self.bscs.get(&self.endpoint(peer)).and_then(|bsc| bsc.connected());
        self.wires.to_gateway.extend(greeting.map(|own| (self.now, link, Pdu::Cbsp(own))));
        self.run();
        link
    }

    /// Gives the peer a new link that refuses longer PDUs, as all its later ones will. The engine
    /// learns the limit when such a link comes up if it `is_announced`, and else only by a refusal.
    pub fn limit_pdus(&mut self, peer: &str, octets: usize, is_announced: bool) {
        self.pdu_limits.insert(peer.into(), PduLimit { octets, is_announced });
        self.cut(peer);
        self.connect(peer);
    }

    pub fn is_connected(&self, peer: &str) -> bool {
        self.wires.open.iter().any(|link| *self.wires.peers[link] == *peer)
    }

    /// The peer's newest link.
    pub fn link(&self, peer: &str) -> LinkId {
        *self.wires.open.iter().rfind(|link| *self.wires.peers[link] == *peer).expect(peer)
    }

    /// Breaks the peer's link. What is on its way is lost.
    pub fn cut(&mut self, peer: &str) {
        self.hang_up(self.link(peer));
        self.resume(peer);
    }

    pub(super) fn hang_up(&mut self, link: LinkId) {
        if self.wires.open.remove(&link) {
            self.event(Event::Down(link));
        }
    }

    /// The peer reads nothing until it resumes.
    pub fn stall(&mut self, peer: &str) {
        self.wires.stalled.insert(peer.into());
    }

    /// The peer does as it is asked, but its answers wait until it resumes.
    pub fn mute(&mut self, peer: &str) {
        self.wires.muted.insert(peer.into());
    }

    pub fn resume(&mut self, peer: &str) {
        self.wires.stalled.remove(peer);
        self.wires.muted.remove(peer);
        self.run();
    }

    /// Takes what a stalled peer has not read, so that the test can answer in its place.
    pub fn intercept(&mut self, peer: &str) -> Vec<Pdu> {
        let link = self.link(peer);
        self.wires.to_peers.extract_if(.., |(own, _)| *own == link).map(|(_, pdu)| pdu).collect()
    }

    pub fn send(&mut self, peer: &str, message: impl IntoPdu) {
        self.send_on(self.link(peer), message);
    }

    pub fn send_on(&mut self, link: LinkId, message: impl IntoPdu) {
        self.send_edited(link, message, |octets| octets);
    }

    /// Sends other octets than those of the message, in its protocol.
    pub fn send_edited(
        &mut self,
        link: LinkId,
        message: impl IntoPdu,
        edit: impl FnOnce(Vec<u8>) -> Vec<u8>,
    ) {
        let pdu = message.into_pdu();
        self.event(arrival(link, &pdu, &edit(encode(&pdu))));
    }

    pub fn event(&mut self, event: Event) {
        self.engine.handle(event, self.clock());
        self.run();
    }

    /// Runs everything that takes no time, which includes the slices of the engine's long work.
    pub fn run(&mut self) {
        for _ in 0..100_000 {
            if let Some(action) = self.engine.poll_action() {
                self.act(action);
            } else if let Some(unsent) = self.wires.unsent.pop_front() {
                self.engine.handle(unsent, self.clock());
            } else if let Some(ok) = self.disk.finish() {
                self.engine.handle(Event::Committed { ok }, self.clock());
            } else if let Some((link, pdu)) = self.wires.take_for_peer() {
                self.serve(link, &pdu);
            } else if let Some((link, pdu)) = self.wires.take_for_gateway(self.now) {
                self.engine.handle(arrival(link, &pdu, &encode(&pdu)), self.clock());
            } else if std::mem::take(&mut self.wires.retiring_changed) {
                self.follow_former_addresses();
            } else if self.engine.next_deadline() <= self.now {
                self.engine.handle(Event::Tick, self.clock());
            } else {
                return;
            }
        }
        panic!("the exchange never ends: {:#?}", self.chart.last_chunk::<8>());
    }

    fn act(&mut self, action: Action) {
        match action {
            Action::Send { link, pdu, urgent } => self.transmit(link, pdu, urgent),
            Action::Close(link) => self.end(link, "close"),
            Action::Abort(link) => self.end(link, "abort"),
            Action::ConnectToReport(cbc) => self.chart.push(format!("{cbc} <- connect")),
            Action::Commit(batch) => self.disk.begin(batch),
            Action::Notice(notice) => self.notices.push(notice),
            Action::RetiringChanged => self.wires.retiring_changed = true,
            Action::Entry(_) => {}
        }
    }

    fn transmit(&mut self, link: LinkId, pdu: Pdu, urgent: bool) {
        let (octets, peer) = (encode(&pdu), self.wires.peers[&link].clone());
        let decoded = match pdu {
            Pdu::Sabp(_) => sabp::decode(&octets).message.map(Pdu::Sabp),
            Pdu::Sbcap(_) => sbcap::decode(&octets).message.map(Pdu::Sbcap),
            Pdu::Cbsp(_) => cbsp::decode(&octets).message.map(Pdu::Cbsp),
            Pdu::N50(_) => Ok(pdu.clone()),
        };
        assert_eq!(decoded.as_ref(), Ok(&pdu), "the PDU changes on the wire");
        if self.pdu_limits.get(&peer).is_some_and(|limit| octets.len() > limit.octets) {
            self.chart.push(format!("{peer} <- too long"));
            return self.wires.unsent.push_back(Event::Unsent { link, pdu: octets.into() });
        }
        self.chart.push(format!("{peer} <- {}", chart::line(&pdu)));
        self.wires.to_peers.push((link, pdu.clone()));
        self.sent.push(Sent { at: self.now, link, peer, pdu, octets: octets.len(), urgent });
    }

    fn end(&mut self, link: LinkId, how: &str) {
        self.wires.open.remove(&link);
        self.chart.push(format!("{} <- {how}", self.wires.peers[&link]));
    }

    fn serve(&mut self, link: LinkId, pdu: &Pdu) {
        let Some(endpoint) = self.wires.endpoints.get(&link) else { return };
        let (answers, now) = (&mut self.wires.to_gateway, self.now);
        if let Some(answer) = self.scripts.get_mut(endpoint).and_then(|script| script(pdu, now)) {
            return answers.push((now, link, answer));
        }
        match (pdu, self.rncs.get_mut(endpoint), self.mmes.get(endpoint)) {
            (Pdu::Sabp(request), Some(rnc), _) => {
                answers.extend(rnc.handle(request, now).map(|m| (now, link, Pdu::Sabp(m))));
            }
            (Pdu::Sbcap(request), _, Some(mme)) => {
                let sent = mme.handle(&mut self.lte, request, now).into_iter();
                answers.extend(sent.map(|(delay, m)| (now + delay, link, Pdu::Sbcap(m))));
            }
            (Pdu::Cbsp(request), ..) if let Some(bsc) = self.bscs.get_mut(endpoint) => {
                answers.extend(bsc.handle(request, now).map(|m| (now, link, Pdu::Cbsp(m))));
                assert_eq!(bsc.aborted, None, "{request:?} aborts osmo-bsc");
            }
            (Pdu::N50(n50::Message::Transfer(transfer)), ..)
                if let Some(amf) = self.amfs.get(endpoint) =>
            {
                let sent = amf.handle(&mut self.nr, transfer, now).into_iter();
                answers.extend(sent.map(|(delay, m)| (now + delay, link, Pdu::N50(m))));
            }
            _ => {}
        }
    }
}

fn encode(pdu: &Pdu) -> Vec<u8> {
    match pdu {
        Pdu::Sabp(message) => sabp::encode(message).unwrap(),
        Pdu::Sbcap(message) => sbcap::encode(message).unwrap(),
        Pdu::Cbsp(message) => cbsp::encode(message).unwrap(),
        // HTTP is the work of the link, so the engine knows no length of these.
        Pdu::N50(_) => Vec::new(),
    }
}

fn arrival(link: LinkId, like: &Pdu, octets: &[u8]) -> Event {
    match like {
        Pdu::Sabp(_) => Event::Sabp(link, sabp::decode(octets)),
        Pdu::Sbcap(_) => Event::Sbcap(link, sbcap::decode(octets)),
        Pdu::Cbsp(_) => Event::Cbsp(link, cbsp::decode(octets)),
        Pdu::N50(message) => Event::N50(link, message.clone().into()),
    }
}
