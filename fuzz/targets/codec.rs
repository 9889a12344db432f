//! What must hold for any input to a decoder.

macro_rules! fuzz_codec {
    ($protocol:ident) => {
        use cbgw::internals::codec::$protocol::{decode, encode};

        libfuzzer_sys::fuzz_target!(|input: &[u8]| {
            let received = decode(input);
            if let Some(reply) = &received.reply {
                let pdu = encode(reply).expect("a reply can be encoded");
                assert_eq!(decode(&pdu).message.as_ref(), Ok(reply));
            }
            // A mandatory list of criticality ignore may be missing, but is never sent so.
            if let Ok(message) = received.message
                && let Ok(pdu) = encode(&message)
            {
                assert_eq!(decode(&pdu), message.into());
            }
        });
    };
}
