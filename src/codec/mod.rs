//! Aligned PER for SABP (TS 25.419), SBc-AP (TS 29.168) and NGAP (TS 38.413), and the error
//! handling that the standards share. CBSP (TS 48.049) is not ASN.1, and has its own codec in
//! `cbsp`. `n50` wraps NGAP in the JSON and multipart of TS 29.518.
//!
//! No list of the ASN.1 may be empty, so an empty `Vec` stands for an absent list.
//!
//! Each of the three states its IEs in `ies` and its messages in `tables`. A PDU passes from `envelope`
//! (header and containers) through `checker` (IEs against the table) to `verdict` (what to execute
//! and what to send back).

pub mod cbsp;
mod checker;
mod container;
mod describe;
mod diagnostics;
mod envelope;
mod findings;
mod framing;
mod ie;
mod macros;
pub mod n50;
pub mod ngap;
mod per;
mod received;
pub mod sabp;
pub mod sbcap;
mod table;
mod verdict;

pub use container::EncodeError;
pub use describe::Description;
pub use diagnostics::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, StructureLevel, Triggering, TypeOfError,
};
pub use framing::{Framing, FramingError, MAX_PDU_OCTETS, cbsp_pdu_length, pdu_length};
pub use received::{Fault, Received};
