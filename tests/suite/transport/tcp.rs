//! SABP over TCP.

use std::sync::Arc;

use cbgw::internals::transport::{Connection, Dial, Incoming, Lost, Transport};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::scenarios::{self, accept, expect, ip, listen, next, pdu, soon};

const TCP: Transport = Transport::tcp();

/// A bare socket, and the link at its other end.
async fn bare_peer() -> (TcpStream, Connection) {
    let mut listener = listen(&TCP, "127.0.0.1").await;
    let peer = TcpStream::connect(listener.addresses()[0]).await.unwrap();
    peer.set_nodelay(true).unwrap();
    (peer, accept(&mut listener).await)
}

#[tokio::test]
async fn over_ipv4_and_ipv6() {
    scenarios::all(&TCP, "127.0.0.1").await;
    scenarios::all(&TCP, "::1").await;
}

/// P4: only configured addresses may connect.
#[tokio::test]
async fn strangers_are_kept_out() {
    scenarios::strangers_are_kept_out(&TCP).await;
}

#[tokio::test]
async fn a_trickled_pdu_survives_cancelled_reads() {
    let (mut peer, mut link) = bare_peer().await;
    let whole = pdu(200);
    let (last, rest) = whole.split_last().unwrap();
    for &octet in rest {
        peer.write_u8(octet).await.unwrap();
        tokio::select! {
            early = link.reader.recv() => panic!("{early:?} before the PDU is whole"),
            () = tokio::task::yield_now() => {}
        }
    }
    peer.write_u8(*last).await.unwrap();
    expect(&mut link, &whole).await;
}

#[tokio::test]
async fn a_peer_that_half_closes_after_joined_requests_gets_its_answer() {
    let (mut peer, mut link) = bare_peer().await;
    peer.write_all(&[pdu(5), pdu(300)].concat()).await.unwrap();
    peer.shutdown().await.unwrap();
    expect(&mut link, &pdu(5)).await;
    expect(&mut link, &pdu(300)).await;
    assert_eq!(next(&mut link).await, Ok(Incoming::HalfClosed));

    link.writer.send(pdu(8)).await.unwrap();
    link.writer.close().await;
    let mut answer = Vec::new();
    soon(peer.read_to_end(&mut answer)).await.unwrap();
    assert_eq!(answer, pdu(8));
    assert_eq!(soon(link.reader.recv()).await, Err(Lost::Closed));
}

#[tokio::test]
async fn a_peer_that_has_gone_is_found_out_by_a_write() {
    let (peer, mut link) = bare_peer().await;
    drop(peer);
    assert_eq!(next(&mut link).await, Ok(Incoming::HalfClosed));
    link.writer.send(pdu(8)).await.unwrap();
    assert_eq!(next(&mut link).await, Err(Lost::Closed));
}

/// P3: if framing is lost, an Error Indication can still be sent.
#[tokio::test]
async fn lost_framing_spares_earlier_pdus_and_the_writer() {
    let (mut peer, mut link) = bare_peer().await;
    peer.write_all(&[&pdu(5)[..], &[0xff; 20_000]].concat()).await.unwrap();
    expect(&mut link, &pdu(5)).await;
    assert!(matches!(next(&mut link).await, Err(Lost::Framing(_))));

    link.writer.send(pdu(8)).await.unwrap();
    drop(link);
    let mut answer = Vec::new();
    soon(peer.read_to_end(&mut answer)).await.unwrap();
    assert_eq!(answer, pdu(8));
}

#[tokio::test]
async fn a_stream_that_ends_inside_a_pdu_says_so() {
    let (mut peer, mut link) = bare_peer().await;
    peer.write_all(&pdu(50)[..10]).await.unwrap();
    drop(peer);
    let lost = next(&mut link).await.unwrap_err();
    assert_eq!(lost.to_string(), "the stream ends 10 octets into a PDU");
}

#[tokio::test]
async fn an_ipv4_peer_of_an_ipv6_socket_has_its_plain_address() {
    let admit = Arc::new(|address| address == ip("127.0.0.1"));
    let mut listener = TCP.listen(&["[::ffff:127.0.0.1]:0".parse().unwrap()], admit).await.unwrap();
    let _caller = TCP.connect(&Dial::to(listener.addresses().to_vec())).await.unwrap();
    assert_eq!(accept(&mut listener).await.peer.ip(), ip("127.0.0.1"));
}

#[tokio::test]
async fn addresses_are_tried_in_turn_and_errors_name_them() {
    let bound_only = tokio::net::TcpSocket::new_v4().unwrap();
    bound_only.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let listener = listen(&TCP, "127.0.0.1").await;
    let (closed, open) = (bound_only.local_addr().unwrap(), listener.addresses()[0]);
    assert_eq!(TCP.connect(&Dial::to([closed, open])).await.unwrap().peer, open);

    let refused = TCP.connect(&Dial::to([closed])).await.err().unwrap().to_string();
    assert!(refused.starts_with(&format!("cannot connect to {closed}: ")), "{refused}");
    let taken = TCP.listen(&[open], Arc::new(|_| true)).await.err().unwrap().to_string();
    assert!(taken.starts_with(&format!("cannot listen on {open}: ")), "{taken}");
}

#[tokio::test]
async fn a_link_can_live_in_a_task_of_its_own() {
    let link = tokio::spawn(async {
        let (mut caller, mut called) = scenarios::pair(&TCP, "127.0.0.1").await;
        scenarios::carry(&mut caller, &mut called, pdu(1)).await;
        caller.writer.close().await;
        next(&mut called).await
    });
    assert_eq!(link.await.unwrap(), Ok(Incoming::HalfClosed));
}
