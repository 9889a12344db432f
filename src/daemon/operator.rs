//! What operators do and the history keeps. A stop is answered only once a crash can no longer undo
//! it (P5).

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::time::{sleep, timeout};

use super::driver::inbox::Inbox;
use super::{Handle, NoEngine};
use crate::engine::CommitId;
use crate::model::{Areas, Direction, Entry, MessageId, PeerName, Procedure, Serial, Stage};

/// How long the answer waits for the store, unless `store_timeout` is longer.
const COMMIT_LIMIT: Duration = Duration::from_secs(5);
const COMMIT_POLL: Duration = Duration::from_millis(2);

/// A stop that the engine is carrying out, and that the store may still lack.
pub struct Stop {
    handle: Handle,
    /// Of the engine that numbered the commit. A later activation has another.
    inbox: Arc<Inbox>,
    commit: CommitId,
}

/// Who asks for a reload.
pub struct Requester {
    pub peer: PeerName,
    /// Whether a named token vouches for it. Only then does the history keep the reload.
    pub has_named_token: bool,
}

impl Handle {
    /// Stops a warning everywhere. `None` if it is not active.
    pub async fn stop(
        &self,
        (message_id, serial): (MessageId, Serial),
        by: PeerName,
    ) -> Result<Option<Stop>, NoEngine> {
        let inbox = self.inbox()?;
        let stopped = inbox.call(move |engine, now| {
            engine.stop(message_id, serial, &by, now).then(|| {
                engine.flush();
                engine.commit_of_changes()
            })
        });
        Ok(stopped.await?.map(|commit| Stop { handle: self.clone(), inbox, commit }))
    }

    /// Puts an operator's reload in the history. A standby writes none, and has only its log.
    pub(super) fn record_reload(&self, peer: PeerName, was_applied: bool) {
        let Ok(inbox) = self.inbox() else { return };
        inbox.record(Entry {
            at: SystemTime::now(),
            direction: Direction::ToUmts,
            procedure: Procedure::Reload,
            stage: Stage::Requested,
            peer,
            warning: None,
            areas: Areas::Count(0),
            facts: Default::default(),
            cause: (!was_applied).then_some("refused".into()),
            content: None,
            warning_type: None,
            elapsed: None,
        });
    }
}

impl Stop {
    /// Waits for the commit, or says why it has not come. The stop goes on either way.
    pub async fn stored(self) -> Result<(), String> {
        let limit = COMMIT_LIMIT.max(self.handle.config().timers.store_timeout);
        match timeout(limit, self.committed()).await {
            Ok(outcome) => outcome.map_err(|NoEngine| "this node is no longer active".into()),
            Err(_) => {
                let problem = self.handle.store_health().ok().and_then(|store| store.problem);
                Err(problem.unwrap_or_else(|| format!("no commit within {} s", limit.as_secs())))
            }
        }
    }

    async fn committed(&self) -> Result<(), NoEngine> {
        let commit = self.commit;
        while !self.inbox.call(move |engine, _| engine.is_durable(commit)).await? {
            sleep(COMMIT_POLL).await;
        }
        Ok(())
    }
}
