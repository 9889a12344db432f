//! A CBC that crashes and calls again from the same port restarts its association (RFC 9260
//! clause 5.2.4): the gateway's kernel keeps the socket, and only sends a notification.

use std::io::Read;
use std::net::SocketAddr;
use std::time::Duration;

use socket2::{Domain, Protocol, Socket, Type};

use crate::gateway::site;
use crate::lab::{self, FAR, NEAR};
use crate::support::*;

/// Returns while the INIT is still on its way.
fn call() -> Socket {
    let endpoint = |address: &str| SocketAddr::new(address.parse().unwrap(), 29168).into();
    let socket = Socket::new(Domain::IPV4, Type::STREAM, Some(Protocol::SCTP)).unwrap();
    socket.set_reuse_address(true).unwrap();
    socket.set_linger(Some(Duration::ZERO)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.bind(&endpoint(FAR[0])).unwrap();
    socket.set_nonblocking(true).unwrap();
    let outcome = socket.connect(&endpoint(NEAR[0]));
    assert!(
        outcome.is_ok() || outcome.is_err_and(|it| it.raw_os_error() == Some(libc::EINPROGRESS))
    );
    socket.set_nonblocking(false).unwrap();
    socket
}

/// Whether the gateway has accepted this warning.
async fn write(mut socket: &Socket, serial: u16) -> std::io::Result<bool> {
    eventually(async || socket.peer_addr().map_err(|error| error.to_string())).await;
    let write = warning(4370, serial).sbcap_write(&tais(&[10]));
    let write = sbcap::WriteRequest { send_indication: false, ..write };
    socket.send(&sbcap::encode(&sbcap::Message::WriteRequest(write)).unwrap())?;
    let mut pdu = [0; 2000];
    loop {
        let length = socket.read(&mut pdu)?;
        if let sbcap::Message::WriteResponse(it) = sbcap::decode(&pdu[..length]).message.unwrap() {
            return Ok(it.cause == sbcap::Cause::ACCEPTED && it.serial == Serial(serial));
        }
    }
}

#[test]
fn a_cbc_that_restarts_its_association_is_served_on_it() {
    let near = async || {
        let site = site("kernel");
        site.edit(SETTINGS, "127.0.0.1:29168", &format!("{}:29168", NEAR[0]));
        site.edit(SETTINGS, "127.0.0.2", FAR[0]);
        let network = Network::start(&site).await;
        let gateway = Gateway::start(&site).await;
        let _sign = std::net::TcpListener::bind((NEAR[0], 7000)).unwrap();
        eventually(async || same("warnings on air", network.on_air().len(), 2)).await;
        gateway.reaches(r#"cbgw_peer_up{peer="national"}"#, 0).await;
        gateway.shows(r#"cbgw_peer_connects_total{peer="national"}"#, 1).await.unwrap();
        gateway.process.says("the peer restarted the association").await;
    };
    lab::two_paths(near, async || {
        let is_ready =
            || std::net::TcpStream::connect((NEAR[0], 7000)).map_err(|it| it.to_string());
        eventually(async || is_ready()).await;
        let crashing = call();
        assert!(write(&crashing, 0x10).await.unwrap());
        // The ABORT of the closing socket goes to an Ethernet address that nobody has.
        lab::ip(&format!("neighbour replace {} lladdr 02:00:00:00:00:01 dev path0", NEAR[0]));
        drop(crashing);
        let reborn = call();
        lab::ip(&format!("neighbour delete {} dev path0", NEAR[0]));
        assert!(write(&reborn, 0x20).await.unwrap());
    });
}
