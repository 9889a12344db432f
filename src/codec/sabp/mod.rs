//! SABP, TS 25.419.

mod describe;
mod errors;
mod ies;
mod message;
mod tables;
mod values;

pub use ies::ie_name;
pub use message::*;

super::macros::entry_points!();
