//! What the daemon does about addresses: a link leads to the node that has the endpoint.

use super::{Lab, LinkId, PeerName, Retiring};

impl Lab {
    /// Where a call to this peer goes now.
    pub(super) fn endpoint(&self, peer: &str) -> String {
        let retiring = || self.engine.retiring().into_iter().find(|node| *node.name == *peer);
        let configured = self.configured_endpoint(peer).map(String::from);
        configured.or_else(|| Some(retiring()?.endpoint)).unwrap_or_else(|| peer.into())
    }

    fn configured_endpoint(&self, peer: &str) -> Option<&str> {
        let rncs = self.settings.rncs.iter().map(|rnc| (&rnc.name, &rnc.endpoint));
        let amfs = self.settings.amfs.iter().map(|amf| &amf.member);
        let mmes = self.settings.mmes.iter().chain(amfs).map(|mme| (&mme.name, &mme.endpoint));
        let bscs = self.settings.bscs.iter().map(|bsc| (&bsc.name, &bsc.endpoint));
        rncs.chain(mmes)
            .chain(bscs)
            .find(|(name, _)| ***name == *peer)
            .map(|(_, endpoint)| &**endpoint)
    }

    /// The links of the nodes that `settings` gives another endpoint.
    pub(super) fn links_that_move(&self) -> Vec<(LinkId, PeerName)> {
        let moves = |peer, old| self.configured_endpoint(peer).is_some_and(|new| new != old);
        let links = self.wires.to_nodes().filter(|&(_, peer, old)| moves(peer, old));
        links.map(|(link, peer, _)| (link, peer.clone())).collect()
    }

    pub(super) fn redial(&mut self, moved: Vec<(LinkId, PeerName)>) {
        moved.iter().for_each(|&(link, _)| self.hang_up(link));
        for (_, peer) in moved {
            self.connect(&peer);
        }
        self.follow_former_addresses();
    }

    /// Keeps a link to each former address that the engine asks for under a made-up name (U18).
    /// A test connects the nodes that have names of their own itself.
    pub(super) fn follow_former_addresses(&mut self) {
        let is_asked_for = |lab: &Self, peer| lab.former_addresses().any(|it| it.name == peer);
        let links = self.wires.to_nodes().filter(|(_, peer, _)| self.is_made_up(peer));
        for (link, peer) in Vec::from_iter(links.map(|(link, peer, _)| (link, peer.clone()))) {
            if !is_asked_for(self, peer) {
                self.hang_up(link);
            }
        }
        for Retiring { name, role, endpoint } in Vec::from_iter(self.former_addresses()) {
            let is_due = !self.is_connected(&name) && is_asked_for(self, name.clone());
            if is_due && !self.unplugged.contains(&endpoint) {
                self.connect_as(&name, role);
            }
        }
    }

    fn former_addresses(&self) -> impl Iterator<Item = Retiring> {
        self.engine.retiring().into_iter().filter(|node| self.is_made_up(&node.name))
    }

    fn is_made_up(&self, peer: &str) -> bool {
        let is_a_node = self.rncs.contains_key(peer)
            || self.mmes.contains_key(peer)
            || self.amfs.contains_key(peer)
            || self.bscs.contains_key(peer);
        !is_a_node && self.configured_endpoint(peer).is_none()
    }

    /// Calls to this former address fail until it is plugged in again.
    pub fn unplug(&mut self, endpoint: &str) {
        self.unplugged.insert(endpoint.into());
    }

    pub fn plug_in(&mut self, endpoint: &str) {
        self.unplugged.remove(endpoint);
        self.follow_former_addresses();
    }
}
