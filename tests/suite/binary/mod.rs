//! The binary with the sample settings, as its users run it.

mod sample;
mod upgrade;
