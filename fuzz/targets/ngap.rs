#![no_main]

#[macro_use]
mod codec;

fuzz_codec!(ngap);
