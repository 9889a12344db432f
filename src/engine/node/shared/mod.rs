//! What the kinds of node have in common: the parts of a slot, and the ledgers that hold slots.

mod chronicle;
mod claims;
mod holdings;
mod ledger;
mod ledgers;
mod legacy;
mod liveness;

use std::borrow::Cow;
use std::collections::BTreeMap;

pub use chronicle::Shown;
pub use claims::{Claim, Claims, Paging, Payload, Repeat, Service, Standing, Wanted, claims_by};
pub use holdings::{Broadcast, Fate, Held, Holdings, Request, Run, Text};
pub use ledger::{Ledger, Slot};
pub use ledgers::{LedgerId, Ledgers, StoredPage};
pub use legacy::{Legacy, LegacyCopy};
pub use liveness::Liveness;

use crate::engine::base::{Context, Time};
use crate::engine::interface::Action;
use crate::model::{Entry, PeerName, Procedure, Set, Stage};

/// The cause in the history when a node gave none.
pub const NO_ANSWER: &str = "no-answer";

/// U18: the name under which a node's former address retires. The checksum tells several such
/// addresses apart, and is the same at every gateway of a cluster.
pub fn former_name(node: &str, endpoint: &str) -> PeerName {
    format!("{node}@former-{:08x}", crc32fast::hash(endpoint.as_bytes())).into()
}

/// The node that a [`former_name`] was made from. A configured name has no `@`.
pub fn node_of_former(name: &str) -> Option<&str> {
    name.split_once('@').map(|(node, _)| node)
}

/// Logs how a request went in the areas of `entry`, and returns what belongs in the history. A
/// retry that fails again would only crowd that, and a query changes nothing.
pub fn log_outcome(
    cx: &mut Context,
    entry: Entry,
    sent: Time,
    failure: Option<&'static str>,
    is_retry: bool,
) -> Option<Entry> {
    let stage = if failure.is_some() { Stage::Failed } else { Stage::Confirmed };
    let (cause, elapsed) = (failure.map(Cow::from), Some(cx.now().since(sent)));
    let entry = Entry { stage, cause, elapsed, ..entry };
    cx.act(Action::Entry(entry.clone()));
    (entry.procedure != Procedure::StatusQuery && !(is_retry && failure.is_some())).then_some(entry)
}

/// The areas that the first has at a node and that the second lacks there.
pub fn beyond<K: Ord + Copy>(
    one: &BTreeMap<PeerName, Set<K>>,
    other: &BTreeMap<PeerName, Set<K>>,
) -> Set<K> {
    let beyond = |(node, areas): (_, &Set<K>)| {
        other.get(node).map_or_else(|| areas.clone(), |own| areas.difference(own))
    };
    one.iter().map(beyond).sum()
}

/// The records that can be read, and how many cannot.
pub fn decode_all<R: serde::de::DeserializeOwned>(records: &[Vec<u8>]) -> (Vec<R>, usize) {
    let decoded: Vec<R> =
        records.iter().filter_map(|record| postcard::from_bytes(record).ok()).collect();
    let unreadable = records.len() - decoded.len();
    (decoded, unreadable)
}
