//! What every back end must do alike.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cbgw::internals::codec::MAX_PDU_OCTETS;
use cbgw::internals::transport::{Connection, Dial, Incoming, Listener, Lost, Transport};

pub async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(90), work).await.expect("nothing happened")
}

pub fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

/// An initiating message whose body has `octets` seeded octets, fragmented as X.691 says.
pub fn pdu(octets: usize) -> Bytes {
    let mut random = fastrand::Rng::with_seed(octets as u64);
    let (mut pdu, mut left) = (vec![0, 0, 0], octets);
    loop {
        let (length, prefix) = match left {
            ..128 => (left, vec![left as u8]),
            128..16384 => (left, (0x8000 | left as u16).to_be_bytes().to_vec()),
            _ => ((left >> 14).min(4) << 14, vec![0xc0 | (left >> 14).min(4) as u8]),
        };
        pdu.extend(prefix);
        let start = pdu.len();
        pdu.resize(start + length, 0);
        random.fill(&mut pdu[start..]);
        left -= length;
        if length < 16384 {
            return pdu.into();
        }
    }
}

/// A PDU that is `excess` octets longer than the limit.
pub fn pdu_past_limit(excess: usize) -> Bytes {
    let pdu = pdu(MAX_PDU_OCTETS - 37 + excess);
    assert!(excess > 1 || pdu.len() == MAX_PDU_OCTETS + excess);
    pdu
}

pub async fn listen(transport: &Transport, address: &str) -> Listener {
    transport.listen(&[SocketAddr::new(ip(address), 0)], Arc::new(|_| true)).await.unwrap()
}

pub fn dial(listener: &Listener) -> Dial {
    Dial { udp_port: listener.udp_port().unwrap_or(0), ..Dial::to(listener.addresses().to_vec()) }
}

pub async fn accept(listener: &mut Listener) -> Connection {
    soon(listener.accept()).await.unwrap()
}

/// The calling and the called end of a new link.
pub async fn pair(transport: &Transport, address: &str) -> (Connection, Connection) {
    let mut listener = listen(transport, address).await;
    let caller = transport.connect(&dial(&listener)).await.unwrap();
    (caller, accept(&mut listener).await)
}

pub async fn next(link: &mut Connection) -> Result<Incoming, Lost> {
    soon(link.reader.recv()).await
}

pub async fn expect(link: &mut Connection, pdu: &Bytes) {
    match next(link).await {
        Ok(Incoming::Message(got)) => assert!(got == pdu, "{} for {} octets", got.len(), pdu.len()),
        other => panic!("{other:?} for a PDU of {} octets", pdu.len()),
    }
}

pub async fn carry(from: &mut Connection, to: &mut Connection, pdu: Bytes) {
    let (sent, ()) = tokio::join!(from.writer.send(pdu.clone()), expect(to, &pdu));
    sent.unwrap();
}

pub async fn all(transport: &Transport, address: &str) {
    carries_pdus_up_to_the_limit(transport, address).await;
    refuses_oversize_and_can_still_answer(transport, address).await;
    close_delivers_what_was_sent(transport, address).await;
    abort_fails_both_readers(transport, address).await;
    a_link_outlives_its_listener(transport, address).await;
    a_stalled_reader_holds_up_only_its_own_writer(transport, address).await;
}

async fn carries_pdus_up_to_the_limit(transport: &Transport, address: &str) {
    let (mut caller, mut called) = pair(transport, address).await;
    assert_eq!((caller.peer.ip(), called.peer.ip()), (ip(address), ip(address)));
    for pdu in [pdu(0), pdu(1500), pdu(16384), pdu_past_limit(0), pdu(9)] {
        carry(&mut caller, &mut called, pdu.clone()).await;
        carry(&mut called, &mut caller, pdu).await;
    }
}

async fn refuses_oversize_and_can_still_answer(transport: &Transport, address: &str) {
    for excess in [1, MAX_PDU_OCTETS] {
        let (mut caller, mut called) = pair(transport, address).await;
        let (sent, read) =
            tokio::join!(caller.writer.send(pdu_past_limit(excess)), next(&mut called));
        sent.unwrap();
        assert_eq!(read, Err(Lost::Oversize));
        called.writer.send(pdu(7)).await.unwrap();
        drop(called);
        expect(&mut caller, &pdu(7)).await;
    }
}

async fn close_delivers_what_was_sent(transport: &Transport, address: &str) {
    let (mut caller, mut called) = pair(transport, address).await;
    let pdus: Vec<_> = (1000..1100).map(pdu).collect();
    let write = async {
        caller.writer.send_all(&pdus).await.unwrap();
        caller.writer.close().await;
    };
    let read = async {
        for pdu in &pdus {
            expect(&mut called, pdu).await;
        }
    };
    tokio::join!(write, read);
    let end = if transport.name() == "tcp" { Ok(Incoming::HalfClosed) } else { Err(Lost::Closed) };
    assert_eq!(next(&mut called).await, end);
}

async fn abort_fails_both_readers(transport: &Transport, address: &str) {
    let (Connection { mut reader, writer, .. }, mut called) = pair(transport, address).await;
    let (there, here, ()) = tokio::join!(next(&mut called), soon(reader.recv()), async {
        tokio::task::yield_now().await;
        writer.abort();
    });
    assert!(matches!((&here, &there), (Err(Lost::Failed(_)), Err(Lost::Failed(_)))), "{there:?}");
    assert_eq!(next(&mut called).await, there);
}

async fn a_link_outlives_its_listener(transport: &Transport, address: &str) {
    let mut listener = listen(transport, address).await;
    let mut caller = transport.connect(&dial(&listener)).await.unwrap();
    let mut called = accept(&mut listener).await;
    let addresses = listener.addresses().to_vec();
    drop(listener);
    let mut successor = transport.listen(&addresses, Arc::new(|_| true)).await.unwrap();
    carry(&mut caller, &mut called, pdu(1)).await;
    let mut second = transport.connect(&dial(&successor)).await.unwrap();
    carry(&mut second, &mut accept(&mut successor).await, pdu(2)).await;
}

/// P3: no peer, however slow, delays another.
async fn a_stalled_reader_holds_up_only_its_own_writer(transport: &Transport, address: &str) {
    let mut listener = listen(transport, address).await;
    let mut writer = transport.connect(&dial(&listener)).await.unwrap().writer;
    let mut stalled = accept(&mut listener).await;
    let (load, mut sent) = (pdu(60_000), 0);
    while let Ok(outcome) =
        tokio::time::timeout(Duration::from_millis(500), writer.send(load.clone())).await
    {
        outcome.unwrap();
        sent += 1;
        assert!(sent < 500, "the writer is never held up");
    }
    let mut other = transport.connect(&dial(&listener)).await.unwrap();
    carry(&mut other, &mut accept(&mut listener).await, pdu(20)).await;
    for _ in 0..sent {
        expect(&mut stalled, &load).await;
    }
}

/// P4: only configured addresses may connect.
pub async fn strangers_are_kept_out(transport: &Transport) {
    let admit = Arc::new(|address| address == ip("127.0.0.2"));
    let mut listener = transport.listen(&["127.0.0.1:0".parse().unwrap()], admit).await.unwrap();
    let from = |source| Dial { sources: vec![ip(source)], dscp: Some(46), ..dial(&listener) };
    if let Ok(mut stranger) = transport.connect(&from("127.0.0.3")).await {
        assert!(next(&mut stranger).await.is_err());
    }
    let _known = transport.connect(&from("127.0.0.2")).await.unwrap();
    assert_eq!(accept(&mut listener).await.peer.ip(), ip("127.0.0.2"));
}
