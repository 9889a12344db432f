//! CBSP, TS 48.049. A PDU is a type, a length of three octets and tagged IEs.
//!
//! The text of the standard was not available. Its clauses are cited as libosmocore and Wireshark
//! cite them, and the codec is tested against osmo-bsc and tshark.

mod cells;
mod decode;
mod describe;
mod encode;
mod ies;
mod message;
mod time;

pub use cells::{Cause, CellId, Completed, CountInfo, Failed, Loading};
pub use decode::decode;
pub use encode::encode;
pub use ies::ie_name;
pub use message::*;
pub use time::{Period, PeriodCoding, Seconds};
