//! What the protocols define alike.

/// Defines a protocol's Cause: an integer with named values.
macro_rules! causes {
    ($($constant:ident = $value:literal $name:literal,)*) => {
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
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

            fn try_from(value: i128) -> std::result::Result<Self, Self::Error> {
                value.try_into().map(Self)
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
pub(super) use causes;

/// Defines what SABP, SBc-AP and NGAP offer for their `Message`.
macro_rules! entry_points {
    () => {
        $crate::codec::macros::entry_points!(without_replies);

        impl From<table::Error> for Cause {
            fn from(error: table::Error) -> Self {
                use table::Error;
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

        impl Message {
            /// The Error Indication for a link that has lost its framing or sent too large a PDU.
            pub fn transfer_syntax_error() -> Self {
                Self::error_indication((None, None), table::Error::TransferSyntax, None)
            }
        }
    };
    (without_replies) => {
        use $crate::codec::container::EncodeError;
        use $crate::codec::describe::Description;
        use $crate::codec::received::Received;
        use $crate::codec::table::{self, Protocol};
        use $crate::codec::verdict;

        /// One whole PDU. Fails if a value or a list is outside the range that the ASN.1 gives it.
        pub fn encode(message: &Message) -> Result<Vec<u8>, EncodeError> {
            table::encode(message)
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
                table::describe(self)
            }
        }
    };
}
pub(super) use entry_points;
