//! SABP, TS 25.419.

mod errors;
mod ies;
mod message;
mod tables;
mod values;

pub use message::*;

super::entry_points!();
