//! The tests that need raw IP or the kernel's SCTP. Run as root: `cargo test --test sctp_kernel`.

mod cluster;
mod gateway;
mod lab;
mod limit;
mod restart;
#[path = "../suite/transport/scenarios.rs"]
mod scenarios;
#[allow(dead_code)]
#[path = "../postgres/server.rs"]
mod server;
#[path = "../support/mod.rs"]
mod support;
mod transport;
