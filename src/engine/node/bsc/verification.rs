//! Asks a BSC about its cells, with a status query for a message that nobody writes.
//!
//! A cell that exists answers that it does not know the message. osmo-bsc ignores LOAD QUERY (G1).

use super::Cbsp;
use crate::codec::cbsp::{Cause, Channel, Message, MessageInCells};
use crate::engine::core;
use crate::engine::node::controller::Dialect;
use crate::engine::verification::Verdict;
use crate::engine::wire::cbsp::from_wire;
use crate::model::{MessageId, Serial, Version};

/// TS 23.041 clause 9.4.1.2.2 reserves the identifier 65535.
pub const UNUSED: Version = Version { message_id: MessageId(u16::MAX), serial: Serial(u16::MAX) };

pub fn query() -> Message {
    let (message_id, old_serial, channel) =
        (UNUSED.message_id, UNUSED.serial, Some(Channel::Basic));
    Message::StatusQuery(MessageInCells { message_id, old_serial, cells: Vec::new(), channel })
}

pub fn verdict(result: Result<(), Option<Cause>>) -> Verdict {
    use core::Cause::{AreaNotValid, MessageNotIdentified, NotOperational, NotSupported};
    match result.map_err(|cause| cause.map(|cause| (from_wire(cause), cause.name()))) {
        Ok(()) | Err(Some((MessageNotIdentified, _))) => Verdict::Served,
        Err(Some((AreaNotValid, _))) => Verdict::Doubtful("the BSC does not know it"),
        Err(Some((NotSupported, _))) => Verdict::Doubtful("it does not support broadcasts"),
        Err(Some((NotOperational, _))) => Verdict::Doubtful("its broadcasts are out of service"),
        Err(Some((_, other))) => Verdict::Unchecked(other),
        Err(None) => Verdict::Unchecked(Cbsp::WORDS.no_result),
    }
}
