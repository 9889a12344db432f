//! What goes into the engine and what comes out.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Notice, Settings};
use crate::codec::{Received, cbsp, n50, sabp, sbcap};
use crate::mapping::Mapping;
use crate::model::{Batch, Entry, PeerName, Record};

#[derive(Clone, Copy, Debug)]
pub struct Now {
    /// Since any fixed moment. Every timer runs on it.
    pub monotonic: Duration,
    /// For the history, and to learn at start how long the gateway was away (P7).
    pub wall: SystemTime,
}

/// One TCP connection or SCTP association. Never used twice: a restarted association is a new link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Role {
    /// Opened by a CBC of either protocol.
    Cbc,
    /// Opened to a SABP CBC's `report_to`, after [`Action::ConnectToReport`].
    CbcReport,
    /// Opened by the gateway to an RNC.
    Rnc,
    /// Opened by an RNC, to report.
    RncReport,
    /// Opened by the gateway to an MME.
    Mme,
    /// Between the gateway and a BSC, whichever of them opened it.
    Bsc,
    /// The HTTP/2 connection that the gateway opens to an AMF, with that AMF's notifications.
    Amf,
}

/// What the store held at start.
#[derive(Clone, Debug)]
pub enum Stored {
    /// None at the first start.
    Records(Vec<Record>),
    /// There was state, and it could not be read.
    Lost,
}

#[derive(Clone)]
pub enum Event {
    Up {
        link: LinkId,
        role: Role,
        peer: PeerName,
    },
    /// Follows [`Event::Up`] for a link that cannot carry PDUs longer than this (L1).
    PduLimit {
        link: LinkId,
        octets: usize,
    },
    /// The link refused this encoded PDU as too long, and stays up (L1).
    Unsent {
        link: LinkId,
        pdu: Bytes,
    },
    /// The peer will send nothing more, but may still read. The engine closes the link once every
    /// request on it has been answered.
    HalfClosed(LinkId),
    Down(LinkId),
    Sabp(LinkId, Received<sabp::Message>),
    Sbcap(LinkId, Received<sbcap::Message>),
    Cbsp(LinkId, Received<cbsp::Message>),
    N50(LinkId, Received<n50::Message>),
    /// The time has reached the engine's deadline.
    Tick,
    /// The result of the last [`Action::Commit`]. After a failure the engine offers the changes again.
    Committed {
        ok: bool,
    },
    /// The store's records can no longer be trusted to match: write the whole state again.
    RewriteStore,
    Reload {
        settings: Arc<Settings>,
        mapping: Arc<Mapping>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pdu {
    Sabp(sabp::Message),
    Sbcap(sbcap::Message),
    Cbsp(cbsp::Message),
    N50(n50::Message),
}

#[derive(Clone, Debug)]
pub enum Action {
    /// An `urgent` PDU is an ETWS primary, which overtakes what is queued on the link (U14).
    Send { link: LinkId, pdu: Pdu, urgent: bool },
    /// Send what is queued, then close. The engine has already forgotten the link.
    Close(LinkId),
    /// Close at once and discard what is queued. The engine has already forgotten the link.
    Abort(LinkId),
    /// Try once to connect to this CBC's `report_to`. The engine asks again while reports wait.
    ConnectToReport(PeerName),
    /// Make this durable and answer with [`Event::Committed`]. One is outstanding at a time, so
    /// whatever happens meanwhile shares the next commit.
    Commit(Batch),
    /// To log and count. The engine puts what belongs to the history in a later batch itself.
    Entry(Entry),
    /// To log and count.
    Notice(Notice),
    /// The list of retiring nodes changed.
    RetiringChanged,
}

/// A node that has left the settings but still has warnings to clear. Its link must stay open (P6).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Retiring {
    pub name: PeerName,
    /// [`Role::Rnc`], [`Role::Bsc`], [`Role::Mme`] or [`Role::Amf`].
    pub role: Role,
    pub endpoint: String,
}
