//! The binary under load, crashes, disk faults and its limits. docs/developers/testing.md has the sizes.

mod crashes;
mod disk;
#[allow(dead_code)]
#[path = "../sctp_kernel/lab.rs"]
mod lab;
mod limits;
mod load;
mod reloads;
mod soak;
#[path = "../support/mod.rs"]
mod support;

/// A size from the environment.
fn size(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect(variable))
}
