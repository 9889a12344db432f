//! Carries what a node could not commit to the next active node, through the database. Until the
//! database takes it, it is a file in `state_dir`, and so outlasts the process.

use std::convert::Infallible;
use std::fs;
use std::path::{Path, PathBuf};

use tokio::time::sleep;

use super::member::Blocking;
use super::{Member, write_durably};
use crate::store::{Epoch, Handover, Handovers, Result, Server};

const PREFIX: &str = "handover-";
/// Marks a hand-over from a term that never got to raise the schema's version. An older node could
/// still take over, and would not understand it. Such a node also passes over this file.
const AWAITS_UPGRADE: &str = ".v2";

pub(super) struct Courier(Blocking<Bag>);

struct Bag {
    database: Handovers,
    folder: PathBuf,
    undelivered: Vec<Undelivered>,
}

struct Undelivered {
    handover: Handover,
    file: PathBuf,
    awaits_upgrade: bool,
}

impl Courier {
    /// Takes up what an earlier process has left.
    pub fn new(server: &Server, folder: &Path) -> Self {
        let files = fs::read_dir(folder).into_iter().flatten().flatten();
        let undelivered = files.filter_map(|file| read(&file.path())).collect();
        let (database, folder) = (Handovers::new(server), folder.to_owned());
        Self(Blocking::new(Bag { database, folder, undelivered }))
    }

    pub async fn keep(&self, handover: Handover, awaits_upgrade: bool) {
        let keep = move |bag: &mut Bag| {
            let suffix = if awaits_upgrade { AWAITS_UPGRADE } else { "" };
            let path = bag.folder.join(format!("{PREFIX}{}{suffix}", handover.epoch.0));
            let file = path.display();
            match write_durably(&bag.folder, &path, &handover.content) {
                Ok(()) => tracing::warn!(%file, "unsaved changes wait to be handed over"),
                Err(cause) => tracing::error!(%file, %cause, "unsaved changes are in memory only"),
            }
            bag.undelivered.push(Undelivered { handover, file: path, awaits_upgrade });
            Ok(())
        };
        let _ = self.0.call(keep).await;
    }

    /// Returns false if something has to wait for the schema's upgrade.
    pub async fn deliver(&self) -> Result<bool> {
        self.0.call(Bag::deliver).await
    }

    pub async fn oldest(&self) -> Result<Option<Handover>> {
        self.0.call(|bag| bag.database.oldest()).await
    }
}

impl Bag {
    fn deliver(&mut self) -> Result<bool> {
        for place in (0..self.undelivered.len()).rev() {
            let Undelivered { handover, file, awaits_upgrade } = &self.undelivered[place];
            if *awaits_upgrade && !self.database.is_upgraded()? {
                continue;
            }
            self.database.post(handover)?;
            tracing::info!(epoch = handover.epoch.0, "handed over the unsaved changes");
            // It may never have been written. If it stays, a second delivery does no harm.
            let _ = fs::remove_file(file);
            self.undelivered.remove(place);
        }
        Ok(self.undelivered.is_empty())
    }
}

fn read(path: &Path) -> Option<Undelivered> {
    let name = path.file_name()?.to_str()?.strip_prefix(PREFIX)?;
    let epoch = Epoch(name.trim_end_matches(AWAITS_UPGRADE).parse().ok()?);
    let content = fs::read(path).inspect_err(|cause| {
        tracing::error!(file = %path.display(), %cause, "unsaved changes cannot be handed over");
    });
    let handover = Handover { epoch, content: content.ok()? };
    Some(Undelivered {
        handover,
        file: path.into(),
        awaits_upgrade: name.ends_with(AWAITS_UPGRADE),
    })
}

impl Member {
    /// Each stays in the database until its effect is committed.
    pub(super) async fn take_in_handovers(&self) -> anyhow::Result<Infallible> {
        loop {
            // This node's own may have waited for the upgrade. A failure is tried again.
            let _ = self.courier.deliver().await;
            let Ok(Some(Handover { epoch, content })) = self.courier.oldest().await else {
                sleep(self.beat()).await;
                continue;
            };
            let handle = &self.handle;
            let commit = handle
                .with_engine(move |engine, now| engine.inherit(epoch.0, &content, now))
                .await?;
            while !handle.with_engine(move |engine, _| engine.is_durable(commit)).await? {
                sleep(self.glance()).await;
            }
            let may_be_unread = handle.store_health()?.state_lost;
            let remove = move |bag: &mut Bag| {
                if may_be_unread {
                    bag.database.keep_copy(epoch)?;
                }
                bag.database.remove(epoch)
            };
            while self.courier.0.call(remove).await.is_err() {
                sleep(self.beat()).await;
            }
            tracing::info!(epoch = epoch.0, "took in the changes that a node could not save");
        }
    }
}
