//! The tests that need nothing but Rust, in one binary so that they link once.
mod admin;
mod binary;
mod codec;
mod config;
mod daemon;
mod imports;
mod map;
mod mapping;
mod model;
mod rules;
mod sim;
mod store;
#[path = "../support/mod.rs"]
mod support;
mod transport;
