//! Every valid message of both protocols, and damaged encodings of them.

use std::fmt::Debug;

use bytes::Bytes;
use cbgw::internals::codec::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, StructureLevel, Triggering, TypeOfError,
    sabp, sbcap,
};
use cbgw::internals::model::*;
use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::RngSeed;

use super::raw::Pdu;

/// The same cases in every run.
pub fn seeded() -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(0x1112_3001);
    ProptestConfig { rng_seed, failure_persistence: None, ..ProptestConfig::with_cases(1000) }
}

/// Pairs within pairs, as a value or a pattern: no flat tuple of 17 is a strategy.
macro_rules! nested {
    ($last:tt) => { $last };
    ($first:tt, $($rest:tt),+) => { ($first, nested!($($rest),+)) };
}

/// A strategy for a struct, from one for each field.
macro_rules! fields {
    ($($type:ident)::+ { $($field:ident: $strategy:expr),* $(,)? }) => {
        nested!($($strategy),*)
            .prop_map(|nested!($($field),*)| $($type)::+ { $($field),* })
            .boxed()
    };
}

pub fn list<T: Debug>(
    item: impl Strategy<Value = T>,
    least: usize,
) -> impl Strategy<Value = Vec<T>> {
    vec(item, least..5)
}

pub fn octets(most: usize) -> impl Strategy<Value = Bytes> {
    let length = prop_oneof![4 => 1..=most.min(200), 1 => Just(most)];
    (length, any::<u8>()).prop_map(|(length, first)| {
        (0..length).map(|index| first.wrapping_add(index as u8)).collect()
    })
}

pub fn id() -> impl Strategy<Value = MessageId> {
    any::<u16>().prop_map(MessageId)
}

pub fn serial() -> impl Strategy<Value = Serial> {
    any::<u16>().prop_map(Serial)
}

pub fn security() -> impl Strategy<Value = SecurityInfo> {
    vec(any::<u8>(), 50).prop_map(|octets| SecurityInfo(octets.into()))
}

fn sai() -> impl Strategy<Value = Sai> {
    any::<[u8; 7]>().prop_map(Sai::from_octets)
}

fn tai() -> impl Strategy<Value = Tai> {
    any::<([u8; 3], u16)>().prop_map(|(plmn, tac)| Tai::new(Plmn(plmn), Tac(tac)))
}

pub fn ecgi() -> BoxedStrategy<Ecgi> {
    any::<([u8; 3], u32)>().prop_map(|(plmn, eci)| Ecgi::new(Plmn(plmn), Eci(eci))).boxed()
}

pub fn eai() -> impl Strategy<Value = Eai> {
    (0..1u32 << 24).prop_map(Eai)
}

pub fn enb() -> BoxedStrategy<GlobalEnbId> {
    let enb = prop_oneof![
        (0..1u32 << 20).prop_map(EnbId::Macro),
        (0..1u32 << 28).prop_map(EnbId::Home),
        (0..1u32 << 18).prop_map(EnbId::ShortMacro),
        (0..1u32 << 21).prop_map(EnbId::LongMacro),
    ];
    fields!(GlobalEnbId { plmn: any::<[u8; 3]>().prop_map(Plmn), enb: enb })
}

pub fn diagnostics(is_sabp: bool) -> impl Strategy<Value = Option<CriticalityDiagnostics>> {
    use {Criticality::*, Triggering::*, TypeOfError::*};
    let level = fields!(StructureLevel { id: any::<u16>(), repetition: of(1..=256u16) });
    let errors = [None, Some(NotUnderstood), Some(Missing)];
    let ie = fields!(IeDiagnostic {
        criticality: select(&[Reject, Ignore, Notify]),
        id: any::<u16>(),
        type_of_error: select(errors[usize::from(!is_sabp)..].to_vec()),
        repetition: any::<Option<u8>>().prop_map(move |number| number.filter(|_| is_sabp)),
        structure: vec(level, 0..if is_sabp { 3 } else { 1 }),
    });
    let types = &[InitiatingMessage, SuccessfulOutcome, UnsuccessfulOutcome, Outcome];
    of(fields!(CriticalityDiagnostics {
        procedure_code: any::<Option<u8>>(),
        triggering_message: of(select(types)),
        procedure_criticality: of(select(&[Reject, Ignore, Notify])),
        ies: list(ie, 0),
    }))
}

fn area_outcome<T: Debug + 'static>(
    item: BoxedStrategy<T>,
) -> impl Strategy<Value = sabp::AreaOutcome<T>> {
    let failed = fields!(sabp::Failed { area: sai(), cause: any::<u8>().prop_map(sabp::Cause) });
    fields!(sabp::AreaOutcome {
        failed: vec(failed, 0..3),
        completed: list(item, 0),
        diagnostics: diagnostics(true),
    })
    .prop_filter("no area", |outcome| outcome.failed.len() + outcome.completed.len() > 0)
}

fn write_replace() -> BoxedStrategy<sabp::WriteReplace> {
    use sabp::Category::*;
    let content = (octets(1246), 0..8u8).prop_map(|(octets, unused_bits)| {
        let mut octets = octets.to_vec();
        *octets.last_mut().unwrap() &= 0xff << unused_bits;
        sabp::BitString { octets: octets.into(), unused_bits }
    });
    fields!(sabp::WriteReplace {
        message_id: id(),
        new_serial: serial(),
        old_serial: of(serial()),
        areas: list(sai(), 1),
        category: of(select(&[High, Background, Normal, Default])),
        period: 1..=4096u16,
        count: any::<u16>(),
        coding_scheme: any::<u8>(),
        content: content,
        security: of(security()),
        paging: any::<bool>(),
        warning_type: of(any::<[u8; 2]>().prop_map(WarningType)),
        content_not_valid: any::<bool>(),
    })
}

pub fn sabp_message() -> impl Strategy<Value = sabp::Message> {
    use sabp::*;
    let info = of(select(&[CountInfo::Overflow, CountInfo::Unknown]));
    let completed = fields!(Completed { area: sai(), count: any::<u16>(), info: info });
    let outcome =
        (id(), serial(), area_outcome(completed)).prop_map(|(message_id, serial, areas)| {
            let AreaOutcome { failed, completed, diagnostics } = areas;
            Outcome { message_id, serial, failed, completed, diagnostics }
        });
    let outcome = outcome.boxed();
    let areas = list(sai(), 1).boxed();
    let named =
        fields!(MessageInAreas { message_id: id(), old_serial: serial(), areas: areas.clone() });
    let loading = fields!(Loading { area: sai(), available_bandwidth: 0..=20_480u16 });
    let recovery = of(select(&[Recovery::DataLost, Recovery::DataAvailable]));
    let error = fields!(ErrorIndication {
        message_id: of(id()),
        serial: of(serial()),
        cause: of(any::<u8>().prop_map(Cause)),
        diagnostics: diagnostics(true),
    });
    prop_oneof![
        write_replace().prop_map(Message::WriteReplace),
        outcome.clone().prop_map(Message::WriteReplaceOutcome),
        named.clone().prop_map(Message::Kill),
        outcome.clone().prop_map(Message::KillOutcome),
        named.prop_map(Message::StatusQuery),
        outcome.prop_map(Message::StatusQueryOutcome),
        areas.clone().prop_map(Message::LoadQuery),
        area_outcome(loading).prop_map(Message::LoadQueryOutcome),
        areas.clone().prop_map(Message::Reset),
        area_outcome(sai().boxed()).prop_map(Message::ResetOutcome),
        fields!(Restart { areas: areas.clone(), recovery: recovery }).prop_map(Message::Restart),
        areas.prop_map(Message::Failure),
        error.prop_map(Message::ErrorIndication),
    ]
}

fn five_gs(ids: &'static [u16]) -> impl Strategy<Value = Vec<sbcap::OpaqueIe>> {
    (subsequence(ids, 0..=ids.len()), octets(8)).prop_map(|(ids, value)| {
        ids.into_iter().map(|id| sbcap::OpaqueIe { id, value: value.clone() }).collect()
    })
}

fn warning_area() -> impl Strategy<Value = Option<sbcap::WarningArea>> {
    of(prop_oneof![
        list(ecgi(), 1).prop_map(sbcap::WarningArea::Cells),
        list(tai(), 1).prop_map(sbcap::WarningArea::TrackingAreas),
        list(eai(), 1).prop_map(sbcap::WarningArea::EmergencyAreas),
    ])
}

fn indication<C: Debug + 'static>(
    cell: BoxedStrategy<C>,
    extensions: &'static [u16],
) -> BoxedStrategy<sbcap::Indication<C>> {
    let report = fields!(sbcap::AreaReport {
        cells: list(cell.clone(), 0),
        tracking_areas: list((tai(), list(cell.clone(), 1)), 0),
        emergency_areas: list((eai(), list(cell, 1)), 0),
    });
    fields!(sbcap::Indication {
        message_id: id(),
        serial: serial(),
        areas: of(report),
        empty_enbs: list(enb(), 0),
        five_gs: five_gs(extensions),
    })
}

fn write_request() -> BoxedStrategy<sbcap::WriteRequest> {
    fields!(sbcap::WriteRequest {
        message_id: id(),
        serial: serial(),
        tais: list(tai(), 0),
        warning_area: warning_area(),
        period: 0..=4096u16,
        extended_period: of(4096..=131_071u32),
        count: any::<u16>(),
        warning_type: of(any::<[u8; 2]>().prop_map(WarningType)),
        security: of(security()),
        coding_scheme: any::<Option<u8>>(),
        content: of(octets(9600)),
        omc_id: of(octets(20)),
        concurrent: any::<bool>(),
        send_indication: any::<bool>(),
        enb: of(enb()),
        coordinates: of(octets(1024)),
        five_gs: five_gs(&[34, 35, 36, 38, 47]),
    })
}

pub fn sbcap_message() -> impl Strategy<Value = sbcap::Message> {
    use sbcap::*;
    let cause = any::<u8>().prop_map(Cause).boxed();
    let stop = fields!(StopRequest {
        message_id: id(),
        serial: serial(),
        tais: list(tai(), 0),
        warning_area: warning_area(),
        omc_id: of(octets(20)),
        send_indication: any::<bool>(),
        stop_all: any::<bool>(),
        five_gs: five_gs(&[34, 35, 38]),
    });
    let response = fields!(Response {
        message_id: id(),
        serial: serial(),
        cause: cause.clone(),
        diagnostics: diagnostics(false),
        unknown_tais: list(tai(), 0),
        five_gs: five_gs(&[39]),
    });
    let restart = fields!(PwsRestart {
        cells: list(ecgi(), 1),
        enb: enb(),
        tais: list(tai(), 1),
        eais: list(eai(), 0),
        five_gs: five_gs(&[43, 45, 37]),
    });
    let failure =
        fields!(PwsFailure { cells: list(ecgi(), 1), enb: enb(), five_gs: five_gs(&[44, 37]) });
    let cancelled = fields!(Cancelled { cell: ecgi(), count: any::<u16>() });
    let error = fields!(ErrorIndication { cause: of(cause), diagnostics: diagnostics(false) });
    prop_oneof![
        write_request().prop_map(Message::WriteRequest),
        response.clone().prop_map(Message::WriteResponse),
        stop.prop_map(Message::StopRequest),
        response.prop_map(Message::StopResponse),
        indication(ecgi(), &[40, 42]).prop_map(Message::WriteIndication),
        indication(cancelled, &[41, 42]).prop_map(Message::StopIndication),
        restart.prop_map(Message::PwsRestart),
        failure.prop_map(Message::PwsFailure),
        error.prop_map(Message::ErrorIndication),
    ]
}

/// Arbitrary octets, and valid PDUs with octets changed, inserted or removed. Damage inside one IE
/// leaves the lengths around it sound, so that it reaches the IE's own decoder.
pub fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let valid = prop_oneof![
        sabp_message().prop_map(|message| sabp::encode(&message).unwrap()),
        sbcap_message().prop_map(|message| sbcap::encode(&message).unwrap()),
    ];
    damaged_from(valid)
}

pub fn damaged_from(valid: impl Strategy<Value = Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let changes = vec(any::<(Index, u8, u8)>(), 1..4);
    let changed = (valid, any::<Option<Index>>(), changes).prop_map(|(mut octets, ie, changes)| {
        let mut pdu = Pdu::parse(&octets);
        let Some(ie) = ie.filter(|_| !pdu.ies.is_empty()) else {
            damage(&mut octets, &changes);
            return octets;
        };
        damage(&mut ie.get_mut(&mut pdu.ies).value, &changes);
        pdu.octets()
    });
    prop_oneof![9 => changed, 1 => vec(any::<u8>(), 0..64)]
}

pub fn damage(octets: &mut Vec<u8>, changes: &[(Index, u8, u8)]) {
    for &(place, kind, octet) in changes {
        let at = place.index(octets.len() + 1);
        match (kind % 8, octets.get_mut(at)) {
            (0, _) | (_, None) => octets.insert(at, octet),
            (1, _) => octets.truncate(at),
            (2, Some(old)) => *old = 0xff,
            (3 | 4, Some(old)) => *old = octet,
            (_, Some(old)) => *old ^= 1 << (octet % 8),
        }
    }
}
