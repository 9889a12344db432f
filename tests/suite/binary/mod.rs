//! The binary with the sample settings, as its users run it.

mod manual;
mod sample;
mod upgrade;
