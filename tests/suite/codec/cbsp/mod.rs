//! CBSP: its codes, its lists, and what it refuses.

mod properties;
mod recorded;

use std::time::Duration;

use cbgw::internals::codec::cbsp::*;
use cbgw::internals::codec::{FramingError, MAX_PDU_OCTETS, Received, Triggering, cbsp_pdu_length};
use cbgw::internals::model::{Cgi, Ci, Content, Lac, MessageId, Plmn, Serial};

use crate::support::PLMN;

/// A PDU of this type around IEs in hexadecimal.
fn pdu(kind: u8, ies: &str) -> Vec<u8> {
    let body = hex::decode(ies.replace(' ', "")).unwrap();
    [&[kind], &(body.len() as u32).to_be_bytes()[1..], &body].concat()
}

fn write(cells: Vec<CellId>, octets: Vec<u8>) -> Message {
    let content = Content { coding_scheme: 0x0f, octets: octets.into() };
    let (channel, category, period) = (Channel::Basic, Category::High, Period([0, 5]));
    let body = Body::Text(Text { channel, category, period, count: 1, content });
    let (message_id, new_serial) = (MessageId(4370), Serial(1));
    Message::WriteReplace(WriteReplace { message_id, new_serial, old_serial: None, cells, body })
}

fn pages(count: u8, length: u8) -> Vec<u8> {
    [vec![count], [&[b'A'; 82][..], &[length]].concat().repeat(count.into())].concat()
}

#[test]
fn the_codings_of_a_period_agree_up_to_15_units() {
    use PeriodCoding::{Plain, Standard};
    assert_eq!((Standard.write(30), Plain.write(30)), (Period([1, 0xe]), Period([0, 30])));
    assert_eq!(Plain.read(Standard.write(16)), 256);
    assert_eq!(Plain.read(Standard.write(u16::MAX)), 65_295);
    for units in 0..=Period::MAX_UNITS {
        assert_eq!([Standard, Plain].map(|coding| coding.read(coding.write(units))), [units; 2]);
        assert_eq!(Standard.write(units) == Plain.write(units), units <= 15);
    }
}

#[test]
fn a_warning_period_is_the_longest_agreed_one_within_its_limit() {
    let limits = [(0, 1), (10, 10), (13, 11), (30, 20), (34, 20), (120, 38), (600, 86), (9999, 86)];
    for (seconds, code) in limits {
        assert_eq!(Seconds::within(Duration::from_secs(seconds)), Seconds(code), "{seconds} s");
    }
    assert_eq!(Seconds::MAX_KEEP_ALIVE.duration(), Some(Duration::from_secs(120)));
    assert_eq!(Seconds(0).duration(), None);
}

/// G1.
#[test]
fn all_six_forms_of_a_cell_list_are_read_and_written() {
    let (lac, ci) = (Lac(100), Ci(7));
    let (cell, elsewhere) = (Cgi::new(PLMN, lac, ci), Cgi::new(PLMN, Lac(101), Ci(8)));
    for (list, id) in [
        ("0008 00 00f110 0064 0007", CellId::Cgi(cell)),
        ("0005 01 0064 0007", CellId::LacCi(lac, ci)),
        ("0003 02 0007", CellId::Ci(ci)),
        ("0006 04 00f110 0064", CellId::Lai(PLMN, lac)),
        ("0003 05 0064", CellId::Lac(lac)),
        ("0001 06", CellId::Bsc),
    ] {
        let (octets, message) = (pdu(kind::RESET, &format!("04{list}")), Message::Reset(vec![id]));
        assert_eq!(encode(&message).unwrap(), octets);
        assert_eq!(decode(&octets), message.into());
        assert_eq!((id.covers(cell), id.covers(elsewhere)), (true, id == CellId::Bsc));
    }
}

/// TS 24.008 clause 10.5.1.3.
#[test]
fn the_last_digit_of_a_three_digit_mnc_is_sent_first() {
    let american = CellId::Lai(Plmn::from_digits("310", "412").unwrap(), Lac(1));
    let (octets, message) =
        (pdu(kind::RESET, "040006 04 132014 0001"), Message::Reset(vec![american]));
    assert_eq!(encode(&message).unwrap(), octets);
    assert_eq!(decode(&octets), message.into());
}

#[test]
fn the_whole_bsc_in_a_failure_list_is_read_in_both_of_its_sizes() {
    for list in ["0002 06 0a", "0004 06 0000 0a"] {
        let failure = decode(&pdu(kind::FAILURE, &format!("09{list} 1600"))).message.unwrap();
        assert_eq!(failure.failed(), [Failed { cell: CellId::Bsc, cause: Cause::NOT_OPERATIONAL }]);
    }
}

/// G2: a page length of 83 ends osmo-bsc.
#[test]
fn only_sound_pages_are_encoded() {
    let encodes = |octets| encode(&write(vec![CellId::Bsc], octets)).map_err(|e| e.to_string());
    assert!(encodes(pages(1, 0)).is_ok() && encodes(pages(15, 82)).is_ok());
    let short = pages(2, 82)[..100].to_vec();
    for octets in [pages(1, 83), pages(0, 0), pages(16, 82), short, Vec::new()] {
        assert!(encodes(octets).unwrap_err().contains("Message Content"));
    }
}

#[test]
fn a_list_that_is_too_long_or_mixes_forms_is_not_encoded() {
    let cells = |count| vec![CellId::LacCi(Lac(1), Ci(1)); count];
    assert!(encode(&Message::Reset(cells(16_383))).is_ok());
    let mixed = vec![CellId::Lac(Lac(1)), CellId::Ci(Ci(1))];
    for list in [cells(16_384), mixed, vec![CellId::Bsc; 2]] {
        assert!(encode(&Message::Reset(list)).unwrap_err().to_string().contains("Cell List"));
    }
}

#[test]
fn a_bad_pdu_is_refused_with_its_cause() {
    let mut wrong_length = pdu(kind::KEEP_ALIVE, "180a");
    wrong_length.push(0);
    let mut long_page = encode(&write(vec![CellId::Bsc], pages(1, 82))).unwrap();
    *long_page.iter_mut().rfind(|octet| **octet == 82).unwrap() = 83;
    for (octets, cause, reason) in [
        (vec![22, 0], 4, "the header ends too early"),
        (wrong_length, 4, "the length is 2, but 3 octets follow"),
        (pdu(24, ""), 4, "message type 24 is unknown"),
        (pdu(kind::KEEP_ALIVE, "180a 1900"), 0, "IE tag 25 is unknown"),
        (pdu(kind::KEEP_ALIVE, "180a 180a"), 1, "is there twice"),
        (pdu(kind::KEEP_ALIVE, ""), 5, "Keep Alive Repetition Period is missing"),
        (pdu(kind::RESET, "04 0009 01 0064"), 1, "Cell List ends too early"),
        (pdu(kind::RESET, "04 0003 01 0064"), 1, "Cell List ends too early"),
        (pdu(kind::RESET, "04 0003 03 0064"), 1, "does not define"),
        (pdu(kind::RESET, "04 0003 06 0064"), 1, "Cell List has octets after its end"),
        (pdu(kind::RESTART, "04000106 1600 0d02"), 1, "Recovery Indication has a value"),
        (pdu(kind::RESET + 2, "090000"), 5, "RESET FAILURE: Failure List is missing"),
        (pdu(kind::WRITE_REPLACE, "1200 0f01"), 1, "both a text and an emergency"),
        (long_page, 1, "pages of at most 82 octets"),
    ] {
        let Received { message, reply, .. } = decode(&octets);
        let fault = message.expect_err(reason);
        assert!(fault.reason.contains(reason), "{fault}");
        assert!(
            matches!(reply, Some(Message::ErrorIndication(it)) if it.cause.0 == cause),
            "{fault}"
        );
    }
}

#[test]
fn a_bad_answer_still_says_what_it_answers() {
    let fault = decode(&pdu(kind::KILL + 1, "0e1112 023001 63")).message.unwrap_err();
    assert_eq!((fault.message_id, fault.serial), (Some(MessageId(4370)), Some(Serial(0x3001))));
    assert_eq!(fault.procedure_code, Some(kind::KILL));
    assert_eq!(fault.triggering_message, Some(Triggering::SuccessfulOutcome));
}

#[test]
fn a_bad_error_indication_is_not_answered() {
    let received = decode(&pdu(kind::ERROR_INDICATION, "63"));
    assert!(received.message.is_err() && received.reply.is_none());
}

#[test]
fn a_known_ie_in_the_wrong_message_is_ignored() {
    let received = decode(&pdu(kind::KEEP_ALIVE_COMPLETE, "180a"));
    assert_eq!((received.message, received.ignored), (Ok(Message::KeepAliveComplete), vec![24]));
}

#[test]
fn framing_ends_at_an_impossible_type_or_an_oversize_length() {
    let announcing = |octets: usize| [&[2], &(octets as u32 - 4).to_be_bytes()[1..]].concat();
    assert_eq!(cbsp_pdu_length(&announcing(MAX_PDU_OCTETS)), Ok(None));
    assert_eq!(cbsp_pdu_length(&announcing(MAX_PDU_OCTETS + 1)), Err(FramingError::TooLarge));
    assert_eq!(cbsp_pdu_length(&pdu(24, "00")), Ok(Some(5)));
    for header in [&b"GET"[..], &[0], &[0xff]] {
        assert_eq!(cbsp_pdu_length(header), Err(FramingError::Header));
    }
}
