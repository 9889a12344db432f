//! The codecs, from the octets on the wire to the typed messages and back.

#[macro_use]
mod strategies;

mod cbsp;
mod clauses;
mod command;
mod diagnostics;
mod framing;
mod n50;
mod ngap;
mod properties;
mod ranges;
pub mod raw;
mod samples;
mod vectors;

fn vector_folder() -> std::path::PathBuf {
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/vectors").into()
}
