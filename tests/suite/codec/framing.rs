//! Finding the end of a PDU in a stream.

use cbgw::internals::codec::{FramingError, MAX_PDU_OCTETS, pdu_length, sabp};

use super::raw::{IGNORE, Ie};
use super::samples;
use super::vectors::large::write_replace;

#[test]
fn a_pdu_has_a_length_once_its_last_octet_is_there() {
    for areas in [1, 100, 2400, 12_000] {
        let pdu = sabp::encode(&sabp::Message::WriteReplace(write_replace(areas))).unwrap();
        let stream = pdu.repeat(2);
        for end in 0..stream.len() {
            assert_eq!(pdu_length(&stream[..end]), Ok((end >= pdu.len()).then_some(pdu.len())));
        }
    }
}

/// P3: a bad PDU whose length is sound costs only that PDU.
#[test]
fn an_unknown_type_or_a_bad_criticality_keeps_the_framing() {
    assert_eq!(pdu_length(&[0x80, 2, 0xaa, 0xbb, 0]), Ok(Some(4)));
    assert_eq!(pdu_length(&[0x00, 0, 0xc0, 1, 0xaa, 0]), Ok(Some(5)));
}

/// P3: framing is known to be lost at the first octet that cannot be.
#[test]
fn framing_is_lost_at_an_impossible_header_or_length() {
    for header in [&b"G"[..], &[0x60], &[0xff], &[0x00, 0, 0x01]] {
        assert_eq!(pdu_length(header), Err(FramingError::Header));
    }
    for length in [0xc0, 0xc5, 0xff] {
        assert_eq!(pdu_length(&[0, 0, 0, length]), Err(FramingError::Length));
    }
}

#[test]
fn too_large_a_pdu_is_refused_at_the_length_that_announces_it() {
    let p = samples::sabp();
    let padded =
        |octets| p.request.with(Ie { id: 999, criticality: IGNORE, value: vec![0; octets] });
    let excess = padded(MAX_PDU_OCTETS - 1000).octets().len() - (MAX_PDU_OCTETS - 1000);
    let largest = padded(MAX_PDU_OCTETS - excess).octets();
    assert_eq!(pdu_length(&largest), Ok(Some(MAX_PDU_OCTETS)));
    assert!(p.decode_octets(&largest).message.is_ok());

    let too_large = padded(MAX_PDU_OCTETS - excess + 1).octets();
    assert_eq!(pdu_length(&too_large[..MAX_PDU_OCTETS - 16_000]), Err(FramingError::TooLarge));
    assert!(p.decode_octets(&too_large).message.unwrap_err().reason.contains("limit"));
}
