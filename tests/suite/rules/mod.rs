//! The rules of docs/operators/reference/interworking.md, each as a call flow through the real engine and codecs.

mod back_to_back;
mod capacity;
mod coverage;
mod crashes;
mod durability;
mod errors;
mod handover;
mod lab;
mod operator;
mod peers;
mod refusals;
mod reload;
mod report;
mod to_gsm;
mod to_lte;
mod to_nr;
mod to_umts;
mod unsteady_links;
mod verification;
