//! The messages of clause 8.1.3.

use super::cells::{Cause, CellId, Completed, Failed, Loading};
use super::time::{Period, Seconds};
use crate::model::{Content, MessageId, Primary, Serial};

/// Message types (clause 8.2.2). The two that follow a request are its COMPLETE and its FAILURE.
pub mod kind {
    pub const WRITE_REPLACE: u8 = 1;
    pub const KILL: u8 = 4;
    pub const LOAD_QUERY: u8 = 7;
    pub const STATUS_QUERY: u8 = 10;
    pub const SET_DRX: u8 = 13;
    pub const RESET: u8 = 16;
    pub const RESTART: u8 = 19;
    pub const FAILURE: u8 = 20;
    pub const ERROR_INDICATION: u8 = 21;
    pub const KEEP_ALIVE: u8 = 22;
    pub const KEEP_ALIVE_COMPLETE: u8 = 23;

    const NAMES: [&str; 23] = [
        "WRITE-REPLACE",
        "WRITE-REPLACE COMPLETE",
        "WRITE-REPLACE FAILURE",
        "KILL",
        "KILL COMPLETE",
        "KILL FAILURE",
        "LOAD QUERY",
        "LOAD QUERY COMPLETE",
        "LOAD QUERY FAILURE",
        "MESSAGE STATUS QUERY",
        "MESSAGE STATUS QUERY COMPLETE",
        "MESSAGE STATUS QUERY FAILURE",
        "SET-DRX",
        "SET-DRX COMPLETE",
        "SET-DRX FAILURE",
        "RESET",
        "RESET COMPLETE",
        "RESET FAILURE",
        "RESTART",
        "FAILURE",
        "ERROR INDICATION",
        "KEEP-ALIVE",
        "KEEP-ALIVE COMPLETE",
    ];

    pub fn name(kind: u8) -> Option<&'static str> {
        NAMES.get(usize::from(kind.checked_sub(1)?)).copied()
    }
}

/// An outcome is the procedure's COMPLETE message if nothing failed, and else its FAILURE message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    WriteReplace(WriteReplace),
    WriteReplaceOutcome(Outcome),
    Kill(MessageInCells),
    KillOutcome(Outcome),
    StatusQuery(MessageInCells),
    StatusQueryOutcome(Outcome),
    LoadQuery(Vec<CellId>, Channel),
    LoadQueryOutcome(CellOutcome<Loading>, Channel),
    SetDrx(SetDrx),
    SetDrxOutcome(CellOutcome<CellId>, Channel),
    Reset(Vec<CellId>),
    ResetOutcome(CellOutcome<CellId>),
    Restart(Restart),
    Failure(Failure),
    ErrorIndication(ErrorIndication),
    KeepAlive(Seconds),
    KeepAliveComplete,
}

impl Message {
    /// The message type.
    pub fn kind(&self) -> u8 {
        let answer = |request| request + if self.failed().is_empty() { 1 } else { 2 };
        match self {
            Self::WriteReplace(_) => kind::WRITE_REPLACE,
            Self::WriteReplaceOutcome(_) => answer(kind::WRITE_REPLACE),
            Self::Kill(_) => kind::KILL,
            Self::KillOutcome(_) => answer(kind::KILL),
            Self::StatusQuery(_) => kind::STATUS_QUERY,
            Self::StatusQueryOutcome(_) => answer(kind::STATUS_QUERY),
            Self::LoadQuery(..) => kind::LOAD_QUERY,
            Self::LoadQueryOutcome(..) => answer(kind::LOAD_QUERY),
            Self::SetDrx(_) => kind::SET_DRX,
            Self::SetDrxOutcome(..) => answer(kind::SET_DRX),
            Self::Reset(_) => kind::RESET,
            Self::ResetOutcome(_) => answer(kind::RESET),
            Self::Restart(_) => kind::RESTART,
            Self::Failure(_) => kind::FAILURE,
            Self::ErrorIndication(_) => kind::ERROR_INDICATION,
            Self::KeepAlive(_) => kind::KEEP_ALIVE,
            Self::KeepAliveComplete => kind::KEEP_ALIVE_COMPLETE,
        }
    }

    /// The standard's name for this message.
    pub fn name(&self) -> &'static str {
        kind::name(self.kind()).unwrap_or_default()
    }

    /// Its Failure List, which is empty if it has none.
    pub fn failed(&self) -> &[Failed] {
        match self {
            Self::WriteReplaceOutcome(outcome)
            | Self::KillOutcome(outcome)
            | Self::StatusQueryOutcome(outcome) => &outcome.failed,
            Self::LoadQueryOutcome(outcome, _) => &outcome.failed,
            Self::SetDrxOutcome(outcome, _) | Self::ResetOutcome(outcome) => &outcome.failed,
            Self::Failure(failure) => &failure.cells,
            _ => &[],
        }
    }

    /// The ERROR INDICATION for a link that has lost its framing or sent too large a PDU.
    pub fn transfer_syntax_error() -> Self {
        Self::ErrorIndication(ErrorIndication::new(Cause::UNRECOGNISED_MESSAGE))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WriteReplace {
    pub message_id: MessageId,
    pub new_serial: Serial,
    pub old_serial: Option<Serial>,
    pub cells: Vec<CellId>,
    pub body: Body,
}

/// One request carries a text or an ETWS primary, never both (TS 23.041 clause 9.2.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Text(Text),
    Emergency(Emergency),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    pub channel: Channel,
    pub category: Category,
    pub period: Period,
    /// 0 is until killed, but osmo-bsc broadcasts it once.
    pub count: u16,
    /// Only content that [`is_sound`] can be encoded.
    pub content: Content,
}

/// Whether CBSP can carry this: 1 to 15 whole pages, none with a length over 82 (G2).
pub fn is_sound(content: &Content) -> bool {
    content.pages().is_some_and(|pages| pages.len() <= Content::MAX_PAGES)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Emergency {
    /// Absent security information is 50 zeros on the wire: osmo-bsc ignores a request without it.
    pub primary: Primary,
    /// How long the cells page.
    pub warning_period: Seconds,
}

/// KILL and MESSAGE STATUS QUERY.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MessageInCells {
    pub message_id: MessageId,
    pub old_serial: Serial,
    pub cells: Vec<CellId>,
    /// A KILL without one is for an emergency. A query must have one.
    pub channel: Option<Channel>,
}

/// The answer to WRITE-REPLACE, KILL or MESSAGE STATUS QUERY.
///
/// A cell that succeeded may be in `completed`, in `cells` or in both. After a replace, a cell
/// that is in `completed` and in `failed` has lost the old message and not taken the new one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub message_id: MessageId,
    /// New Serial Number for a write, else Old Serial Number.
    pub serial: Serial,
    /// The Old Serial Number of a write.
    pub replaced: Option<Serial>,
    pub failed: Vec<Failed>,
    pub completed: Vec<Completed>,
    pub cells: Vec<CellId>,
    /// Absent for an emergency.
    pub channel: Option<Channel>,
}

/// The answer to LOAD QUERY, SET-DRX or RESET.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CellOutcome<T> {
    pub failed: Vec<Failed>,
    pub completed: Vec<T>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SetDrx {
    pub cells: Vec<CellId>,
    pub channel: Channel,
    pub schedule_period: Option<u8>,
    pub reserved_slots: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Restart {
    pub cells: Vec<CellId>,
    pub broadcast_type: BroadcastType,
    pub recovery: Recovery,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub cells: Vec<Failed>,
    pub broadcast_type: BroadcastType,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ErrorIndication {
    pub cause: Cause,
    pub message_id: Option<MessageId>,
    pub new_serial: Option<Serial>,
    pub old_serial: Option<Serial>,
    pub channel: Option<Channel>,
}

impl ErrorIndication {
    pub fn new(cause: Cause) -> Self {
        Self { cause, message_id: None, new_serial: None, old_serial: None, channel: None }
    }
}

/// Defines the values of an IE of one octet, which are numbered from 0.
macro_rules! numbered {
    ($($(#[$doc:meta])* $name:ident { $($variant:ident $text:literal),* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name {
            $($variant),*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text),*
                }
            }
        }
    )*};
}

numbered! {
    /// Handsets need not read the extended channel.
    Channel { Basic "basic", Extended "extended" }
    Category { High "high-priority", Background "background", Normal "normal" }
    BroadcastType { Text "cbs", Emergency "emergency" }
    /// The numbers are the reverse of SABP's.
    Recovery { DataAvailable "data-available", DataLost "data-lost" }
}
