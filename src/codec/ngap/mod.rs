//! The warning messages of NGAP, TS 38.413.

mod message;

pub use message::*;
