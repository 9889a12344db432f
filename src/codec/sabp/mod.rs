//! SABP, TS 25.419.

mod message;

pub use message::*;
