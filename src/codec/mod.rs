//! Aligned PER for SABP (TS 25.419) and SBc-AP (TS 29.168), and the error handling that the two
//! standards share.
//!
//! No list of either protocol may be empty, so an empty `Vec` stands for an absent list.

mod diagnostics;
mod received;
pub mod sabp;
pub mod sbcap;

pub use diagnostics::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, StructureLevel, Triggering, TypeOfError,
};
pub use received::{Fault, Received};

/// The largest PDU that the gateway reads.
pub const MAX_PDU_OCTETS: usize = 2 << 20;

/// Defines a protocol's Cause: an integer with named values.
macro_rules! causes {
    ($($constant:ident = $value:literal $name:literal,)*) => {
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct Cause(pub u8);

        impl Cause {
            $(pub const $constant: Self = Self($value);)*
            pub const ALL: &[Self] = &[$(Self::$constant),*];

            pub const fn name(self) -> &'static str {
                match self.0 {
                    $($value => $name,)*
                    _ => "unknown-cause",
                }
            }
        }

        impl std::fmt::Debug for Cause {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                write!(f, "{} ({})", self.name(), self.0)
            }
        }
    };
}
use causes;
