//! N50: the non-UE N2 messages of Namf_Communication, TS 29.518.

mod message;

pub use message::*;
