//! The id, name and type of each IE (TS 25.419 clauses 9.3.4 and 9.3.6).

use super::values::Reported;
use super::{BitString, Category, Cause, Completed, Failed, Loading, Recovery};
use crate::codec::ie::ies;
use crate::codec::per::{Diagnostics, Enumerated, Inline, Integer, List, Present};
use crate::codec::{StructureLevel, TypeOfError};
use crate::model::{MessageId, Sai, SecurityInfo, Serial, WarningType};

ies! {
    0 CONTENT "Broadcast Message Content": BitString;
    1 CATEGORY "Category": Enumerated<Category>;
    2 CAUSE "Cause": Integer<Cause, 0, 255>;
    3 DIAGNOSTICS "Criticality Diagnostics": Diagnostics<Reported>;
    4 DATA_CODING_SCHEME "Data Coding Scheme": u8;
    5 FAILURE_LIST "Failure List": List<Failed>;
    6 MESSAGE_IDENTIFIER "Message Identifier": MessageId;
    7 NEW_SERIAL_NUMBER "New Serial Number": Serial;
    8 COMPLETED_LIST "Number of Broadcasts Completed List": List<Completed>;
    9 BROADCASTS_REQUESTED "Number of Broadcasts Requested": Integer<u16, 0, 65_535>;
    10 OLD_SERIAL_NUMBER "Old Serial Number": Serial;
    11 LOADING_LIST "Radio Resource Loading List": List<Loading>;
    12 RECOVERY_INDICATION "Recovery Indication": Enumerated<Recovery>;
    13 REPETITION_PERIOD "Repetition Period": Integer<u16, 1, 4096>;
    14 SERIAL_NUMBER "Serial Number": Serial;
    15 SERVICE_AREAS_LIST "Service Areas List": List<Sai>;
    16 MESSAGE_STRUCTURE "Message Structure": List<StructureLevel, 256>;
    17 TYPE_OF_ERROR "Type of Error": Inline<TypeOfError>;
    18 PAGING_ETWS_INDICATOR "Paging ETWS Indicator": Present<true>;
    19 WARNING_TYPE "Warning Type": WarningType;
    20 SECURITY_INFORMATION "Warning Security Information": SecurityInfo;
    21 CONTENT_VALIDITY "Broadcast Message Content Validity Indicator": Present<true>;
}
