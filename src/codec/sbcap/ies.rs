//! The id, name and type of each IE (TS 29.168 clauses 4.4.5 and 4.4.7).

use super::values::{Report, Scheduled};
use super::{Cancelled, Cause, WarningArea};
use crate::codec::ie::Opaque;
use crate::codec::ie::ies;
use crate::codec::per::{Diagnostics, Integer, List, Octets, Present, ReportedIe};
use crate::model::{Eai, Ecgi, GlobalEnbId, MessageId, SecurityInfo, Serial, Tai, WarningType};

// A SEQUENCE with one mandatory component and no extension marker adds no bits to that component,
// so the lists of `SEQUENCE { tai TAI }` are lists of TAIs.
ies! {
    1 CAUSE "Cause": Integer<Cause, 0, 255>;
    2 DIAGNOSTICS "Criticality Diagnostics": Diagnostics<ReportedIe>;
    3 DATA_CODING_SCHEME "Data Coding Scheme": u8;
    5 MESSAGE_IDENTIFIER "Message Identifier": MessageId;
    7 BROADCASTS_REQUESTED "Number of Broadcasts Requested": Integer<u16, 0, 65_535>;
    10 REPETITION_PERIOD "Repetition Period": Integer<u16, 0, 4096>;
    11 SERIAL_NUMBER "Serial Number": Serial;
    14 LIST_OF_TAIS "List of TAIs": List<Tai>;
    15 WARNING_AREA_LIST "Warning Area List": WarningArea;
    16 CONTENT "Warning Message Contents": Octets<9600>;
    17 SECURITY_INFORMATION "Warning Security Information": SecurityInfo;
    18 WARNING_TYPE "Warning Type": WarningType;
    19 OMC_ID "OMC ID": Octets<20>;
    20 CONCURRENT "Concurrent Warning Message Indicator": Present<false>;
    21 EXTENDED_PERIOD "Extended Repetition Period": Integer<u32, 4096, 131_071>;
    22 UNKNOWN_TRACKING_AREAS "Unknown Tracking Area List": List<Tai>;
    23 SCHEDULED_AREAS "Broadcast Scheduled Area List": Report<Scheduled>;
    24 SEND_WRITE_INDICATION "Send Write-Replace-Warning-Indication": Present<false>;
    25 CANCELLED_AREAS "Broadcast Cancelled Area List": Report<Cancelled>;
    26 SEND_STOP_INDICATION "Send Stop Warning Indication": Present<false>;
    27 STOP_ALL "Stop-All Indicator": Present<false>;
    28 GLOBAL_ENB_ID "Global eNB ID": GlobalEnbId;
    29 EMPTY_AREAS "Broadcast Empty Area List": List<GlobalEnbId, 256>;
    30 RESTARTED_CELLS "Restarted Cell List": List<Ecgi, 256>;
    31 RESTART_TAIS "List of TAIs for Restart": List<Tai, 2048>;
    32 RESTART_EAIS "List of EAIs for Restart": List<Eai, 256>;
    33 FAILED_CELLS "Failed Cell List": List<Ecgi, 256>;
    34 LIST_OF_5GS_TAIS "List of 5GS TAIs": Opaque;
    35 WARNING_AREA_LIST_5GS "Warning Area List 5GS": Opaque;
    36 GLOBAL_RAN_NODE_ID "Global RAN Node ID": Opaque;
    37 GLOBAL_GNB_ID "Global gNB ID": Opaque;
    38 RAT_SELECTOR_5GS "RAT Selector 5GS": Opaque;
    39 UNKNOWN_5GS_TRACKING_AREAS "Unknown 5GS Tracking Area List": Opaque;
    40 SCHEDULED_AREAS_5GS "Broadcast Scheduled Area List 5GS": Opaque;
    41 CANCELLED_AREAS_5GS "Broadcast Cancelled Area List 5GS": Opaque;
    42 EMPTY_AREAS_5GS "Broadcast Empty Area List 5GS": Opaque;
    43 RESTARTED_CELLS_NR "Restarted Cell List NR": Opaque;
    44 FAILED_CELLS_NR "Failed Cell List NR": Opaque;
    45 RESTART_5GS_TAIS "List of 5GS TAIs for Restart": Opaque;
    46 COORDINATES "Warning Area Coordinates": Octets<1024>;
    47 TEST_FLAG_5GS "Test Flag 5GS": Opaque;
}
