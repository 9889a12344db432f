//! An active and a standby node.
//!
//! A [`Member`] waits for its turn (`standby`), serves a term under the lease (`active`), hands
//! over what it could not save (`handover`), and waits again.

mod active;
mod fence;
mod handover;
mod isolation;
mod member;
mod probe;
mod servers;
mod standby;
mod status;

use std::fs;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use tokio::sync::watch;
use tokio::task::JoinHandle;

pub use member::Member;
pub use probe::{ROLE_PATH, RoleAnswer, RoleQuestion};
pub use status::{ClusterNode, ClusterRole, ClusterStatus};

use super::Handle;
use crate::config;
use crate::store::{self, Cluster, Server};
use standby::Patience;

/// The database of `[cluster]` in the settings file at `path`.
pub fn database_server(cluster: &config::Cluster, path: &Path) -> store::Result<Server> {
    // The settings have already made this path relative to their file.
    let password_file = cluster.password_file.as_deref().map(std::path::absolute);
    let password_file = password_file.and_then(Result::ok);
    let base = path.parent().unwrap_or(Path::new(""));
    Server::new(cluster.postgres.expose(), password_file.as_deref(), base)
}

/// This node's part in the cluster, which ends abruptly when it is dropped.
pub struct Membership {
    stop: watch::Sender<bool>,
    task: JoinHandle<()>,
    failure: watch::Receiver<Option<store::Error>>,
}

impl Membership {
    /// Fails only for what an operator must correct. Without a database the node is a standby.
    pub async fn begin(
        handle: &Handle,
        settings: &config::Cluster,
        http: SocketAddr,
    ) -> store::Result<Self> {
        let member = Arc::new(Member::new(handle, settings, http)?);
        *super::lock(&handle.0.member) = Arc::downgrade(&member);
        member.announce().await.map(drop).or_else(|error| member.tolerate(error))?;
        let ((stop, stopping), (failed, failure)) = (watch::channel(false), watch::channel(None));
        let task = tokio::spawn(async move {
            let outcome = tokio::select! {
                outcome = take_turns(&member, stopping) => outcome,
                never = member.follow_mapping() => match never {},
                never = member.rehearse() => match never {},
                never = member.compare_servers() => match never {},
                never = member.keep_noting_progress() => match never {},
            };
            member.leave().await;
            failed.send_replace(outcome.err());
        });
        Ok(Self { stop, task, failure })
    }

    /// Waits until this node has had to leave the cluster.
    pub async fn failed(&self) -> anyhow::Error {
        match self.failure.clone().wait_for(Option::is_some).await.map(|error| error.clone()) {
            Ok(Some(error)) => error.into(),
            _ => anyhow::anyhow!("the cluster's task has crashed"),
        }
    }

    /// Makes the last commit, closes the links and releases the lease.
    pub async fn end(mut self) {
        self.stop.send_replace(true);
        // A crash of the task has been logged already.
        let _ = (&mut self.task).await;
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn take_turns(member: &Member, mut stop: watch::Receiver<bool>) -> store::Result<()> {
    let mut patience = Patience::default();
    while let Some(turn) = member.await_turn(patience, &mut stop).await? {
        patience = member.serve(turn, &mut stop).await?;
    }
    Ok(())
}

impl Member {
    async fn leave(&self) {
        // If this fails, the earlier notes have failed too, and that was logged.
        let _ = self.note_progress().await;
        // A database that is down already would only delay the exit. The entry ages out.
        if self.status().database_up {
            let _ = self.call(Cluster::leave).await;
        }
    }
}

/// The file has either its old content or all of the new.
fn write_durably(folder: &Path, path: &Path, content: &[u8]) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    fs::File::open(folder)?.sync_all()
}
