//! The TCP framer, fed with streams that are cut in any way.

use bytes::{BufMut, Bytes};
use cbgw::internals::codec::MAX_PDU_OCTETS;
use cbgw::internals::transport::{Framer, Lost};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::scenarios::{pdu, pdu_past_limit};

/// Reads `stream` in pieces of the sizes in `cuts`, and checks the framer's memory on the way.
fn frame(mut stream: &[u8], cuts: &[usize]) -> (Vec<Bytes>, Result<usize, Lost>) {
    let (mut framer, mut pdus, total) = (Framer::default(), Vec::new(), stream.len());
    let mut cuts = cuts.iter().cycle();
    loop {
        match framer.next_pdu() {
            Err(lost) => return (pdus, Err(lost)),
            Ok(Some(pdu)) => pdus.push(pdu),
            Ok(None) if stream.is_empty() => return (pdus, Ok(framer.held())),
            Ok(None) => {
                let (held, arrived) = (framer.held(), total - stream.len());
                let mut room = framer.room();
                let free = room.chunk_mut().len();
                assert!(free > 0 && held + free <= MAX_PDU_OCTETS.min(2 * arrived + 4096));
                let piece = free.min(*cuts.next().unwrap()).min(stream.len());
                room.put_slice(stream.split_off(..piece).unwrap());
            }
        }
    }
}

fn cuts() -> impl Strategy<Value = Vec<usize>> {
    vec(prop_oneof![1..4usize, 1..2000usize, 1..200_000usize], 1..8)
}

fn body_length() -> impl Strategy<Value = usize> {
    prop_oneof![4 => 0..300usize, 1 => 16380..16390usize, 1 => 65530..65540usize, 1 => 0..150_000usize]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(25419),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn pdus_come_out_as_they_went_in(lengths in vec(body_length(), 0..6), cuts in cuts()) {
        let pdus: Vec<_> = lengths.into_iter().map(pdu).collect();
        prop_assert!(frame(&pdus.concat(), &cuts) == (pdus, Ok(0)));
    }

    #[test]
    fn damage_has_one_outcome_however_it_is_cut(
        lengths in vec(0..200usize, 1..6),
        damage in vec(any::<(usize, u8)>(), 0..40),
        cuts in cuts(),
    ) {
        let mut stream: Vec<u8> = lengths.into_iter().flat_map(pdu).collect();
        for (at, octet) in damage {
            let at = at % stream.len();
            stream[at] = octet;
        }
        let outcome = frame(&stream, &cuts);
        prop_assert!(stream.starts_with(&outcome.0.concat()));
        prop_assert_eq!(outcome, frame(&stream, &[usize::MAX]));
    }
}

#[test]
fn the_limit_is_exact() {
    let longest = pdu_past_limit(0);
    assert!(frame(&longest, &[61]) == (vec![longest], Ok(0)));
    assert_eq!(frame(&pdu_past_limit(1), &[61]), (vec![], Err(Lost::Oversize)));
}
