//! Aligned PER for SABP (TS 25.419) and SBc-AP (TS 29.168), and the error handling that the two
//! standards share.
//!
//! No list of either protocol may be empty, so an empty `Vec` stands for an absent list.
//!
//! Each protocol states its IEs in `ies` and its messages in `tables`. A PDU passes from `envelope`
//! (header and containers) through `checker` (IEs against the table) to `verdict` (what to execute
//! and what to send back).

mod checker;
mod container;
mod describe;
mod diagnostics;
mod envelope;
mod findings;
mod framing;
mod per;
mod received;
pub mod sabp;
pub mod sbcap;
mod table;
mod verdict;

pub use describe::Description;
pub use diagnostics::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, StructureLevel, Triggering, TypeOfError,
};
pub use envelope::EncodeError;
pub use framing::{FramingError, pdu_length};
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

        impl From<Cause> for i128 {
            fn from(cause: Cause) -> Self {
                cause.0.into()
            }
        }

        impl TryFrom<i128> for Cause {
            type Error = std::num::TryFromIntError;

            fn try_from(value: i128) -> Result<Self, Self::Error> {
                value.try_into().map(Self)
            }
        }

        impl From<$crate::codec::verdict::Error> for Cause {
            fn from(error: $crate::codec::verdict::Error) -> Self {
                use $crate::codec::verdict::Error;
                match error {
                    Error::TransferSyntax => Self::TRANSFER_SYNTAX_ERROR,
                    Error::UnknownMessage => Self::UNRECOGNISED_MESSAGE,
                    Error::Reject => Self::ABSTRACT_SYNTAX_REJECT,
                    Error::Notify => Self::ABSTRACT_SYNTAX_NOTIFY,
                    Error::Missing => Self::MISSING_MANDATORY_ELEMENT,
                    Error::FalselyConstructed => Self::FALSELY_CONSTRUCTED,
                }
            }
        }

        impl $crate::codec::describe::Describe for Cause {
            fn describe(&self) -> serde_json::Value {
                serde_json::json!({ "name": self.name(), "value": self.0 })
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

/// Defines what both protocols offer for their `Message`.
macro_rules! entry_points {
    () => {
        use $crate::codec::table::Protocol;
        use $crate::codec::{Description, EncodeError, Received, envelope, verdict};

        /// One whole PDU. Fails if a value or a list is outside the range that the ASN.1 gives it.
        pub fn encode(message: &Message) -> Result<Vec<u8>, EncodeError> {
            envelope::encode(message)
        }

        /// Reads one whole PDU and applies the standard's error handling to it (P1).
        pub fn decode(pdu: &[u8]) -> Received<Message> {
            verdict::decode(pdu)
        }

        impl Message {
            /// The standard's name for this message.
            pub fn name(&self) -> &'static str {
                self.table().map_or("", |table| table.name)
            }

            pub fn describe(&self) -> Description {
                Description::of(self)
            }

            /// The Error Indication for a link that has lost its framing or sent too large a PDU.
            pub fn transfer_syntax_error() -> Self {
                Self::error_indication((None, None), verdict::Error::TransferSyntax, None)
            }
        }
    };
}
use entry_points;
