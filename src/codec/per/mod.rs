//! The part of aligned PER (X.691) that SABP, SBc-AP and NGAP use.

mod diagnostics;
mod length;
mod reader;
mod scalar;
mod types;
mod writer;

pub use diagnostics::{Diagnostics, ReportedIe};
pub use length::{FRAGMENT, Length};
pub use reader::{Field, Reader};
pub use scalar::{Enumerated, Integer, Present};
pub(crate) use types::enumeration;
pub use types::{Enumeration, Group, Inline, List, Octets};
pub use writer::Writer;

/// An ASN.1 type, and the Rust value that stands for it.
pub trait Type {
    type Value;

    fn read(reader: &mut Reader) -> Result<Self::Value>;

    fn write(value: &Self::Value, writer: &mut Writer) -> Result<()>;

    /// What a message holds in place of a missing mandatory IE, if it can do without.
    fn absent() -> Option<Self::Value> {
        None
    }
}

/// A type that long lists are made of.
pub trait Item: Type {
    /// The fewest octets that one takes. It bounds what a claimed count may allocate.
    const OCTETS: usize;

    /// The direct loop for a list that is an array, because no item has an optional part or an
    /// extension. For any other list it reads nothing, and the items are read one by one.
    fn read_array(_count: usize, _reader: &mut Reader) -> Option<Vec<Self::Value>> {
        None
    }

    /// Writes the items if they make such an array, and says whether it did.
    fn write_array(_items: &[Self::Value], _writer: &mut Writer) -> bool {
        false
    }
}

pub type Result<T> = std::result::Result<T, Problem>;

/// What is wrong with a value. It reads on from the value's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error("ends too early")]
    Truncated,
    #[error("has octets after its end")]
    Trailing,
    #[error("has an invalid length")]
    BadLength,
    #[error("has an invalid criticality")]
    BadCriticality,
    #[error("is larger than the limit of 2 MiB")]
    TooLarge,
    #[error("has a value or size outside its range")]
    OutOfRange,
    #[error("has a value or alternative that this release does not define")]
    Undefined,
    #[error("lacks a mandatory part")]
    Incomplete,
}

impl Problem {
    /// Whether the encoding itself is broken (TS 25.419 clause 10.2). If it is not, the value is
    /// one that is not comprehended, and its criticality decides (clause 10.3.1, case 2).
    pub fn is_transfer_syntax(self) -> bool {
        !matches!(self, Self::OutOfRange | Self::Undefined)
    }
}
