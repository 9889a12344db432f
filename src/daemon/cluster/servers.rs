//! Keeps a node on the right PostgreSQL server, when an old primary or an old copy is up as well.

use std::convert::Infallible;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::member::Blocking;
use super::{Member, write_durably};
use crate::store::{Cluster, Progress, Server};

/// In `state_dir`: the latest write that this node has seen, for the next process.
const FILE: &str = "database-seen";

/// Each comparison logs in at every host.
const COMPARISON_INTERVAL: Duration = Duration::from_secs(5);

/// A node without the file still compares the servers that it can reach.
pub(super) fn recall(server: &Server, state_dir: &Path) {
    let path = state_dir.join(FILE);
    match fs::read(&path).and_then(|text| Ok(serde_json::from_slice(&text)?)) {
        Ok(seen) => server.remember(seen),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(cause) => {
            let file = path.display();
            tracing::error!(%file, %cause, "this node has forgotten how far the database had got");
        }
    }
}

impl Member {
    /// Sessions on an old primary work well, so nothing else would show that it has been replaced.
    pub(super) async fn compare_servers(&self) -> Infallible {
        let database = Blocking::new(Cluster::new(&self.server, &self.name));
        loop {
            sleep(COMPARISON_INTERVAL).await;
            // The calls that matter meet the same fault, and report it.
            let _ = database.call(Cluster::compare_servers).await;
        }
    }

    pub(super) async fn keep_noting_progress(&self) -> Infallible {
        let (mut noted, mut has_failed) = (Progress::default(), false);
        loop {
            if let seen = self.server.seen()
                && seen != noted
            {
                let result = self.note_progress().await;
                if let Err(cause) = &result
                    && !has_failed
                {
                    tracing::error!(file = FILE, %cause, "cannot write to `state_dir`");
                }
                (noted, has_failed) = (seen, result.is_err());
            }
            sleep(self.beat()).await;
        }
    }

    pub(super) async fn note_progress(&self) -> io::Result<()> {
        let (seen, folder) = (self.server.seen(), self.handle.config().state_dir.clone());
        if seen == Progress::default() {
            return Ok(());
        }
        let text = serde_json::to_vec(&seen)?;
        spawn_blocking(move || write_durably(&folder, &folder.join(FILE), &text)).await?
    }
}
