//! Identities and area sets.

use std::collections::BTreeSet;

use cbgw::internals::model::{Eci, Plmn, Set, Tac, Tai, Target};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// TS 25.419 clause 9.2.11. tshark reads the same octets as the same digits.
#[test]
fn the_digits_of_a_plmn_stand_in_sequence() {
    for (mcc, mnc, octets) in
        [("001", "01", [0x00, 0xf1, 0x10]), ("311", "435", [0x13, 0x41, 0x53])]
    {
        assert_eq!(Plmn::from_digits(mcc, mnc), Some(Plmn(octets)));
        assert_eq!(Plmn(octets).to_string(), format!("{mcc}-{mnc}"));
    }
}

fn targets() -> impl Strategy<Value = Vec<Target>> {
    let target = (0..3u16, proptest::option::of(prop_oneof![0..60u32, Just(Eci::MAX.0)]));
    let in_network = |(tac, eci): (u16, Option<u32>)| Target {
        tai: Tai::new(Plmn([0x99, 0xf9, 0x99]), Tac(tac)),
        cell: eci.map(|eci| Eci(eci).into()),
    };
    proptest::collection::vec(target.prop_map(in_network), 0..150)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_set_agrees_with_the_standard_library(a in targets(), b in targets()) {
        let (left, right) = (Set::from(a.clone()), Set::from(b.clone()));
        let (a, b) = (BTreeSet::from_iter(a), BTreeSet::from_iter(b));
        prop_assert!(left.union(&right).iter().eq(a.union(&b)));
        prop_assert!(left.intersection(&right).iter().eq(a.intersection(&b)));
        prop_assert!(left.difference(&right).iter().eq(a.difference(&b)));
        prop_assert_eq!(left.intersects(&right), !a.is_disjoint(&b));
    }

    /// Parts of one set share its memory, and the operations take short cuts for them.
    #[test]
    fn parts_of_one_set_agree_too(all in targets(), cuts in [[0..150usize, 0..150], [0..150, 0..150], [0..150, 0..150]]) {
        let all = Set::from(all);
        let stored = postcard::to_stdvec(&all)?;
        let parts = cuts.map(|[start, count]| all.split_at(start / 2).1.take(count / 2));
        let [a, b, c] = parts.each_ref().map(|part| BTreeSet::from_iter(part.to_vec()));
        prop_assert!(parts.iter().cloned().sum::<Set<_>>().iter().eq(&(&(&a | &b) | &c)));
        for other in [parts[1].clone(), Set::from(parts[1].to_vec())] {
            let (inside, outside) = parts[0].split(&other);
            prop_assert!(inside.iter().eq(a.intersection(&b)) && outside.iter().eq(a.difference(&b)));
            prop_assert!(parts[0].union(&other).iter().eq(a.union(&b)));
            prop_assert_eq!(parts[0] == other, a == b);
        }
        prop_assert_eq!(&postcard::from_bytes::<Set<Target>>(&postcard::to_stdvec(&parts[0])?)?, &parts[0]);
        prop_assert_eq!(postcard::to_stdvec(&all)?, stored);
    }

    #[test]
    fn a_stored_set_reads_back(targets in targets()) {
        let set = Set::from(targets);
        prop_assert_eq!(postcard::from_bytes::<Set<Target>>(&postcard::to_stdvec(&set)?)?, set);
    }
}
