//! Name servers in the test's own namespace.

use std::net::{Ipv4Addr, UdpSocket};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::places::ip;

/// Two servers that give the same addresses for any name.
pub struct NameServers([Arc<AtomicBool>; 2]);

impl NameServers {
    /// Also makes them those of the namespace.
    pub fn start(addresses: &[[u8; 4]]) -> Self {
        // This refuses to run outside the test's namespace.
        ip("link set lo up");
        replace("/etc/nsswitch.conf", "passwd: files\ngroup: files\nhosts: dns\n");
        replace("/etc/resolv.conf", "nameserver 127.0.53.1\nnameserver 127.0.53.2\n");
        Self([1, 2].map(|nth| serve(Ipv4Addr::new(127, 0, 53, nth), addresses.to_vec())))
    }

    pub fn silence_first(&self, is_silent: bool) {
        self.0[0].store(is_silent, Ordering::Relaxed);
    }

    pub fn silence_both(&self, are_silent: bool) {
        self.0.iter().for_each(|server| server.store(are_silent, Ordering::Relaxed));
    }
}

fn replace(file: &str, text: &str) {
    let own = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&own, text).unwrap();
    let mode = std::os::unix::fs::PermissionsExt::from_mode(0o644);
    own.as_file().set_permissions(mode).unwrap();
    assert!(
        Command::new("mount").arg("--bind").arg(own.path()).arg(file).status().unwrap().success()
    );
}

/// Returns the switch that silences it.
fn serve(at: Ipv4Addr, addresses: Vec<[u8; 4]>) -> Arc<AtomicBool> {
    let (socket, switch) = (UdpSocket::bind((at, 53)).unwrap(), Arc::<AtomicBool>::default());
    let is_silent = switch.clone();
    std::thread::spawn(move || {
        let mut query = [0; 512];
        while let Ok((length, client)) = socket.recv_from(&mut query) {
            if !is_silent.load(Ordering::Relaxed) {
                socket.send_to(&answer(&query[..length], &addresses), client).unwrap();
            }
        }
    });
    switch
}

/// RFC 1035, 4.1. The query ends with its type and class, and only type A gets records.
fn answer(query: &[u8], addresses: &[[u8; 4]]) -> Vec<u8> {
    let addresses = if query.ends_with(&[0, 1, 0, 1]) { addresses } else { &[] };
    let mut answer = query.to_vec();
    answer[2..8].copy_from_slice(&[0x81, 0x80, 0, 1, 0, addresses.len() as u8]);
    for address in addresses {
        answer.extend([0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4].iter().chain(address));
    }
    answer
}
