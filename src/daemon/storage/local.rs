//! Opens the SQLite store. Only what an operator must correct keeps the gateway from starting (P5).

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::daemon::Backing;
use crate::engine::Stored;
use crate::model::{Batch, Record};
use crate::store::{Error, History, Page, Query, Result, Sqlite, Store};

/// To start without the stored warnings is costly, so a fault gets a second to pass.
const TRIES: usize = 4;
const PAUSE: Duration = Duration::from_millis(250);

pub fn open(state_dir: &Path) -> Result<Backing> {
    let mut opened = open_and_load(state_dir);
    for _ in 1..TRIES {
        if matches!(opened, Err(Error::Unavailable(_))) {
            std::thread::sleep(PAUSE);
            opened = open_and_load(state_dir);
        }
    }
    let (store, stored): (Box<dyn Store>, _) = match opened {
        Ok((store, stored)) => (Box::new(store), stored),
        Err(error) if error.is_permanent() => return Err(error),
        Err(cause) => {
            tracing::error!(%cause, "starting without the store and the warnings that it holds");
            let (state_dir, history) = (state_dir.to_owned(), Arc::default());
            (Box::new(Late { state_dir, store: None, history }), Stored::Lost)
        }
    };
    Ok(Backing {
        store,
        stored,
        is_incomplete: false,
        predecessor: None,
        may_send: Box::new(|| true),
    })
}

fn open_and_load(state_dir: &Path) -> Result<(Sqlite, Stored)> {
    let (mut store, damage) = Sqlite::open(state_dir)?;
    let cause = match (damage, store.load()) {
        (None, Ok(records)) => return Ok((store, Stored::Records(records))),
        (Some(damage), _) => damage.to_string(),
        (None, Err(damage @ Error::Damaged(_))) => damage.to_string(),
        (None, Err(error)) => return Err(error),
    };
    tracing::error!(cause, "starting with no warnings; the CBCs are told that data was lost");
    Ok((store, Stored::Lost))
}

/// A store that could not be opened at start. Each commit tries again.
struct Late {
    state_dir: PathBuf,
    store: Option<Sqlite>,
    history: Arc<LateHistory>,
}

#[derive(Default)]
struct LateHistory(OnceLock<Arc<dyn History>>);

impl Late {
    fn opened(&mut self) -> Result<&mut Sqlite> {
        let store = match self.store.take() {
            Some(store) => store,
            None => {
                let (store, damage) = Sqlite::open(&self.state_dir)?;
                damage.inspect(|cause| tracing::error!(%cause, "the store was damaged as well"));
                store
            }
        };
        self.history.0.get_or_init(|| store.history());
        Ok(self.store.insert(store))
    }
}

impl Store for Late {
    fn load(&mut self) -> Result<Vec<Record>> {
        self.opened()?.load()
    }

    fn commit(&mut self, batch: &Batch) -> Result<()> {
        self.opened()?.commit(batch)
    }

    fn keep_copy(&mut self) -> Result<usize> {
        self.opened()?.keep_copy()
    }

    fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool> {
        self.opened()?.prune(retention, max_entries)
    }

    fn history(&self) -> Arc<dyn History> {
        self.history.clone()
    }
}

impl History for LateHistory {
    fn query(&self, query: &Query) -> Result<Page> {
        let closed = || Error::Unavailable("the store could not be opened".into());
        self.0.get().ok_or_else(closed)?.query(query)
    }
}
