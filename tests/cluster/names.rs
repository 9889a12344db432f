//! The database's name, on name servers in the test's own namespace.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::lab::until;
use crate::pair::Pair;
use crate::places::{in_namespace, ip};
use crate::roles::{until_only, write};

pub const NAME: &str = "database.test";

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

    fn silence_both(&self) {
        self.0.iter().for_each(|server| server.store(true, Ordering::Relaxed));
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

async fn named_pair() -> Pair {
    let pair = Pair::new("").await;
    pair.edit("cbgw@127.0.0.1:", &format!("cbgw@{NAME}:"));
    pair
}

#[test]
fn silent_name_servers_only_delay_the_first_connection() {
    in_namespace(async || {
        let (pair, names) = (named_pair().await, NameServers::start(&[[127, 0, 0, 1]]));
        names.silence_first(true);
        let [a, b] = &pair.nodes;
        b.start();
        a.start();

        until("a node", async || a.is_ready().await || b.is_ready().await).await;
        let (active, standby) = if a.is_ready().await { (a, b) } else { (b, a) };
        active.until_serving().await;
        standby.until_standing_by().await;
        write(active, 1).await;

        names.silence_both();
        active.end("KILL").await;
        pair.database().restart();
        until_only(&pair, standby, &[1]).await;
    });
}

#[test]
fn a_silent_address_of_a_name_is_passed_over() {
    in_namespace(async || {
        let pair = named_pair().await;
        // The C library puts the address first that is most like the source, 127.0.0.1.
        let addresses = [[127, 0, 0, 1], [127, 0, 0, 4]];
        let _names = NameServers::start(&addresses);
        let port = pair.database().port;
        pair.database().stop();
        let _silent = TcpListener::bind((Ipv4Addr::from(addresses[0]), port)).unwrap();
        pair.database().resume_at("127.0.0.4");
        let [a, _] = &pair.nodes;
        a.start();
        a.until_serving().await;
    });
}
