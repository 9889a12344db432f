//! SBc-AP, TS 29.168.

mod describe;
mod errors;
mod identities;
mod ies;
mod message;
mod tables;
mod values;

pub use ies::ie_name;
pub use message::*;

super::macros::entry_points!();
