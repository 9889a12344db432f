//! The gateway as a process: the daemon, its HTTP server, signals and systemd's watchdog.

mod gateway;

use std::io;
use std::path::Path;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub use gateway::Gateway;

use crate::config;
use crate::daemon::system::{notify, raise_descriptor_limit};
use crate::daemon::{Handle, NoEngine, ReloadOptions, logging};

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
