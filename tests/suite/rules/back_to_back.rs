//! Two gateways in a row, SBc-AP to SABP to SBc-AP: the second is an RNC of the first.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::lab::*;

/// Both gateways know service areas 1 and 2, which end in cell 3001 and in tracking area 31.
const CHAIN: &str = "1,rnc-1,30,3001,,north\n2,rnc-1,31,,,north";

struct Chain {
    first: Lab,
    second: Lab,
}

impl Chain {
    fn new() -> Self {
        let (mut first, mut second) = (Lab::mapped(CHAIN, |_| {}), Lab::mapped(CHAIN, |_| {}));
        first.stall("rnc-1");
        second.stall("legacy");
        Self { first, second }
    }

    /// Sends a request of the CBC, and carries PDUs between the gateways until it is accepted.
    fn request(&mut self, request: impl IntoPdu) {
        self.first.send("cbc", request);
        while let requests @ [_, ..] = &self.first.intercept("rnc-1")[..] {
            requests.iter().for_each(|request| self.second.send("legacy", request.clone()));
            for answer in self.second.intercept("legacy") {
                self.first.send("rnc-1", answer);
            }
        }
        self.first.expect_at("cbc", &["accepted"]);
    }

    fn on_air(&self) -> Vec<(Id, Option<Content>)> {
        let copies = self.second.lte.air.all(self.second.now);
        copies.map(|(_, it)| ((it.message_id.0, it.serial.0), it.content.clone())).collect()
    }
}

fn content() -> impl Strategy<Value = Content> {
    (any::<u8>(), prop::collection::vec(any::<u8>(), 1..=Content::MAX_OCTETS))
        .prop_map(|(coding_scheme, octets)| Content { coding_scheme, octets: octets.into() })
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(23_041),
        failure_persistence: None,
        ..Config::default()
    })]

    /// Principle 4: identifier, serial, coding scheme and content arrive unchanged, in a warning
    /// and in its update, and the stop leaves nothing.
    #[test]
    fn a_warning_crosses_two_gateways_unchanged(
        id in prop_oneof![any::<u16>(), 4352..=4422u16],
        serial in any::<u16>(),
        update in 1..16u16,
        contents in [content(), content()],
        (period, count) in (1..=4096u16, 1..=u16::MAX),
        is_paged in any::<bool>(),
    ) {
        let mut chain = Chain::new();
        let warning_type = ALARM.filter(|_| is_paged && MessageId(id).is_etws());
        for (version, content) in [(id, serial), (id, serial ^ update)].into_iter().zip(contents) {
            chain.request(sbcap::WriteRequest {
                coding_scheme: Some(content.coding_scheme),
                content: Some(content.octets.clone()),
                warning_type,
                period,
                count,
                ..write(version, &[30, 31])
            });
            prop_assert_eq!(chain.on_air(), vec![(version, Some(content)); 3]);
        }
        chain.request(stop((id, serial ^ update), &[]));
        prop_assert_eq!(chain.on_air(), []);
    }
}
