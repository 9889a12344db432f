//! The binary with the sample settings, as its users run it.

mod bscs;
mod manual;
mod sample;
mod upgrade;
