//! The tests that need nothing but Rust, in one binary so that they link once.
mod codec;
mod config;
mod daemon;
mod mapping;
mod model;
mod rules;
mod sim;
mod store;
mod transport;
