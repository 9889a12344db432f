//! The raw and the kernel back end, each with itself and with the other.

use std::io::Read;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use cbgw::internals::transport::{Connection, Dial, Listener, Lost, SctpBackend, Transport};
use socket2::{Domain, Protocol, Socket, Type};

use crate::lab::{self, FAR, GUEST, HOST, NEAR};
use crate::scenarios::{self, accept, carry, dial, expect, ip, listen, next, pair, pdu, soon};

fn raw() -> Transport {
    Transport::sctp(SctpBackend::Raw, 0).unwrap()
}

fn kernel() -> Transport {
    Transport::sctp(SctpBackend::Kernel, 0).unwrap()
}

fn endpoint(addresses: &[&str]) -> Vec<SocketAddr> {
    addresses.iter().map(|address| SocketAddr::new(ip(address), 29168)).collect()
}

async fn serve(transport: &Transport, addresses: &[&str]) -> Listener {
    transport.listen(&endpoint(addresses), Arc::new(|_| true)).await.unwrap()
}

/// Calls until the other place is ready.
async fn call(transport: &Transport, dial: &Dial) -> Connection {
    soon(async {
        loop {
            match transport.connect(dial).await {
                Ok(link) => return link,
                Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    })
    .await
}

/// P2: the DATA chunk, as a raw socket sees it, is ordered, on stream 0 and has PPID 24.
async fn data_on_the_wire(transport: &Transport) {
    let mut listener = listen(transport, "127.0.0.1").await;
    let marked = Dial { dscp: Some(46), ..dial(&listener) };
    let mut caller = transport.connect(&marked).await.unwrap();
    let mut tap = Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::SCTP)).unwrap();
    tap.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    carry(&mut caller, &mut accept(&mut listener).await, pdu(4)).await;
    let mut room = [0; 2000];
    let packet = loop {
        let length = tap.read(&mut room).unwrap();
        if room[..length].ends_with(&pdu(4)) {
            break &room[..length];
        }
    };
    let chunk = &packet[packet.len() - 24..];
    assert_eq!((chunk[0], chunk[1] & 7), (0, 3));
    assert_eq!(chunk[8..16], [0, 0, 0, 0, 0, 0, 0, 24]);
    assert_eq!(packet[1] >> 2, 46);
}

async fn with_itself(transport: &Transport) {
    data_on_the_wire(transport).await;
    scenarios::strangers_are_kept_out(transport).await;
    scenarios::all(transport, "127.0.0.1").await;
    scenarios::all(transport, "::1").await;
}

#[test]
fn raw_with_raw() {
    lab::in_namespace(async || with_itself(&raw()).await);
}

#[test]
fn raw_stacks_leave_each_others_ports_alone() {
    lab::in_namespace(async || {
        let _bystander = serve(&raw(), &["127.0.0.1"]).await;
        let (mut caller, mut called) = pair(&raw(), "127.0.0.1").await;
        carry(&mut caller, &mut called, pdu(50_000)).await;
        let second = raw().listen(&endpoint(&["127.0.0.1"]), Arc::new(|_| true)).await;
        assert_eq!(second.err().unwrap().kind(), std::io::ErrorKind::AddrInUse);
    });
}

#[test]
fn kernel_with_kernel() {
    lab::in_guest(async || {
        let auto = Transport::sctp(SctpBackend::Auto, 0).unwrap();
        assert_eq!(auto.name(), "kernel");
        let refused = auto.connect(&Dial::to(endpoint(&["127.0.0.1"]))).await.err().unwrap();
        assert_eq!(refused.kind(), std::io::ErrorKind::ConnectionRefused);
        with_itself(&auto).await;
    });
}

#[test]
fn raw_is_refused_beside_the_kernels_sctp() {
    lab::in_guest(async || {
        let error = Transport::sctp(SctpBackend::Raw, 0).err().unwrap();
        assert!(error.to_string().contains("the kernel has SCTP"), "{error}");
    });
}

#[test]
fn the_unspecified_ipv6_address_takes_both_families() {
    lab::in_namespace(async || {
        for backend in [SctpBackend::Raw, SctpBackend::Udp] {
            let [server, client] = [(); 2].map(|()| Transport::sctp(backend, 0).unwrap());
            let mut listener = serve(&server, &["::"]).await;
            for address in ["127.0.0.1", "::1"] {
                let dial = Dial { addresses: endpoint(&[address]), ..dial(&listener) };
                let mut caller = client.connect(&dial).await.unwrap();
                carry(&mut caller, &mut accept(&mut listener).await, pdu(9)).await;
            }
        }
    });
}

const LENGTHS: [usize; 4] = [10, 3000, 1_000_000, 20];

/// Has PDUs echoed and aborts; then calls again and closes.
async fn client(transport: &Transport, server: &str) {
    let dial = Dial::to(endpoint(&[server]));
    let mut link = call(transport, &dial).await;
    for pdu in LENGTHS.map(pdu) {
        link.writer.send(pdu.clone()).await.unwrap();
        expect(&mut link, &pdu).await;
    }
    link.writer.abort();
    drop(link.reader);
    let mut link = call(transport, &dial).await;
    link.writer.send(pdu(200_000)).await.unwrap();
    link.writer.close().await;
}

async fn server(transport: &Transport, address: &str) {
    let mut listener = serve(transport, &[address]).await;
    let mut link = accept(&mut listener).await;
    for pdu in LENGTHS.map(pdu) {
        expect(&mut link, &pdu).await;
        link.writer.send(pdu).await.unwrap();
    }
    assert!(next(&mut link).await.unwrap_err().to_string().contains("aborted"));
    let mut link = accept(&mut listener).await;
    expect(&mut link, &pdu(200_000)).await;
    assert_eq!(next(&mut link).await, Err(Lost::Closed));
}

#[test]
fn raw_calls_the_kernel() {
    lab::host_and_guest(
        async || client(&raw(), GUEST).await,
        async || server(&kernel(), GUEST).await,
    );
}

#[test]
fn the_kernel_calls_raw() {
    lab::host_and_guest(
        async || server(&raw(), HOST).await,
        async || client(&kernel(), HOST).await,
    );
}

#[test]
fn a_multi_homed_association_survives_either_path_but_not_both() {
    const ROUNDS: usize = 3;
    let near = async || {
        let dial = Dial { sources: NEAR.map(ip).into(), ..Dial::to(endpoint(&FAR)) };
        let mut link = call(&kernel(), &dial).await;
        let changes: [&[&str]; ROUNDS] = [&[], &["path0 down"], &["path0 up", "path1 down"]];
        for (round, changes) in changes.into_iter().enumerate() {
            for change in changes {
                // A path counts once a heartbeat has been answered on it.
                tokio::time::sleep(Duration::from_secs(4)).await;
                lab::ip(&format!("link set {change}"));
            }
            link.writer.send(pdu(round)).await.unwrap();
            expect(&mut link, &pdu(round)).await;
        }
        lab::ip("link set path0 down");
        assert!(matches!(next(&mut link).await, Err(Lost::Failed(_))));
    };
    lab::two_paths(near, async || {
        let mut link = accept(&mut serve(&kernel(), &FAR).await).await;
        for round in 0..ROUNDS {
            expect(&mut link, &pdu(round)).await;
            link.writer.send(pdu(round)).await.unwrap();
        }
        assert!(matches!(next(&mut link).await, Err(Lost::Failed(_))));
    });
}
