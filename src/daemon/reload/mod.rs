//! New settings and a new mapping, all or nothing, while warnings flow (P6).

mod changes;

use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use serde::Deserialize;
use tokio::sync::oneshot;
use tokio::task::{JoinError, spawn_blocking};

use self::changes::Changes;
use super::system::{self, Reloading};
use super::{Handle, NoEngine, Requester, lock, logging};
use crate::config::{self, Config, LoadError, Loaded};
use crate::engine::Engine;
use crate::mapping::Mapping;
use crate::model::Reference;

/// P6: a mapping may lose a fifth of its rows, or this many, without being forced.
const ROWS_THAT_MAY_GO: usize = 100;

/// The priority at which files are read. Any other thread then takes the core at once, and a busy
/// one still leaves the reload a tenth of it.
const NICENESS: i32 = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReloadOptions {
    /// Only say what would change.
    pub dry_run: bool,
    /// Take a mapping that has lost many rows.
    pub force: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReloadState {
    /// When the settings in use were loaded.
    pub loaded: SystemTime,
    /// Why the last reload was refused, if it was.
    pub error: Option<String>,
}

impl ReloadState {
    pub(super) fn just_loaded() -> Self {
        Self { loaded: SystemTime::now(), error: None }
    }
}

/// The old settings and mapping stay in use.
#[derive(Debug, thiserror::Error)]
pub enum ReloadError {
    #[error(transparent)]
    Invalid(#[from] LoadError),
    #[error("{file}: a change of {} needs a restart", settings.join(", "))]
    NeedsRestart { file: String, settings: Vec<&'static str> },
    #[error(
        "{file} has {rows} rows where the mapping in use has {before}, so it may be half written; \
         force the reload if this is meant"
    )]
    Shrunk { file: String, rows: usize, before: usize },
    /// A new certificate is out of date.
    #[error("{0}")]
    Certificate(String),
    /// A new listener or the SCTP stack could not be opened.
    #[error(transparent)]
    Socket(#[from] io::Error),
    #[error("the reload was cut short, since the gateway is stopping")]
    Interrupted,
}

impl From<JoinError> for ReloadError {
    fn from(_: JoinError) -> Self {
        Self::Interrupted
    }
}

impl From<NoEngine> for ReloadError {
    fn from(_: NoEngine) -> Self {
        Self::Interrupted
    }
}

impl Handle {
    /// Reads the files again. Reloads take turns, and one runs to its end even if its caller leaves.
    pub async fn reload(&self, options: ReloadOptions) -> Result<Changes, ReloadError> {
        self.reload_for(None, options).await
    }

    /// The same, on the word of an operator.
    pub async fn reload_for(
        &self,
        operator: Option<Requester>,
        options: ReloadOptions,
    ) -> Result<Changes, ReloadError> {
        let handle = self.clone();
        let reload = async move {
            let _turn = handle.0.reloading.lock().await;
            if options.dry_run {
                return handle.preview(options).await;
            }
            let result = handle.apply(operator.as_ref().map(|it| &*it.peer), options).await;
            if let Some(Requester { peer, has_named_token: true }) = operator {
                handle.record_reload(peer, result.is_ok());
            }
            result
        };
        tokio::spawn(reload).await?
    }

    pub fn reload_state(&self) -> ReloadState {
        lock(&self.0.reload_state).clone()
    }

    async fn preview(&self, options: ReloadOptions) -> Result<Changes, ReloadError> {
        let (_, mapping, mut changes) = self.load(options).await?;
        let shown = mapping.clone();
        let step = move |engine: &Engine, first| engine.some_shifts(&shown, first);
        let shifts = self.in_steps(Reference::FIRST, step).await.unwrap_or_default().concat();
        let describe = |shift| changes::describe(shift, (&self.mapping(), &mapping));
        changes.on_air = shifts.iter().flat_map(describe).collect();
        spawn_blocking(move || drop(mapping));
        Ok(changes)
    }

    async fn apply(
        &self,
        peer: Option<&str>,
        options: ReloadOptions,
    ) -> Result<Changes, ReloadError> {
        let _reloading = Reloading::begin();
        let result = match self.load(options).await {
            Ok((config, mapping, changes)) => self.adopt(config, mapping).await.map(|()| changes),
            Err(error) => Err(error),
        };
        self.metrics().reloaded(result.is_ok());
        match &result {
            Ok(changes) => {
                *lock(&self.0.reload_state) = ReloadState::just_loaded();
                tracing::info!(peer, changes = changes.to_string(), "reloaded");
            }
            Err(error) => {
                lock(&self.0.reload_state).error = Some(error.to_string());
                for cause in error.to_string().lines() {
                    tracing::error!(peer, cause, "reload refused; the old settings stay");
                }
            }
        }
        result
    }

    async fn load(
        &self,
        options: ReloadOptions,
    ) -> Result<(Config, Arc<Mapping>, Changes), ReloadError> {
        let (path, old_config, old_mapping) = (self.0.path.clone(), self.config(), self.mapping());
        let load = move || {
            let Loaded { mut config, mapping, warnings } = config::load(&path)?;
            config.read_secrets(&path).map_err(LoadError::from)?;
            // A certificate that has expired while in use must not keep a new mapping out.
            let certificates = [
                (&config.http.certificate, &old_config.http.certificate),
                (&config.n50.tls.certificate, &old_config.n50.tls.certificate),
            ];
            let mut new = certificates.iter().filter(|(new, old)| new != old);
            if let Some(cause) = new.find_map(|(new, _)| new.as_ref()?.lapse()) {
                return Err(ReloadError::Certificate(cause));
            }
            let settings = changes::needing_restart(&old_config, &config);
            if !settings.is_empty() {
                let file = path.display().to_string();
                return Err(ReloadError::NeedsRestart { file, settings });
            }
            let (rows, before) = (mapping.row_count(), old_mapping.row_count());
            if !options.force && before.saturating_sub(rows) > ROWS_THAT_MAY_GO.max(before / 5) {
                let file = config.mapping.display().to_string();
                return Err(ReloadError::Shrunk { file, rows, before });
            }
            let changes = Changes::between((&old_config, &old_mapping), (&config, &mapping));
            Ok((config, Arc::new(mapping), Changes { warnings, ..changes }))
        };
        in_background(load).await?
    }

    async fn adopt(&self, config: Config, mapping: Arc<Mapping>) -> Result<(), ReloadError> {
        let mut activation = self.0.activation.lock().await;
        let prepared = match activation.as_mut() {
            Some(activation) => Some((activation.prepare(&config).await?, activation)),
            None => None,
        };
        let config = Arc::new(config);
        system::raise_descriptor_limit(&config);
        let old = std::mem::replace(&mut *lock(&self.0.current), (config.clone(), mapping.clone()));
        if config.log != old.0.log {
            logging::reconfigure(&config.log);
        }
        if config.capture != old.0.capture {
            self.0.capture.configure(config.capture.as_ref());
        }
        match prepared {
            Some((sockets, activation)) => activation.reload(&config, mapping, sockets).await?,
            None => self.0.peers.configure(&config, &[]),
        }
        // Freeing a national mapping takes milliseconds. The old one was kept until now, so that
        // the engine's thread does not drop the last reference.
        spawn_blocking(move || drop(old));
        Ok(())
    }
}

/// Runs `work` at a low priority. That cannot be raised again, so it gets a thread of its own.
async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, ReloadError> {
    let (reply, result) = oneshot::channel();
    std::thread::Builder::new().name("reload".into()).spawn(move || {
        // On Linux this concerns one thread. Where it is forbidden, the work is as good.
        let _ = rustix::process::nice(NICENESS);
        let _ = reply.send(work());
    })?;
    result.await.map_err(|_| ReloadError::Interrupted)
}
