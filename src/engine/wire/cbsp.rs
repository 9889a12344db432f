//! CBSP's causes.

use crate::codec::cbsp;
use crate::engine::core::Cause;

/// CBSP has no Criticality Diagnostics, which would name a procedure.
pub const WORDS: super::Words = super::Words { procedures: &[], ie: cbsp::ie_name };

pub fn from_wire(cause: cbsp::Cause) -> Cause {
    match cause {
        // osmo-bsc calls an unknown cell an unrecognised parameter. The gateway's requests have
        // only mandatory IEs, so no other parameter can be meant.
        cbsp::Cause::PARAMETER_NOT_RECOGNISED
        | cbsp::Cause::CELL_NOT_VALID
        | cbsp::Cause::LAC_NOT_VALID => Cause::AreaNotValid,
        cbsp::Cause::PARAMETER_VALUE_INVALID => Cause::ParameterValueInvalid,
        cbsp::Cause::MESSAGE_NOT_IDENTIFIED => Cause::MessageNotIdentified,
        cbsp::Cause::CAPACITY_EXCEEDED => Cause::CapacityExceeded,
        cbsp::Cause::CELL_MEMORY_EXCEEDED | cbsp::Cause::MEMORY_EXCEEDED => Cause::MemoryExceeded,
        cbsp::Cause::NOT_SUPPORTED => Cause::NotSupported,
        cbsp::Cause::NOT_OPERATIONAL => Cause::NotOperational,
        cbsp::Cause::REFERENCE_ALREADY_USED => Cause::ReferenceAlreadyUsed,
        _ => Cause::Unspecified,
    }
}
