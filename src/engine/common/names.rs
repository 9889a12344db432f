//! Small numbers for the names of peers and pools, which stay valid across reloads.

use rustc_hash::FxHashMap;

use crate::model::PeerName;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeId(u32);

impl NodeId {
    pub const MIN: Self = Self(0);
    pub const MAX: Self = Self(u32::MAX);
}

#[derive(Clone, Default)]
pub struct Names {
    names: Vec<PeerName>,
    ids: FxHashMap<PeerName, NodeId>,
}

impl Names {
    pub fn id(&mut self, name: &PeerName) -> NodeId {
        if let Some(&id) = self.ids.get(name) {
            return id;
        }
        let id = NodeId(self.names.len() as u32);
        self.names.push(name.clone());
        self.ids.insert(name.clone(), id);
        id
    }

    pub fn name(&self, id: NodeId) -> &PeerName {
        &self.names[id.0 as usize]
    }
}
