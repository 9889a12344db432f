//! What the gateway keeps for AMFs beside their slots: its subscriptions (N3), and the virtual cells
//! that it has reported as failed (F4).

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::super::Pools;
use super::super::stored::Stored;
use super::AMF;
use crate::engine::base::{Context, Owner, Time, Urgency, encode};
use crate::model::{PeerName, Sai, Set};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// By endpoint, since an ID means something only to the AMF that gave it.
    subscriptions: BTreeMap<String, Vec<String>>,
    pub(super) failed: Set<Sai>,
}

#[derive(Default)]
pub struct Memory {
    pub(super) record: Record,
    is_unsaved: bool,
    /// When a set's warnings were last written again for want of a subscription, if that was lately.
    pub(super) rewritten: BTreeMap<PeerName, Time>,
}

impl Memory {
    pub fn touch(&mut self) {
        self.is_unsaved |= self.record != Record::default();
    }

    pub fn save(&mut self, cx: &mut Context) {
        if !std::mem::take(&mut self.is_unsaved) {
            return;
        }
        let key = format!("{}/amfs", AMF.words.records);
        if self.record == Record::default() {
            return cx.journal.delete(key, Vec::new());
        }
        cx.journal.put(key, encode(Owner::Node(AMF.direction), &Stored::Amfs(self.record.clone())));
    }

    pub(super) fn change(&mut self, cx: &mut Context) -> &mut Record {
        self.is_unsaved = true;
        cx.note_change(Urgency::Soon);
        &mut self.record
    }
}

impl Pools {
    pub(super) fn subscriptions_at(&self, amf: &PeerName) -> Vec<String> {
        let ids = self.endpoint_of(amf).and_then(|own| self.amfs.record.subscriptions.get(own));
        ids.cloned().unwrap_or_default()
    }

    pub(super) fn note_subscriptions(
        &mut self,
        cx: &mut Context,
        amf: &PeerName,
        ids: Vec<String>,
    ) {
        let endpoint = self.endpoint_of(amf).filter(|_| ids != self.subscriptions_at(amf));
        if let Some(endpoint) = endpoint.map(String::from) {
            self.amfs.change(cx).subscriptions.insert(endpoint, ids);
        }
    }

    /// Lets go of the subscriptions at AMFs that are gone.
    pub(in super::super) fn forget_subscriptions(&mut self, cx: &mut Context) {
        let endpoints = self.mmes.keys().filter_map(|amf| self.endpoint_of(amf));
        let endpoints = BTreeSet::from_iter(endpoints.map(String::from));
        if !self.amfs.record.subscriptions.keys().all(|own| endpoints.contains(own)) {
            self.amfs.change(cx).subscriptions.retain(|own, _| endpoints.contains(own));
        }
    }

    /// From the store, or from another gateway. What this one has heard from an AMF is newer.
    pub(in super::super) fn take_in_amfs(&mut self, cx: &mut Context, theirs: Record) {
        let linked = self.mmes.keys().filter(|amf| self.link_of(amf).is_some());
        let linked = BTreeSet::from_iter(linked.filter_map(|amf| self.endpoint_of(amf)));
        let news = theirs.subscriptions.into_iter().filter(|(own, _)| !linked.contains(&**own));
        let (news, own) = (Vec::from_iter(news), self.amfs.change(cx));
        own.subscriptions.extend(news);
        own.failed = own.failed.union(&theirs.failed);
        if !self.protocols.is_empty() {
            self.reassess_virtual_cells(cx);
        }
    }
}
