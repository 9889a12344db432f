//! The daemon together with its HTTP server.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::Context;
use tokio::net::TcpListener;
use tokio::task::{JoinSet, spawn_blocking};

use crate::admin;
use crate::config::Loaded;
use crate::daemon::{self, Handle, Membership};

/// A gateway in this process. Dropping it ends it abruptly; [`Self::stop`] ends it cleanly.
pub struct Gateway {
    handle: Handle,
    http: SocketAddr,
    tasks: JoinSet<()>,
    membership: Option<Membership>,
}

impl Gateway {
    /// Starts with what was loaded from `path`, which a reload reads again.
    pub async fn start(path: &Path, loaded: Loaded) -> anyhow::Result<Self> {
        let Loaded { mut config, mapping, warnings } = loaded;
        config.read_secrets(path)?;
        for warning in warnings {
            tracing::warn!(warning, "check the settings");
        }
        // The store comes first: its lock is the clearest sign of a second gateway.
        let (state_dir, listen) = (config.state_dir.clone(), config.http.listen);
        let backing = match config.cluster {
            None => Some(spawn_blocking(move || daemon::open_local_store(&state_dir)).await??),
            Some(_) => None,
        };
        let listener = TcpListener::bind(listen).await;
        let listener = listener.with_context(|| format!("[http] cannot listen on {listen}"))?;
        let http = listener.local_addr()?;
        tracing::info!(address = %http, tls = config.http.certificate.is_some(), "listening for HTTP");

        let handle = Handle::new(path, config, mapping);
        let mut gateway = Self { handle, http, tasks: JoinSet::new(), membership: None };
        gateway.tasks.spawn(admin::serve(listener, gateway.handle.clone()));
        if let Some(backing) = backing {
            gateway.handle.activate(backing).await?;
        }
        if let Some(cluster) = &gateway.handle.config().cluster {
            gateway.membership = Some(Membership::begin(&gateway.handle, cluster, http).await?);
        }
        Ok(gateway)
    }

    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// The address that `[http] listen` was bound to. [`Handle::bound`] gives the others.
    pub fn http_address(&self) -> SocketAddr {
        self.http
    }

    /// Waits until the gateway cannot go on.
    pub async fn failed(&self) -> anyhow::Error {
        let expelled = async { Some(self.membership.as_ref()?.failed().await) };
        tokio::select! {
            () = self.handle.failed() => anyhow::anyhow!("the engine or the store has crashed"),
            Some(error) = expelled => error,
        }
    }

    /// Makes the last commit and closes the links. Warnings stay on air.
    pub async fn stop(mut self) {
        if let Some(membership) = self.membership.take() {
            membership.end().await;
        }
        self.handle.deactivate().await;
        self.tasks.shutdown().await;
        let handle = self.handle.clone();
        let _ = spawn_blocking(move || handle.flush_capture()).await;
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        self.handle.abandon();
    }
}
