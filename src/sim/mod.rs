//! Simulated peers that keep the standards' rules, for the demo, tests, benchmarks and labs.
//!
//! [`Bsc`], [`Rnc`], [`Mme`], [`Lte`], [`Amf`] and [`Nr`] have no I/O and no clock: they take a message and the time since
//! any fixed moment, and return messages. They share no logic with the engine. [`Server`]
//! puts them on sockets, and [`Cbc`] talks to them, to the gateway or to real equipment.

mod air;
mod amf;
mod bsc;
mod lte;
mod mme;
mod net;
mod rnc;
mod summary;
mod warning;

pub use air::{Air, Broadcast, Change, Ending, Happening};
pub use amf::{Amf, Nr};
#[cfg(feature = "internals")]
pub use amf::{in_n50, in_sbcap};
#[cfg(feature = "internals")]
pub use bsc::Paged;
pub use bsc::{Behaviour, Bsc};
pub use lte::Lte;
pub use mme::{Form, Indications, Mme};
pub use net::{
    AmfTls, Cbc, CbcError, Event, Node, PoolMember, Server, SetMember, Shown, Wire, now,
};
pub use rnc::Rnc;
pub use warning::Warning;
