//! Causes from one protocol to the other.

use crate::codec::{sabp, sbcap};

/// The cause in the history when a node gave none.
pub const NO_ANSWER: &str = "no-answer";

/// Protocol errors are about the far link, not about the CBC's request: they become unspecified.
const PAIRS: [(sabp::Cause, sbcap::Cause); 9] = [
    (sabp::Cause::PARAMETER_NOT_RECOGNISED, sbcap::Cause::PARAMETER_NOT_RECOGNISED),
    (sabp::Cause::PARAMETER_VALUE_INVALID, sbcap::Cause::PARAMETER_VALUE_INVALID),
    (sabp::Cause::MESSAGE_NOT_IDENTIFIED, sbcap::Cause::MESSAGE_NOT_IDENTIFIED),
    (sabp::Cause::AREA_NOT_VALID, sbcap::Cause::AREA_NOT_VALID),
    (sabp::Cause::CAPACITY_EXCEEDED, sbcap::Cause::CAPACITY_EXCEEDED),
    (sabp::Cause::MEMORY_EXCEEDED, sbcap::Cause::MEMORY_EXCEEDED),
    (sabp::Cause::NOT_SUPPORTED, sbcap::Cause::NOT_SUPPORTED),
    (sabp::Cause::NOT_OPERATIONAL, sbcap::Cause::NOT_OPERATIONAL),
    (sabp::Cause::REFERENCE_ALREADY_USED, sbcap::Cause::REFERENCE_ALREADY_USED),
];

pub fn to_sbcap(cause: sabp::Cause) -> sbcap::Cause {
    PAIRS.iter().find(|pair| pair.0 == cause).map_or(sbcap::Cause::UNSPECIFIED, |pair| pair.1)
}

pub fn to_sabp(cause: sbcap::Cause) -> sabp::Cause {
    PAIRS.iter().find(|pair| pair.1 == cause).map_or(sabp::Cause::UNSPECIFIED, |pair| pair.0)
}

/// Whether the same write would meet the same refusal, however long the gateway waited (U20).
pub fn is_permanent(cause: sabp::Cause) -> bool {
    use sabp::Cause;
    matches!(
        cause,
        Cause::PARAMETER_NOT_RECOGNISED
            | Cause::PARAMETER_VALUE_INVALID
            | Cause::AREA_NOT_VALID
            | Cause::NOT_SUPPORTED
    )
}
