//! The body of a notification: multipart, JSON and NGAP.
#![no_main]

use bytes::Bytes;
use cbgw::internals::codec::n50::notification::{read, request};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let received = http::Request::post("/").header("content-type", "multipart/related; boundary=b");
    let Ok(first) = read(&received.body(Bytes::copy_from_slice(input)).unwrap()) else { return };
    let (id, notification) = &first.value;
    if let Ok(again) = request(&"http://gateway".parse().unwrap(), id, notification) {
        assert_eq!(read(&again).expect("what was written can be read").value, first.value);
    }
});
