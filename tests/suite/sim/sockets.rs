//! The simulators as handles in one process.

use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::Serial;
use cbgw::internals::sim::{
    Cbc, CbcError, Ending, Event, Happening, Lte, Mme, Node, PoolMember, Rnc, Server, Warning,
    Wire, now,
};
use cbgw::internals::transport::{Incoming, SctpBackend, Transport};

use super::{ALERT, at, sai, tai, warning};

async fn start<N: Node<Message: Wire>>(
    node: N,
    transport: &Transport,
) -> (Server<N>, Cbc<N::Message>) {
    let server = Server::start(node, transport, &[([127, 0, 0, 1], 0).into()]).await.unwrap();
    let cbc = Cbc::connect(transport, server.dial()).await.unwrap();
    (server, cbc)
}

fn write(serial: u16) -> sabp::Message {
    sabp::Message::WriteReplace(warning(ALERT, serial).sabp_write(&[sai(1)]))
}

#[tokio::test]
async fn an_rnc_answers_reports_and_drops_its_links() {
    let (rnc, mut cbc) = start(Rnc::new([sai(1)]), &Transport::tcp()).await;
    assert!(!cbc.request(&write(0x10)).await.unwrap().is_refusal());
    assert_eq!(rnc.node().air.areas_with(ALERT, Serial(0x10), now()), [sai(1)]);

    let failure = rnc.node().fail(&[sai(1)]);
    rnc.report(&failure);
    assert!(cbc.request(&write(0x20)).await.unwrap().is_refusal());
    assert_eq!(cbc.receive().await.unwrap(), failure);

    assert_eq!(rnc.links(), 1);
    rnc.drop_links();
    assert!(matches!(cbc.receive().await, Err(CbcError::Lost(_))));
}

#[tokio::test]
async fn a_stalled_rnc_acts_once_it_resumes() {
    let (rnc, mut cbc) = start(Rnc::default(), &Transport::tcp()).await;
    rnc.stall(true);
    cbc.timeout = Duration::from_millis(50);
    assert!(matches!(cbc.request(&write(0x10)).await, Err(CbcError::Timeout(_))));
    assert_eq!(rnc.node().air.all(now()).count(), 0);

    rnc.stall(false);
    cbc.timeout = at(30);
    assert!(cbc.receive().await.unwrap().answers(&write(0x10)));
}

#[tokio::test]
async fn a_bad_pdu_costs_only_itself_and_a_half_closed_link_gets_late_answers() {
    let (rnc, _) = start(Rnc::default(), &Transport::tcp()).await;
    rnc.delay_answers(Duration::from_millis(20));
    let mut link = Transport::tcp().connect(rnc.dial()).await.unwrap();
    link.writer.send(vec![0, 0, 0, 1, 0xff]).await.unwrap();
    link.writer.send(write(0x10).encode().unwrap()).await.unwrap();
    link.writer.close().await;
    for name in ["ERROR INDICATION", "WRITE-REPLACE COMPLETE"] {
        let Ok(Incoming::Message(pdu)) = link.reader.recv().await else { panic!("no {name}") };
        assert_eq!(sabp::decode(&pdu).message.unwrap().name(), name);
    }
}

#[tokio::test]
async fn events_tell_of_a_broadcast_until_it_finishes() {
    let (mut rnc, mut cbc) = start(Rnc::default(), &Transport::tcp()).await;
    let mut events = rnc.events();
    let once =
        Warning { period: 1, count: 1, ..warning(ALERT, 0x10) }.sabp_write(&[sai(1), sai(2)]);
    cbc.request(&sabp::Message::WriteReplace(once)).await.unwrap();
    let mut changes = Vec::new();
    while changes.len() < 2 {
        if let Some(Event::Changed(change)) =
            tokio::time::timeout(at(30), events.recv()).await.unwrap()
        {
            changes.push((change.happening, change.areas.len()));
        }
    }
    assert_eq!(changes, [(Happening::OnAir, 2), (Happening::OffAir(Ending::Finished), 2)]);
}

#[tokio::test]
async fn one_mme_of_a_pool_stops_what_another_wrote() {
    let mut lte = Lte::default();
    let cells = lte.add_enb(tai(20), 2);
    let member = PoolMember::new(Mme::default(), lte);
    let udp = || Transport::sctp(SctpBackend::Udp, 0).unwrap();
    let (_first, mut to_first) = start(member.clone(), &udp()).await;
    let (_second, mut to_second) = start(member.clone(), &udp()).await;

    let write = sbcap::Message::WriteRequest(warning(ALERT, 1).sbcap_write(&[tai(20)]));
    assert!(!to_first.request(&write).await.unwrap().is_refusal());
    assert!(matches!(to_first.receive().await, Ok(sbcap::Message::WriteIndication(_))));
    assert_eq!(member.lte().air.areas_with(ALERT, Serial(1), now()), cells);

    let stop = sbcap::Message::StopRequest(warning(ALERT, 1).sbcap_stop(&[tai(20)]));
    assert!(!to_second.request(&stop).await.unwrap().is_refusal());
    assert_eq!(member.lte().air.all(now()).count(), 0);
}
