//! What the gateway tells systemd, and asks of the kernel.

use std::ffi::OsStr;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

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
    let Some(socket) = std::env::var_os("NOTIFY_SOCKET") else { return };
    let message: String = states.iter().map(|state| format!("{state}\n")).collect();
    if let Err(cause) = send(&socket, &message) {
        tracing::warn!(?socket, %cause, "cannot notify systemd");
    }
}

/// A leading `@` stands for the abstract namespace, which the sd-notify crate does not know.
fn send(socket: &OsStr, message: &str) -> io::Result<()> {
    let address = match socket.as_encoded_bytes() {
        [b'@', name @ ..] => SocketAddr::from_abstract_name(name),
        _ => SocketAddr::from_pathname(socket),
    };
    UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &address?).map(drop)
}

/// An RNC needs its own link and one for its reports.
pub fn raise_descriptor_limit(config: &Config) {
    let callers = (config.cbcs.len() + config.amfs.len()) * (config.limits.max_connections + 1);
    let nodes = 2 * config.rncs.len() + config.bscs.len() + config.mmes.len();
    let needed = (callers + nodes + SPARE_DESCRIPTORS) as u64;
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
