//! An active node that reaches no RNC and no MME offers the lease to a standby.
//!
//! If the radio network itself is away, the standby fares no better and offers it back. A node
//! whose offer comes straight back keeps the lease, so it ends up with the node that last had links.

use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::{ClusterRole, Member};
use crate::daemon::{PeerRole, PeerStatus, lock};

/// How long a node that has offered the lease leaves it to the others.
pub(super) const HEAD_START: Duration = Duration::from_secs(3);

impl Member {
    /// Returns when this node should give way.
    pub(super) async fn until_isolated(&self) {
        let offered = lock(&self.view).offered;
        let mut is_back = offered.is_some_and(|at| at.elapsed() < self.round());
        let (mut reached, mut has_said) = (Instant::now(), false);
        loop {
            sleep(self.beat()).await;
            let mut nodes = self.handle.peers();
            nodes.retain(|peer| peer.role != PeerRole::Cbc && !peer.retiring);
            // Before the engine has started, no link has been tried.
            if nodes.is_empty() || !self.handle.is_ready() {
                reached = Instant::now();
            } else if nodes.iter().any(|node| self.is_steady(node)) {
                (reached, is_back, has_said) = (Instant::now(), false, false);
                lock(&self.view).offered = None;
            } else if reached.elapsed() >= self.failure_after() && nodes.iter().all(|it| !it.up) {
                if !is_back && self.has_standby() {
                    return;
                }
                if !std::mem::replace(&mut has_said, true) {
                    tracing::error!(
                        "no RNC, BSC, MME or AMF can be reached, and no other node can do better"
                    );
                }
            }
        }
    }

    /// A peer that accepts each link and drops it at once has not been reached.
    fn is_steady(&self, node: &PeerStatus) -> bool {
        node.up && !node.since.elapsed().is_ok_and(|time| time < self.beat())
    }

    /// A takeover needs the database, and must find all changes there.
    fn has_standby(&self) -> bool {
        let status = self.status();
        let is_stored = self.handle.store_health().is_ok_and(|store| store.problem.is_none());
        let has_standby = status.nodes.iter().any(|node| node.role == ClusterRole::Standby);
        has_standby && status.database_up && is_stored
    }

    /// Ample time for each of the other nodes to take the lease, try its links and give way.
    fn round(&self) -> Duration {
        let nodes = lock(&self.view).nodes.len().max(2) as u32;
        2 * nodes * (self.failure_after() + HEAD_START)
    }

    fn failure_after(&self) -> Duration {
        self.handle.config().timers.failure_after
    }
}
