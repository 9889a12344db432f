//! Nodes ask each other for their role over HTTP, when the database cannot tell it.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::{ClusterNode, ClusterRole, ClusterStatus, Member};
use crate::daemon::lock;
use crate::store::Epoch;

pub const ROLE_PATH: &str = "/-/role";
const MAX_ANSWER_OCTETS: u64 = 4096;

#[derive(Serialize, Deserialize)]
pub struct RoleAnswer {
    node: String,
    role: ClusterRole,
    epoch: i64,
}

impl From<ClusterStatus> for RoleAnswer {
    fn from(ClusterStatus { node, role, epoch, .. }: ClusterStatus) -> Self {
        Self { node, role, epoch }
    }
}

impl Member {
    /// The newest epoch in which another node says that it is active.
    pub(super) async fn active_epoch(&self) -> Option<Epoch> {
        let answers = self.ask_the_others().await.into_iter();
        answers.filter(|said| said.role == ClusterRole::Active).map(|said| Epoch(said.epoch)).max()
    }

    /// Shows a wrong `advertise` or a firewall before the day on which the answer matters.
    pub(super) async fn rehearse(&self) -> Infallible {
        let mut missed = Vec::new();
        loop {
            // A node that has died is no longer listed at the second miss.
            sleep(self.silence() + self.beat()).await;
            let answers = self.ask_the_others().await;
            let mut silent = self.status().nodes;
            silent.retain(|node| {
                node.name != self.name && answers.iter().all(|said| said.node != node.name)
            });
            let twice: Vec<_> = silent.iter().filter(|node| missed.contains(*node)).collect();
            if std::mem::replace(&mut lock(&self.view).unreachable, twice.len()) < twice.len() {
                for ClusterNode { name, address, .. } in twice {
                    tracing::warn!(
                        node = name,
                        address,
                        "cannot ask this node for its role; check its `advertise` and the firewall"
                    );
                }
            }
            missed = silent;
        }
    }

    async fn ask_the_others(&self) -> Vec<RoleAnswer> {
        let (mut questions, limit) = (JoinSet::new(), self.grace());
        for node in lock(&self.view).nodes.iter().filter(|node| node.name != self.name) {
            let address = node.presence.address.parse::<SocketAddr>().ok();
            let address = address.filter(|at| !at.ip().is_unspecified());
            let name = node.name.clone();
            // A loopback address leads to whichever node runs on this host.
            questions.spawn_blocking(move || ask(address?, limit).filter(|said| said.node == name));
        }
        questions.join_all().await.into_iter().flatten().collect()
    }
}

fn ask(address: SocketAddr, limit: Duration) -> Option<RoleAnswer> {
    let request = ureq::get(format!("http://{address}{ROLE_PATH}")).config();
    let request = request.proxy(None).max_redirects(0).timeout_global(Some(limit)).build();
    let mut body = request.call().ok()?.into_body();
    serde_json::from_slice(&body.with_config().limit(MAX_ANSWER_OCTETS).read_to_vec().ok()?).ok()
}
