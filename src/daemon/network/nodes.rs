//! The nodes that the gateway keeps links with.

use super::peers::{Node, PeerRole};
use crate::config::{Config, Endpoint};
use crate::engine::{Retiring, Role};
use crate::model::{PeerName, Protocol};

/// The retiring ones come first, so that a configured node takes a name or an address from them.
pub fn all(config: &Config, retiring: &[Retiring]) -> Vec<Node> {
    let rncs = config
        .rncs
        .iter()
        .map(|rnc| node(&rnc.name, Role::Rnc, Endpoint::Tcp(rnc.endpoint.clone())));
    let bscs = config.bscs.iter().map(|bsc| Node {
        is_called: !bsc.opens_link,
        may_call: bsc.opens_link,
        ..node(&bsc.name, Role::Bsc, Endpoint::Tcp(bsc.endpoint.clone()))
    });
    let mmes = config.mmes.iter().map(|mme| Node {
        pool: Some(mme.pool.clone()),
        ..node(&mme.name, Role::Mme, Endpoint::Sctp(mme.endpoint.clone()))
    });
    let amfs = config.amfs.iter().map(|amf| Node {
        pool: Some(amf.set.clone()),
        ..node(&amf.name, Role::Amf, Endpoint::Http(amf.endpoint.clone()))
    });
    retiring.iter().filter_map(stored).chain(rncs).chain(bscs).chain(mmes).chain(amfs).collect()
}

fn node(name: &PeerName, role: Role, endpoint: Endpoint) -> Node {
    let kind = match role {
        Role::Bsc => (PeerRole::Bsc, Protocol::Cbsp),
        Role::Mme => (PeerRole::Mme, Protocol::Sbcap),
        Role::Amf => (PeerRole::Amf, Protocol::N50),
        _ => (PeerRole::Rnc, Protocol::Sabp),
    };
    let (name, pool) = (name.clone(), None);
    Node { name, kind, endpoint, pool, retiring: false, is_called: true, may_call: true }
}

/// The store does not say who opened a BSC's link, so either side may.
fn stored(Retiring { name, role, endpoint }: &Retiring) -> Option<Node> {
    let parsed = Endpoint::parse(endpoint).inspect_err(|cause| {
        tracing::error!(peer = &**name, %cause, "a retiring node's stored address is not valid");
    });
    Some(Node { retiring: true, ..node(name, *role, parsed.ok()?) })
}
