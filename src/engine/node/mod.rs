//! The kinds of node. Each turns what is wanted into its own requests, and its answers into progress.

pub mod bsc;
pub mod controller;
pub mod mme;
pub mod rnc;
pub mod shared;

use super::core::NodeKind;

/// Every kind of node. A new kind is a folder beside the others, and a line here.
pub fn kinds() -> Vec<Box<dyn NodeKind>> {
    vec![
        Box::<rnc::Rncs>::default(),
        Box::<mme::Pools>::default(),
        Box::<bsc::Bscs>::default(),
        Box::new(mme::Pools::of_amfs()),
    ]
}
