//! The binary with the sample settings, as its users run it.

mod amfs;
mod bscs;
mod manual;
mod sample;
mod upgrade;
