//! The gateway as a system service: signals, systemd's notifications and the descriptor limit.

use std::io;
use std::path::Path;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::{Gateway, Handle, NoEngine, ReloadOptions, logging};
use crate::admin;
use crate::config::{self, Config};

/// For the store, HTTP, the listeners and the like.
const SPARE_DESCRIPTORS: usize = 64 + admin::MAX_CONNECTIONS;

/// SIGTERM and SIGINT, which from its making on no longer end the process by themselves.
pub struct StopSignals([Signal; 2]);

impl StopSignals {
    pub fn new() -> io::Result<Self> {
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    pub async fn recv(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

/// Runs the gateway until it is told to stop.
pub async fn run(path: &Path) -> anyhow::Result<()> {
    // Before the mapping is read, or an early SIGHUP would end the process.
    let (mut stop, hangups) = (StopSignals::new()?, signal(SignalKind::hangup())?);
    let loaded = config::load(path)?;
    let _flush = logging::start(&loaded.config.log)?;
    let (version, rows) = (env!("CARGO_PKG_VERSION"), loaded.mapping.row_count());
    tracing::info!(version, config = %path.display(), rows, "starting");
    raise_descriptor_limit(&loaded.config);

    let gateway = Gateway::start(path, loaded).await?;
    let handle = gateway.handle();
    tracing::info!("ready");
    notify(&[NotifyState::Ready]);
    tokio::select! {
        () = stop.recv() => {}
        error = gateway.failed() => return Err(error),
        () = reload_on(hangups, handle) => {}
        () = feed_watchdog(handle) => {}
    }
    notify(&[NotifyState::Stopping]);
    gateway.stop().await;
    tracing::info!("stopped; warnings stay on air");
    Ok(())
}

async fn reload_on(mut hangups: Signal, handle: &Handle) {
    while hangups.recv().await.is_some() {
        // The reload logs and counts its own result.
        let _ = handle.reload(ReloadOptions::default()).await;
    }
}

/// An engine that hangs leaves the watchdog unfed. A standby has none to ask.
async fn feed_watchdog(handle: &Handle) {
    let Some(limit) = sd_notify::watchdog_enabled() else { return std::future::pending().await };
    loop {
        let (Ok(()) | Err(NoEngine)) = handle.with_engine(|_, _| ()).await;
        notify(&[NotifyState::Watchdog]);
        tokio::time::sleep(limit / 3).await;
    }
}

/// Tells systemd of a reload, which lasts until this is dropped.
pub(super) struct Reloading(());

impl Reloading {
    pub fn begin() -> Self {
        let time = NotifyState::monotonic_usec_now().ok();
        notify(&Vec::from_iter([NotifyState::Reloading].into_iter().chain(time)));
        Self(())
    }
}

impl Drop for Reloading {
    fn drop(&mut self) {
        notify(&[NotifyState::Ready]);
    }
}

/// Does nothing unless systemd asks for it.
fn notify(states: &[NotifyState]) {
    if let Err(cause) = sd_notify::notify(states) {
        tracing::warn!(%cause, "cannot notify systemd");
    }
}

/// An RNC needs its own link and one for its reports.
pub(super) fn raise_descriptor_limit(config: &Config) {
    let cbcs = config.cbcs.len() * (config.limits.max_connections + 1);
    let needed = (cbcs + 2 * config.rncs.len() + config.mmes.len() + SPARE_DESCRIPTORS) as u64;
    match rlimit::increase_nofile_limit(u64::MAX) {
        Ok(limit) if limit >= needed => {}
        Ok(limit) => tracing::warn!(
            limit,
            needed,
            "the hard limit on open files is too low for these peers; raise LimitNOFILE or ulimit -Hn"
        ),
        Err(cause) => tracing::warn!(needed, %cause, "cannot raise the limit on open files"),
    }
}
