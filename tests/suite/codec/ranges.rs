//! The bounds of the ASN.1 hold when encoding and when decoding.

use bytes::Bytes;
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{Eai, Ecgi, Eci, EnbId, GlobalEnbId, SecurityInfo};

use super::raw::{IGNORE, REJECT, ie};
use super::samples;
use super::vectors::large::{ID, PLMN, SERIAL, area, complete, write_replace, write_request};

/// The name of an IE, and a change that puts it out of range.
type Case<T> = (&'static str, fn(&mut T));

fn zeros(count: usize) -> Bytes {
    vec![0; count].into()
}

#[test]
fn sabp_encodes_nothing_out_of_range() {
    let cases: [Case<sabp::WriteReplace>; 8] = [
        ("Repetition Period", |write| write.period = 0),
        ("Repetition Period", |write| write.period = 4097),
        ("Service Areas List", |write| write.areas.clear()),
        ("Service Areas List", |write| write.areas = vec![area(0); 65_536]),
        ("Broadcast Message Content", |write| write.content = zeros(0).into()),
        ("Broadcast Message Content", |write| write.content = zeros(1247).into()),
        ("Broadcast Message Content", |write| write.content.unused_bits = 8),
        ("Warning Security Information", |write| write.security = Some(SecurityInfo(zeros(49)))),
    ];
    for (name, change) in cases {
        let mut write = write_replace(1);
        change(&mut write);
        let error = sabp::encode(&sabp::Message::WriteReplace(write)).unwrap_err().to_string();
        assert!(error.starts_with(&format!("cannot encode WRITE-REPLACE: {name} ")), "{error}");
    }
    assert!(sabp::encode(&sabp::Message::KillOutcome(complete(0))).is_err());
}

#[test]
fn sbcap_encodes_nothing_out_of_range() {
    use sbcap::{OpaqueIe, WarningArea::*};
    let cases: [Case<sbcap::WriteRequest>; 10] = [
        ("Repetition Period", |write| write.period = 4097),
        ("Extended Repetition Period", |write| write.extended_period = Some(4095)),
        ("Extended Repetition Period", |write| write.extended_period = Some(131_072)),
        ("Warning Message Contents", |write| write.content = Some(zeros(9601))),
        ("OMC ID", |write| write.omc_id = Some(zeros(21))),
        ("Warning Area Coordinates", |write| write.coordinates = Some(zeros(0))),
        ("Warning Area List", |write| write.warning_area = Some(Cells(vec![]))),
        ("Warning Area List", |write| {
            write.warning_area = Some(EmergencyAreas(vec![Eai(1 << 24)]))
        }),
        ("5GS IEs", |write| write.five_gs = vec![OpaqueIe { id: 44, value: zeros(1) }]),
        ("Global eNB ID", |write| {
            write.enb = Some(GlobalEnbId { plmn: PLMN, enb: EnbId::Macro(1 << 20) });
        }),
    ];
    for (name, change) in cases {
        let mut write = write_request(1);
        change(&mut write);
        let error = sbcap::encode(&sbcap::Message::WriteRequest(write)).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
}

#[test]
fn a_list_of_256_cells_is_the_longest_that_a_failure_indication_takes() {
    let cell = Ecgi::new(PLMN, Eci(1));
    let encode = |count| {
        let (cells, enb) = (vec![cell; count], cell.macro_enb());
        sbcap::encode(&sbcap::Message::PwsFailure(sbcap::PwsFailure {
            cells,
            enb,
            five_gs: vec![],
        }))
    };
    assert!(sbcap::decode(&encode(256).unwrap()).message.is_ok());
    assert!(encode(257).is_err());
}

#[test]
fn no_pdu_is_encoded_that_a_gateway_would_not_read() {
    let emergency_areas = vec![(Eai(1), vec![Ecgi::new(PLMN, Eci(1)); 65_535]); 5];
    let indication = sbcap::Indication {
        message_id: ID,
        serial: SERIAL,
        areas: Some(sbcap::AreaReport { emergency_areas, ..Default::default() }),
        empty_enbs: vec![],
        five_gs: vec![],
    };
    assert_eq!(indication.areas.as_ref().unwrap().cells().count(), 5 * 65_535);
    let error = sbcap::encode(&sbcap::Message::WriteIndication(indication)).unwrap_err();
    assert!(error.to_string().contains("larger than the limit"), "{error}");
}

#[test]
fn nothing_out_of_range_is_decoded() {
    let (umts, lte) = (samples::sabp(), samples::sbcap());
    let content = format!("26f0{}", "00".repeat(1247));
    assert!(umts.decode(&umts.request.replacing(ie(0, REJECT, &content))).message.is_err());
    let period = lte.request.edited(|ies| ies.insert(4, ie(21, REJECT, "80 01f000")));
    assert_eq!(lte.decode(&period).ignored, [21]);
    let omc_id = lte.request.with(ie(19, IGNORE, &format!("a0{}", "41".repeat(21))));
    assert_eq!(lte.decode(&omc_id).ignored, [19]);
}

/// U4: it still counts, since it may be the flag that keeps a request off the air.
#[test]
fn a_5gs_ie_of_no_octets_reads_as_one_of_no_bits() {
    let lte = samples::sbcap();
    let with = |value| {
        let mut request = lte.request.clone();
        request.extensions = vec![ie(sbcap::ie::RAT_SELECTOR_5GS, IGNORE, value)];
        lte.decode(&request).message.unwrap()
    };
    assert_eq!(with(""), with("00"));
    assert_ne!(with(""), lte.decode(&lte.request).message.unwrap());
}
