//! Nodes ask each other for their role over HTTP, when the database cannot tell it.
//!
//! A false answer could make the active node step down, or keep the standby from taking over. So the
//! question carries a random challenge, and the answer a proof made with a secret from the database.
//! Schema version 1 has no secret, and there an answer counts without a proof: it may come from a
//! node of the release that is being replaced.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use ring::hmac;
use ring::rand::{self, SystemRandom};
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::{ClusterNode, ClusterRole, Member};
use crate::daemon::lock;
use crate::store::Epoch;

pub const ROLE_PATH: &str = "/-/role";
const MAX_ANSWER_OCTETS: u64 = 4096;

#[derive(Deserialize)]
pub struct RoleQuestion {
    challenge: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct RoleAnswer {
    node: String,
    role: ClusterRole,
    epoch: i64,
    /// HMAC-SHA-256 of the challenge and the other fields, in hexadecimal.
    #[serde(skip_serializing_if = "Option::is_none")]
    proof: Option<String>,
}

impl RoleAnswer {
    /// A JSON array, so that no field can pass for a part of its neighbour.
    fn signed_text(&self, challenge: &str) -> String {
        serde_json::json!([challenge, self.node, self.role, self.epoch]).to_string()
    }

    fn is_proven(&self, key: &hmac::Key, challenge: &str) -> bool {
        let proof = self.proof.as_ref().and_then(|proof| hex::decode(proof).ok());
        let text = self.signed_text(challenge);
        proof.is_some_and(|proof| hmac::verify(key, text.as_bytes(), &proof).is_ok())
    }
}

impl Member {
    pub(in crate::daemon) fn answer(&self, question: &RoleQuestion) -> RoleAnswer {
        let view = lock(&self.view);
        let mut answer =
            RoleAnswer { node: self.name.clone(), role: view.role, epoch: view.epoch, proof: None };
        if let Some((key, challenge)) = self.server.key().zip(question.challenge.as_ref()) {
            let proof = hmac::sign(&key, answer.signed_text(challenge).as_bytes());
            answer.proof = Some(hex::encode(proof));
        }
        answer
    }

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
        let (nodes, key) = (lock(&self.view).nodes.clone(), self.server.key());
        for node in nodes.into_iter().filter(|node| node.name != self.name) {
            let address = node.presence.address.parse::<SocketAddr>().ok();
            let (address, key) = (address.filter(|at| !at.ip().is_unspecified()), key.clone());
            questions.spawn_blocking(move || {
                let challenge = rand::generate::<[u8; 16]>(&SystemRandom::new()).ok()?;
                let challenge = hex::encode(challenge.expose());
                let said = ask(address?, &challenge, limit)?;
                let is_proven = key.is_none_or(|key| said.is_proven(&key, &challenge));
                // A loopback address leads to whichever node runs on this host.
                (is_proven && said.node == node.name).then_some(said)
            });
        }
        questions.join_all().await.into_iter().flatten().collect()
    }
}

fn ask(address: SocketAddr, challenge: &str, limit: Duration) -> Option<RoleAnswer> {
    let request = ureq::get(format!("http://{address}{ROLE_PATH}?challenge={challenge}")).config();
    let request = request.proxy(None).max_redirects(0).timeout_global(Some(limit)).build();
    let mut body = request.call().ok()?.into_body();
    serde_json::from_slice(&body.with_config().limit(MAX_ANSWER_OCTETS).read_to_vec().ok()?).ok()
}
