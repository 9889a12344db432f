//! A stream gives the same PDUs however it is cut into reads, and no octet is lost or made up.
#![no_main]

use bytes::{BufMut, Bytes};
use cbgw::internals::codec::{Framing, cbsp_pdu_length, pdu_length};
use cbgw::internals::transport::Framer;

/// The PDUs, and whether framing was lost after them.
fn frame(framing: Framing, mut stream: &[u8], read_size: usize) -> (Vec<Bytes>, bool) {
    let (mut framer, mut pdus) = (Framer::new(framing), Vec::new());
    loop {
        match framer.next_pdu() {
            Ok(Some(pdu)) => pdus.push(pdu),
            Ok(None) if stream.is_empty() => return (pdus, false),
            Ok(None) => {
                let mut room = framer.room();
                let read;
                (read, stream) =
                    stream.split_at(read_size.min(stream.len()).min(room.remaining_mut()));
                room.put_slice(read);
            }
            Err(_) => return (pdus, true),
        }
    }
}

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    let read_size = usize::from(stream.last().copied().unwrap_or_default()) + 1;
    for framing in [pdu_length, cbsp_pdu_length] {
        let whole = frame(framing, stream, usize::MAX);
        assert_eq!(frame(framing, stream, read_size), whole);
        assert!(stream.starts_with(&whole.0.concat()));
    }
});
