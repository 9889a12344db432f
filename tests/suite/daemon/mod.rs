//! What only the daemon does, on real sockets.

mod activation;
mod demo;
mod faults;
mod lab;
mod links;
mod metrics;
mod process;
mod reload;
