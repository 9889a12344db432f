//! What the gateway tells systemd, and asks of the kernel.

use sd_notify::NotifyState;

use crate::config::{Config, Http};

/// For the store, HTTP, the listeners and the like.
const SPARE_DESCRIPTORS: usize = 64 + Http::MAX_CONNECTIONS;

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
pub fn notify(states: &[NotifyState]) {
    if let Err(cause) = sd_notify::notify(states) {
        tracing::warn!(%cause, "cannot notify systemd");
    }
}

/// An RNC needs its own link and one for its reports.
pub fn raise_descriptor_limit(config: &Config) {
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
