//! The id, name and type of each IE (TS 38.413 clauses 9.4.5 and 9.4.7).

use super::values::{Completed, Report};
use super::{Cancelled, Cells, RanNode, WarningArea};
use crate::codec::ie::ies;
use crate::codec::per::{Diagnostics, Integer, List, Octets, Present, ReportedIe};
use crate::model::{Eai, Ecgi, MessageId, Ncgi, NrTai, SecurityInfo, Serial, WarningType};

ies! {
    12 CANCELLED_AREAS "Broadcast Cancelled Area List": Report<Cancelled<Ecgi>, Cancelled<Ncgi>>;
    13 COMPLETED_AREAS "Broadcast Completed Area List": Report<Completed<Ecgi>, Completed<Ncgi>>;
    14 CANCEL_ALL "Cancel-All Warning Messages Indicator": Present<true>;
    16 RESTARTED_CELLS "Cell List for Restart": Cells;
    17 CONCURRENT "Concurrent Warning Message Indicator": Present<true>;
    19 DIAGNOSTICS "Criticality Diagnostics": Diagnostics<ReportedIe>;
    20 DATA_CODING_SCHEME "Data Coding Scheme": u8;
    23 RESTART_EAIS "Emergency Area ID List for Restart": List<Eai, 256>;
    27 RAN_NODE "Global RAN Node ID": RanNode;
    35 MESSAGE_IDENTIFIER "Message Identifier": MessageId;
    47 BROADCASTS_REQUESTED "Number of Broadcasts Requested": Integer<u16, 0, 65_535>;
    81 FAILED_CELLS "PWS Failed Cell List": Cells;
    87 REPETITION_PERIOD "Repetition Period": Integer<u32, 0, 131_071>;
    95 SERIAL_NUMBER "Serial Number": Serial;
    104 RESTART_TAIS "TAI List for Restart": List<NrTai, 2048>;
    122 WARNING_AREA_LIST "Warning Area List": WarningArea;
    123 CONTENT "Warning Message Contents": Octets<9600>;
    124 SECURITY_INFORMATION "Warning Security Information": SecurityInfo;
    125 WARNING_TYPE "Warning Type": WarningType;
    141 COORDINATES "Warning Area Coordinates": Octets<1024>;
}
