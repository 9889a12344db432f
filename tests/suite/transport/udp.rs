//! SBc-AP over SCTP over UDP.

use std::net::SocketAddr;
use std::sync::Arc;

use cbgw::internals::transport::{Dial, Incoming, Lost, SctpBackend, Transport};
use dcsctp::api::{DcSctpSocket, PpId, SocketState, StreamId};
use tokio::net::UdpSocket;

use super::scenarios::{self, accept, carry, dial, expect, ip, listen, next, pdu, soon};
use super::sctp_peer::SctpPeer;

fn udp(port: u16) -> Transport {
    Transport::sctp(SctpBackend::Udp, port).unwrap()
}

#[tokio::test]
async fn over_ipv4() {
    scenarios::all(&udp(0), "127.0.0.1").await;
}

#[tokio::test]
async fn over_ipv6() {
    scenarios::all(&udp(0), "::1").await;
}

/// P4: only configured addresses may connect.
#[tokio::test]
async fn strangers_are_kept_out() {
    scenarios::strangers_are_kept_out(&udp(0)).await;
}

/// P2: send PPID 24 on one stream; accept 24 and 0.
#[tokio::test]
async fn payload_protocol_identifiers() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    let mut peer = SctpPeer::connect(&listener).await;
    let mut link = accept(&mut listener).await;
    for ppid in [24, 18, 0] {
        peer.send(ppid, &pdu(ppid as usize)).await;
    }
    expect(&mut link, &pdu(24)).await;
    assert_eq!(next(&mut link).await, Ok(Incoming::ForeignPpid(18)));
    expect(&mut link, &pdu(0)).await;

    link.writer.send(pdu(3)).await.unwrap();
    let answer = peer.receive().await;
    assert_eq!((answer.ppid, answer.stream_id), (PpId(24), StreamId(0)));
}

#[tokio::test]
async fn a_killed_peer_that_comes_back_restarts_its_association() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    drop(SctpPeer::connect(&listener).await);
    let mut link = accept(&mut listener).await;

    let mut reborn = SctpPeer::connect(&listener).await;
    assert_eq!(next(&mut link).await, Ok(Incoming::Restarted));
    reborn.send(24, &pdu(1)).await;
    expect(&mut link, &pdu(1)).await;
    link.writer.send(pdu(2)).await.unwrap();
    assert_eq!(reborn.receive().await.payload, pdu(2));
}

/// RFC 9260 clause 9.2: a peer that shuts down acknowledges data with its SHUTDOWN.
#[tokio::test]
async fn a_shutdown_with_data_in_flight_ends_in_order() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    let mut peer = SctpPeer::connect(&listener).await;
    let mut link = accept(&mut listener).await;
    peer.omits_sacks = true;
    link.writer.send(pdu(3)).await.unwrap();
    assert_eq!(peer.receive().await.payload, pdu(3));
    soon(peer.shut_down()).await;
    assert_eq!(next(&mut link).await, Err(Lost::Closed));
}

#[tokio::test]
async fn a_silent_peer_is_given_up() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    let _silent = SctpPeer::connect(&listener).await;
    let lost = next(&mut accept(&mut listener).await).await;
    assert_eq!(lost, Err(Lost::Failed("the peer does not answer".into())));
}

#[tokio::test]
async fn a_packet_of_an_unknown_association_is_answered_with_abort() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    let mut peer = SctpPeer::connect(&listener).await;
    accept(&mut listener).await.writer.abort();
    // The peer misses that ABORT, as it would have none from a gateway that was killed.
    let mut packet = [0; 2000];
    while packet[12] != 6 {
        soon(peer.udp.recv(&mut packet)).await.unwrap();
    }
    peer.send(24, &pdu(1)).await;
    peer.run_until(|sctp| sctp.state() == SocketState::Closed).await;
    assert!(peer.sent.iter().all(|packet| packet[12] != 6), "the peer gave up by itself");
}

#[tokio::test]
async fn a_port_that_nobody_listens_on_refuses() {
    let listener = listen(&udp(0), "127.0.0.1").await;
    let mut wrong = dial(&listener);
    wrong.addresses[0].set_port(29168);
    let error = udp(0).connect(&wrong).await.err().unwrap();
    assert_eq!(error.to_string(), "cannot connect to 127.0.0.1:29168: refused by the peer");
}

#[tokio::test]
async fn damaged_packets_cost_nothing() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    let mut peer = SctpPeer::connect(&listener).await;
    let mut link = accept(&mut listener).await;
    let mut random = fastrand::Rng::with_seed(6951);
    for round in 0..50 {
        for _ in 0..20 {
            let mut packet = random.choice(&peer.sent).unwrap().clone();
            let at = random.usize(..packet.len());
            packet[at] ^= random.u8(1..);
            packet.truncate(random.usize(..2 * packet.len()));
            peer.udp.send(&packet).await.unwrap();
        }
        peer.send(24, &pdu(round)).await;
        expect(&mut link, &pdu(round)).await;
    }
}

#[tokio::test]
async fn a_listener_and_outgoing_links_share_one_udp_port() {
    let gateway = udp(0);
    let listener = listen(&gateway, "127.0.0.9").await;
    let mme = UdpSocket::bind("127.0.2.1:0").await.unwrap();
    let udp_port = mme.local_addr().unwrap().port();
    let dial = Dial { udp_port, ..Dial::to(["127.0.2.1:29168".parse().unwrap()]) };
    let mut room = [0; 2000];
    tokio::select! {
        biased;
        init = mme.recv_from(&mut room) => {
            assert_eq!(init.unwrap().1, (ip("127.0.0.9"), listener.udp_port().unwrap()).into());
        }
        _ = gateway.connect(&dial) => panic!("no INIT came"),
    }
}

#[tokio::test]
async fn many_links_get_through_although_the_configured_udp_port_is_taken() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    let clashing = udp(listener.udp_port().unwrap());
    let mut links = Vec::new();
    for sources in [vec![], vec![ip("127.0.0.1")]].into_iter().cycle().take(40) {
        let caller = clashing.connect(&Dial { sources, ..dial(&listener) }).await.unwrap();
        links.push((caller, accept(&mut listener).await));
    }
    for (index, (caller, called)) in links.iter_mut().enumerate() {
        carry(called, caller, pdu(index)).await;
    }
}

#[tokio::test]
async fn a_port_is_taken_while_it_is_listened_on_and_free_afterwards() {
    let listener = listen(&udp(0), "127.0.0.77").await;
    let (successor, addresses) = (udp(listener.udp_port().unwrap()), listener.addresses().to_vec());
    let error = successor.listen(&addresses, Arc::new(|_| true)).await.err().unwrap();
    assert!(error.to_string().contains("UDP port"), "{error}");

    drop(listener);
    let listener = successor.listen(&addresses, Arc::new(|_| true)).await.unwrap();
    assert_eq!(listener.addresses(), addresses);
}

/// Relays between one caller and `server`, and loses every `nth` packet.
async fn lossy_relay(relay: UdpSocket, server: SocketAddr, nth: usize) {
    let (mut room, mut caller) = (vec![0; 65535], server);
    for count in 1.. {
        let (length, from) = relay.recv_from(&mut room).await.unwrap();
        caller = if from == server { caller } else { from };
        if count % nth != 0 {
            let to = if from == server { caller } else { server };
            relay.send_to(&room[..length], to).await.unwrap();
        }
    }
}

#[tokio::test]
async fn lost_packets_are_repeated() {
    let mut listener = listen(&udp(0), "127.0.0.1").await;
    let relay = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let dial = Dial { udp_port: relay.local_addr().unwrap().port(), ..dial(&listener) };
    tokio::spawn(lossy_relay(relay, (ip("127.0.0.1"), listener.udp_port().unwrap()).into(), 11));
    let mut caller = udp(0).connect(&dial).await.unwrap();
    let mut called = accept(&mut listener).await;
    carry(&mut caller, &mut called, pdu(300_000)).await;
    carry(&mut called, &mut caller, pdu(300_000)).await;
}
