//! What holds for every message and for any octets.

use std::fmt::Debug;

use cbgw::internals::codec::{EncodeError, Received, pdu_length, sabp, sbcap};
use proptest::prelude::*;

use super::strategies::{damaged, sabp_message, sbcap_message, seeded};

/// Whatever decoding gives to be sent can be encoded, and a peer finds nothing wrong with it.
fn assert_sendable<M: Clone + Debug + PartialEq>(
    message: Option<M>,
    encode: fn(&M) -> Result<Vec<u8>, EncodeError>,
    decode: fn(&[u8]) -> Received<M>,
) {
    if let Some(message) = message {
        let pdu = encode(&message).unwrap();
        assert_eq!(pdu_length(&pdu), Ok(Some(pdu.len())));
        assert_eq!(decode(&pdu), Received::from(message));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_sabp_message_survives_the_round_trip(message in sabp_message()) {
        prop_assert_eq!(&serde_json::to_value(message.describe())?["message"], message.name());
        assert_sendable(Some(message), sabp::encode, sabp::decode);
    }

    #[test]
    fn an_sbcap_message_survives_the_round_trip(message in sbcap_message()) {
        prop_assert_eq!(&serde_json::to_value(message.describe())?["message"], message.name());
        assert_sendable(Some(message), sbcap::encode, sbcap::decode);
    }

    #[test]
    fn sabp_answers_any_octets_with_valid_messages(octets in damaged()) {
        use sabp::*;
        let Received { message, reply, diagnostics, .. } = decode(&octets);
        // These two can lack their list, which the gateway's own may not.
        let message = message.ok().filter(|message| !matches!(
            message,
            Message::Failure(areas) | Message::Restart(Restart { areas, .. }) if areas.is_empty()
        ));
        let report = Message::ErrorIndication(ErrorIndication { diagnostics, ..Default::default() });
        for message in [message, reply, Some(report)] {
            assert_sendable(message, encode, decode);
        }
    }

    #[test]
    fn sbcap_answers_any_octets_with_valid_messages(octets in damaged()) {
        use sbcap::*;
        let Received { message, reply, diagnostics, .. } = decode(&octets);
        let report = Message::ErrorIndication(ErrorIndication { cause: None, diagnostics });
        for message in [message.ok(), reply, Some(report)] {
            assert_sendable(message, encode, decode);
        }
    }

    #[test]
    fn more_octets_never_change_what_framing_has_found(octets in damaged(), cut: prop::sample::Index) {
        let early = pdu_length(&octets[..cut.index(octets.len() + 1)]);
        prop_assert!(early == Ok(None) || early == pdu_length(&octets));
    }
}
