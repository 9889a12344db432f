//! What holds for every CBSP message and for any octets.

use cbgw::internals::codec::cbsp::*;
use cbgw::internals::codec::{Received, cbsp_pdu_length};
use cbgw::internals::model::{Cgi, Ci, Content, Lac, Plmn, Primary, WarningType};
use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::codec::strategies::{damage, id, list, security, seeded, serial};

/// A cell in one of the six forms.
fn cell(form: u8) -> impl Strategy<Value = CellId> {
    ("[0-9]{3}", "[0-9]{2,3}", any::<[u16; 2]>()).prop_map(move |(mcc, mnc, [lac, ci])| {
        let (plmn, lac, ci) = (Plmn::from_digits(&mcc, &mnc).unwrap(), Lac(lac), Ci(ci));
        let cgi = CellId::Cgi(Cgi::new(plmn, lac, ci));
        let forms =
            [cgi, CellId::LacCi(lac, ci), CellId::Ci(ci), CellId::Lai(plmn, lac), CellId::Lac(lac)];
        forms.get(usize::from(form)).copied().unwrap_or(CellId::Bsc)
    })
}

fn cells() -> BoxedStrategy<Vec<CellId>> {
    (0..6u8).prop_flat_map(|form| vec(cell(form), 0..if form == 5 { 2 } else { 5 })).boxed()
}

fn failed() -> BoxedStrategy<Vec<Failed>> {
    list(fields!(Failed { cell: (0..6u8).prop_flat_map(cell), cause: cause() }), 0).boxed()
}

fn cause() -> impl Strategy<Value = Cause> {
    any::<u8>().prop_map(Cause)
}

fn channel() -> impl Strategy<Value = Channel> {
    select(Channel::ALL)
}

fn content() -> impl Strategy<Value = Content> {
    (any::<u8>(), vec(any::<u8>(), 1..=15)).prop_map(|(coding_scheme, seeds)| {
        let page = |&seed: &u8| (0..82).map(move |at| seed.wrapping_add(at)).chain([seed % 83]);
        let octets = [seeds.len() as u8].into_iter().chain(seeds.iter().flat_map(page)).collect();
        Content { coding_scheme, octets }
    })
}

fn body() -> impl Strategy<Value = Body> {
    let text = fields!(Text {
        channel: channel(),
        category: select(Category::ALL),
        period: any::<[u8; 2]>().prop_map(Period),
        count: any::<u16>(),
        content: content(),
    });
    let warning_type = any::<[u8; 2]>().prop_map(WarningType);
    let emergency = fields!(Emergency {
        primary: fields!(Primary { warning_type: warning_type, security: of(security()) }),
        warning_period: any::<u8>().prop_map(Seconds),
    });
    prop_oneof![text.prop_map(Body::Text), emergency.prop_map(Body::Emergency)]
}

fn outcome() -> BoxedStrategy<Outcome> {
    let completed = (0..6u8).prop_flat_map(|form| {
        let info = of(select(&[CountInfo::Overflow, CountInfo::Unknown][..]));
        list(fields!(Completed { cell: cell(form), count: any::<u16>(), info: info }), 0)
    });
    fields!(Outcome {
        message_id: id(),
        serial: serial(),
        replaced: of(serial()),
        failed: failed(),
        completed: completed,
        cells: cells(),
        channel: of(channel()),
    })
}

fn request() -> impl Strategy<Value = Message> {
    let in_cells = |channel: BoxedStrategy<Option<Channel>>| {
        fields!(MessageInCells {
            message_id: id(),
            old_serial: serial(),
            cells: cells(),
            channel: channel
        })
    };
    let write = fields!(WriteReplace {
        message_id: id(),
        new_serial: serial(),
        old_serial: of(serial()),
        cells: cells(),
        body: body(),
    });
    let drx = fields!(SetDrx {
        cells: cells(),
        channel: channel(),
        schedule_period: any::<Option<u8>>(),
        reserved_slots: any::<Option<u8>>(),
    });
    prop_oneof![
        3 => write.prop_map(Message::WriteReplace),
        1 => in_cells(of(channel()).boxed()).prop_map(Message::Kill),
        1 => in_cells(channel().prop_map(Some).boxed()).prop_map(Message::StatusQuery),
        1 => (cells(), channel()).prop_map(|(cells, on)| Message::LoadQuery(cells, on)),
        1 => drx.prop_map(Message::SetDrx),
        1 => cells().prop_map(Message::Reset),
        1 => any::<u8>().prop_map(|code| Message::KeepAlive(Seconds(code))),
    ]
}

fn answer() -> impl Strategy<Value = Message> {
    let of_old = || outcome().prop_map(|outcome| Outcome { replaced: None, ..outcome });
    let in_cells = || fields!(CellOutcome { failed: failed(), completed: cells() });
    let loading = (0..6u8).prop_flat_map(|form| {
        list(fields!(Loading { cell: cell(form), load: any::<[u8; 2]>() }), 0)
    });
    let loads = fields!(CellOutcome { failed: failed(), completed: loading });
    prop_oneof![
        outcome().prop_map(Message::WriteReplaceOutcome),
        of_old().prop_map(Message::KillOutcome),
        of_old().prop_map(Message::StatusQueryOutcome),
        (loads, channel()).prop_map(|(loads, on)| Message::LoadQueryOutcome(loads, on)),
        (in_cells(), channel()).prop_map(|(cells, on)| Message::SetDrxOutcome(cells, on)),
        in_cells().prop_map(Message::ResetOutcome),
        Just(Message::KeepAliveComplete),
    ]
}

fn report() -> impl Strategy<Value = Message> {
    let (kind, recovery) = (|| select(BroadcastType::ALL), select(Recovery::ALL));
    let error = fields!(ErrorIndication {
        cause: cause(),
        message_id: of(id()),
        new_serial: of(serial()),
        old_serial: of(serial()),
        channel: of(channel()),
    });
    prop_oneof![
        fields!(Restart { cells: cells(), broadcast_type: kind(), recovery: recovery })
            .prop_map(Message::Restart),
        fields!(Failure { cells: failed(), broadcast_type: kind() }).prop_map(Message::Failure),
        error.prop_map(Message::ErrorIndication),
    ]
}

fn message() -> impl Strategy<Value = Message> {
    prop_oneof![2 => request(), 2 => answer(), 1 => report()]
}

/// Most get their length put right, so that the damage reaches the IEs.
fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let changes = vec(any::<(Index, u8, u8)>(), 1..4);
    (message(), changes, prop::bool::weighted(0.9)).prop_map(|(message, changes, is_mended)| {
        let mut octets = encode(&message).unwrap();
        damage(&mut octets, &changes);
        if let Some(length) = octets.len().checked_sub(4).filter(|_| is_mended) {
            octets[1..4].copy_from_slice(&(length as u32).to_be_bytes()[1..]);
        }
        octets
    })
}

fn assert_round_trip(message: Message) {
    let pdu = encode(&message).unwrap();
    assert_eq!(cbsp_pdu_length(&pdu), Ok(Some(pdu.len())));
    assert_eq!(serde_json::to_value(message.describe()).unwrap()["message"], message.name());
    assert_eq!(decode(&pdu), message.into());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_cbsp_message_survives_the_round_trip(message in message()) {
        assert_round_trip(message);
    }

    #[test]
    fn cbsp_answers_any_octets_with_valid_messages(octets in damaged()) {
        let Received { message, reply, .. } = decode(&octets);
        message.ok().into_iter().chain(reply).for_each(assert_round_trip);
    }

    #[test]
    fn more_octets_never_change_what_cbsp_framing_has_found(octets in damaged(), cut: Index) {
        let early = cbsp_pdu_length(&octets[..cut.index(octets.len() + 1)]);
        prop_assert!(early == Ok(None) || early == cbsp_pdu_length(&octets));
    }
}
