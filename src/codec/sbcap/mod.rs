//! SBc-AP, TS 29.168.

mod message;

pub use message::*;
