//! Decoding allocates in proportion to the octets that came, never to what they claim.
//!
//! A target of its own, because counting replaces the global allocator.

#[path = "suite/codec/raw.rs"]
mod raw;
#[path = "suite/codec/strategies.rs"]
mod strategies;

use cbgw::internals::codec::{sabp, sbcap};
use proptest::prelude::*;
use raw::{IGNORE, Ie, Pdu, REJECT, ie};

/// The densest input is an empty IE: 4 octets that take a field of 32 and a few ids.
const FACTOR: u64 = 16;
/// Texts, and the diagnostics of the first few IEs.
const CONSTANT: u64 = 4096;
/// A full report of 256 IEs and its copy in the reply.
const FULL_REPORT: u64 = 64 << 10;

#[track_caller]
fn assert_bounded(octets: &[u8], constant: u64) {
    let peak = allocation_counter::measure(|| {
        drop(sabp::decode(octets));
        drop(sbcap::decode(octets));
    })
    .bytes_max;
    assert!(peak <= FACTOR * octets.len() as u64 + constant, "{peak} for {}", octets.len());
}

fn pdu(code: u8, ies: Vec<Ie>) -> Vec<u8> {
    Pdu { header: [0, code, REJECT], ies, extensions: vec![] }.octets()
}

proptest! {
    #![proptest_config(strategies::seeded())]

    #[test]
    fn damaged_pdus_allocate_in_proportion(octets in strategies::damaged()) {
        assert_bounded(&octets, CONSTANT);
    }
}

#[test]
fn a_claimed_count_allocates_nothing() {
    assert_bounded(&[0, 0, 0, 3, 0, 0xff, 0xff], CONSTANT);
    assert_bounded(&[0, 0, 0, 0xc4, 0, 0xff, 0xff], CONSTANT);
    assert_bounded(&pdu(0, vec![ie(14, REJECT, "fffe 00"), ie(15, REJECT, "fffe 00")]), CONSTANT);
    assert_bounded(&pdu(3, vec![ie(23, REJECT, "20 0000 00 00f110 0001 fffe 00000000")]), CONSTANT);
}

#[test]
fn the_most_ies_that_a_pdu_holds_allocate_in_proportion() {
    for criticality in [REJECT, IGNORE] {
        let ies = (0..u16::MAX).map(|id| ie(id, criticality, "")).collect();
        assert_bounded(&pdu(0, ies), FULL_REPORT);
    }
}

#[test]
fn the_refusal_of_the_most_areas_allocates_in_proportion() {
    let areas = (0..65_535u64).flat_map(|area| area.to_be_bytes().into_iter().skip(1));
    let list =
        Ie { id: 15, criticality: REJECT, value: [0xff, 0xfe].into_iter().chain(areas).collect() };
    let request = pdu(5, vec![list, ie(999, REJECT, "00")]);
    assert_eq!(sabp::decode(&request).reply.unwrap().name(), "RESET FAILURE");
    assert_bounded(&request, CONSTANT);
}
