//! NGAP's warning messages: pycrate's vectors, and what holds for every message and any octets.

use std::collections::BTreeSet;
use std::fmt::Debug;

use cbgw::internals::codec::Received;
use cbgw::internals::codec::ngap::*;
use cbgw::internals::model::*;
use proptest::option::of;
use proptest::prelude::*;
use serde_json::Value;

use super::raw::{IGNORE, Pdu, REJECT};
use super::strategies::*;

/// One with digits, since JSON can carry no other.
fn plmn() -> impl Strategy<Value = Plmn> {
    ("[0-9]{3}", "[0-9]{2,3}").prop_map(|(mcc, mnc)| Plmn::from_digits(&mcc, &mnc).unwrap())
}

pub fn tai() -> BoxedStrategy<NrTai> {
    (plmn(), any::<u32>()).prop_map(|(plmn, tac)| NrTai::new(plmn, NrTac(tac))).boxed()
}

fn ncgi() -> BoxedStrategy<Ncgi> {
    any::<([u8; 3], u64)>().prop_map(|(plmn, nci)| Ncgi::new(Plmn(plmn), Nci(nci))).boxed()
}

pub fn gnb() -> BoxedStrategy<GlobalGnbId> {
    let gnb = |(plmn, nci, bits)| Ncgi::new(plmn, Nci(nci)).gnb(bits);
    (plmn(), any::<u64>(), GlobalGnbId::BITS).prop_map(gnb).boxed()
}

fn warning_area() -> impl Strategy<Value = Option<WarningArea>> {
    of(prop_oneof![
        list(ecgi(), 1).prop_map(WarningArea::EutraCells),
        list(ncgi(), 1).prop_map(WarningArea::Cells),
        list(tai(), 1).prop_map(WarningArea::TrackingAreas),
        list(eai(), 1).prop_map(WarningArea::EmergencyAreas),
    ])
}

pub fn write_request() -> BoxedStrategy<WriteRequest> {
    fields!(WriteRequest {
        message_id: id(),
        serial: serial(),
        warning_area: warning_area(),
        period: 0..=131_071u32,
        count: any::<u16>(),
        warning_type: of(any::<[u8; 2]>().prop_map(WarningType)),
        security: of(security()),
        coding_scheme: any::<Option<u8>>(),
        content: of(octets(9600)),
        concurrent: any::<bool>(),
        coordinates: of(octets(1024)),
    })
}

pub fn cancel_request() -> BoxedStrategy<CancelRequest> {
    fields!(CancelRequest {
        message_id: id(),
        serial: serial(),
        warning_area: warning_area(),
        cancel_all: any::<bool>(),
    })
}

fn reported<C: Debug + 'static>(cell: BoxedStrategy<C>) -> impl Strategy<Value = Reported<C>> {
    prop_oneof![
        list(cell.clone(), 1).prop_map(Reported::Cells),
        list((tai(), list(cell.clone(), 1)), 1).prop_map(Reported::TrackingAreas),
        list((eai(), list(cell, 1)), 1).prop_map(Reported::EmergencyAreas),
    ]
}

fn response<E: Debug + 'static, N: Debug + 'static>(
    eutra: BoxedStrategy<E>,
    nr: BoxedStrategy<N>,
) -> BoxedStrategy<Response<E, N>> {
    let areas = prop_oneof![
        reported(eutra).prop_map(AreaReport::Eutra),
        reported(nr).prop_map(AreaReport::Nr),
    ];
    fields!(Response {
        message_id: id(),
        serial: serial(),
        areas: of(areas),
        diagnostics: diagnostics(false),
    })
}

fn cancelled<C: Debug + 'static>(cell: BoxedStrategy<C>) -> BoxedStrategy<Cancelled<C>> {
    fields!(Cancelled { cell: cell, count: any::<u16>() })
}

/// What a node sends.
pub fn report() -> BoxedStrategy<Message> {
    let cells =
        prop_oneof![list(ecgi(), 1).prop_map(Cells::Eutra), list(ncgi(), 1).prop_map(Cells::Nr)];
    let ng_enb = enb().prop_filter("a home eNB", |id| !matches!(id.enb, EnbId::Home(_)));
    let node = prop_oneof![gnb().prop_map(RanNode::Gnb), ng_enb.prop_map(RanNode::NgEnb)];
    let (cells, node) = (cells.boxed(), node.boxed());
    let failure = fields!(PwsFailure { cells: cells.clone(), node: node.clone() });
    let restart = fields!(PwsRestart {
        cells: cells,
        node: node,
        tais: list(tai(), 1),
        eais: list(eai(), 0)
    });
    prop_oneof![
        response(ecgi(), ncgi()).prop_map(Message::WriteResponse),
        response(cancelled(ecgi()), cancelled(ncgi())).prop_map(Message::CancelResponse),
        restart.prop_map(Message::PwsRestart),
        failure.prop_map(Message::PwsFailure),
    ]
    .boxed()
}

fn message() -> impl Strategy<Value = Message> {
    prop_oneof![
        1 => write_request().prop_map(Message::WriteRequest),
        1 => cancel_request().prop_map(Message::CancelRequest),
        4 => report(),
    ]
}

fn vectors() -> Vec<(Vec<u8>, Value)> {
    let read = |line| {
        let vector: Value = serde_json::from_str(line).unwrap();
        (hex::decode(vector["hex"].as_str().unwrap()).unwrap(), vector["value"].clone())
    };
    include_str!("../../vectors/ngap.jsonl").lines().map(read).collect()
}

#[test]
fn pycrates_pdus_have_their_values_and_re_encode_to_the_same_octets() {
    let mut names = BTreeSet::new();
    for (pdu, value) in vectors() {
        let message = decode(&pdu).message.unwrap();
        assert_eq!(serde_json::to_value(message.describe()).unwrap(), value);
        assert_eq!(hex::encode(encode(&message).unwrap()), hex::encode(&pdu));
        names.insert(message.name());
    }
    assert_eq!(names.len(), 6);
}

/// TS 38.413 clause 10.3.4.2.
#[test]
fn an_unknown_ie_goes_by_its_criticality_and_gets_no_reply() {
    let (pdu, _) = vectors().pop().unwrap();
    let ignored = decode(&Pdu::parse(&pdu).with_unknown(IGNORE).octets());
    assert_eq!((ignored.message, ignored.ignored), (decode(&pdu).message, vec![999]));
    let rejected = decode(&Pdu::parse(&pdu).with_unknown(REJECT).octets());
    assert!(rejected.message.unwrap_err().reason.contains("IE 999") && rejected.reply.is_none());
}

#[test]
fn values_outside_the_asn1_are_not_encoded() {
    let write = WriteRequest::new(MessageId(4370), Serial(1), 131_072, 1);
    let error = encode(&Message::WriteRequest(write)).unwrap_err().to_string();
    assert!(error.contains("Repetition Period has a value or size outside"), "{error}");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_message_survives_the_round_trip(message in message()) {
        prop_assert_eq!(decode(&encode(&message)?), Received::from(message));
    }

    #[test]
    fn what_is_read_from_any_octets_can_be_written_again(
        octets in damaged_from(message().prop_map(|message| encode(&message).unwrap()))
    ) {
        let received = decode(&octets);
        prop_assert_eq!(received.reply, None);
        if let Ok(message) = received.message {
            prop_assert_eq!(decode(&encode(&message)?), Received::from(message));
        }
    }
}
