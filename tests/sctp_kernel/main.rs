//! The tests that need raw IP or the kernel's SCTP. Run as root: `cargo test --test sctp_kernel`.

mod gateway;
mod lab;
mod limit;
#[path = "../suite/transport/scenarios.rs"]
mod scenarios;
#[path = "../support/mod.rs"]
mod support;
mod transport;
