//! How the daemon opens its store and commits to it.

pub mod local;
pub mod thread;
