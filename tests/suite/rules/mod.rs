//! The rules of docs/interworking.md, each as a call flow through the real engine and codecs.

mod back_to_back;
mod durability;
mod errors;
mod handover;
mod lab;
mod operator;
mod peers;
mod reload;
mod to_lte;
mod to_umts;
