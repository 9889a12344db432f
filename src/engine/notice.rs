//! What the rules want logged and counted.

use crate::model::{MessageId, PeerName, Serial};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    pub kind: NoticeKind,
    pub peer: Option<PeerName>,
    pub warning: Option<(MessageId, Serial)>,
    pub detail: String,
}

macro_rules! kinds {
    ($($(#[$doc:meta])* $kind:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum NoticeKind {
            $($(#[$doc])* $kind,)*
        }

        impl NoticeKind {
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name,)*
                }
            }
        }
    };
}

kinds! {
    /// U2: a request named tracking areas that the mapping lacks.
    UnknownTrackingArea "unknown_tracking_area",
    /// U3: unknown cells made the gateway take whole tracking areas.
    Widened "widened_to_tracking_area",
    /// U5: Warning Area Coordinates have no 3G form.
    CoordinatesDropped "coordinates_dropped",
    /// U8: the primary went out without its content.
    ContentDropped "content_dropped",
    /// U8: content with an odd page structure was passed on.
    OddPages "odd_page_structure",
    /// U13: a write became a replace, or the reverse.
    Healed "healed",
    /// G3: a BSC lacked capacity, and took a text with a longer period.
    PeriodStretched "period_stretched",
    /// U14: a node left a request unanswered for `request_timeout`.
    RequestTimeout "request_timeout",
    /// U21, U22, L12: areas or cells cannot broadcast.
    AreasFailed "areas_failed",
    /// U21, L11: areas or cells restarted.
    AreasRestarted "areas_restarted",
    /// U21: an RNC reported on areas that are not its own.
    ForeignAreas "foreign_areas",
    /// L2: a request went on to the next MME of its pool.
    FailedOver "failed_over",
    /// L11: a second MME of the pool reported the same restart.
    DuplicateRestart "duplicate_restart",
    /// A CBC wrote a serial number again that an operator had stopped. The write is obeyed.
    WrittenAfterOperatorStop "written_after_operator_stop",
    /// A response or indication that nobody asked for.
    Unsolicited "unsolicited",
    /// P1: a PDU was not executed.
    BadPdu "bad_pdu",
    /// P1: IEs were not comprehended and were ignored.
    IgnoredIes "ignored_ies",
    /// P1: a peer sent an Error Indication.
    ErrorIndication "error_indication",
    /// P5: something went out before it was on disk.
    NotDurable "not_durable",
    /// The gateway gave up stops: of a removed node, in an unknown tracking area, or of too many
    /// unknown references.
    StopsAbandoned "stops_abandoned",
    /// History entries were dropped, because the store failed for long.
    HistoryDropped "history_dropped",
    /// Stored state could not be read.
    StateLost "state_lost",
    /// P7: stored warnings are older than `restore_limit`, and are kept for stopping only.
    StateStale "state_stale",
}

/// The first few of these for a log line, and how many more there are.
pub fn listed(items: &[impl ToString]) -> String {
    const SHOWN: usize = 8;
    let names = Vec::from_iter(items.iter().take(SHOWN).map(ToString::to_string)).join(", ");
    match items.len().saturating_sub(SHOWN) {
        0 => names,
        more => format!("{names} and {more} more"),
    }
}
