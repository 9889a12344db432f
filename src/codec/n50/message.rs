//! What passes between the gateway and an AMF, without its HTTP.

use crate::codec::ngap;
use crate::codec::sbcap::Cause;
use crate::model::{GlobalGnbId, MessageId, NrTai, Serial, Version};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// To the AMF.
    Transfer(Transfer),
    /// One for each transfer, unless the link goes down first.
    Answer(Answer),
    /// From the AMF.
    Notification(Notification),
    /// N3: the URLs of the subscriptions that the AMF may hold for the gateway. This never reaches
    /// the wire. The link tells the engine what to store, and the engine tells each new link what
    /// it has stored.
    Subscriptions(Vec<String>),
}

impl Message {
    /// About how long a transfer's HTTP request is, without encoding it.
    pub fn estimated_octets(&self) -> usize {
        const FRAME: usize = 512;
        let Self::Transfer(Transfer { tais, request, .. }) = self else { return FRAME };
        let (area, content) = match request {
            Request::Write(write) => (&write.warning_area, write.content.as_deref()),
            Request::Cancel(cancel) => (&cancel.warning_area, None),
        };
        let listed = match area {
            Some(ngap::WarningArea::Cells(cells)) => cells.len(),
            _ => tais.len(),
        };
        FRAME + 52 * tais.len() + 8 * listed + content.map_or(0, <[u8]>::len)
    }
}

/// NonUeN2MessageTransfer, always with the RAT selector NR (N1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// `taiList`, which selects whole gNBs.
    pub tais: Vec<NrTai>,
    /// `globalRanNodeList`, which goes before `tais`. Only for writes.
    pub gnbs: Vec<GlobalGnbId>,
    /// `sendRanResponse`.
    pub send_response: bool,
    pub request: Request,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    Write(ngap::WriteRequest),
    Cancel(ngap::CancelRequest),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Procedure {
    Write,
    Cancel,
}

impl From<Request> for ngap::Message {
    fn from(request: Request) -> Self {
        match request {
            Request::Write(write) => Self::WriteRequest(write),
            Request::Cancel(cancel) => Self::CancelRequest(cancel),
        }
    }
}

impl Request {
    pub fn procedure(&self) -> Procedure {
        match self {
            Self::Write(_) => Procedure::Write,
            Self::Cancel(_) => Procedure::Cancel,
        }
    }

    pub fn version(&self) -> Version {
        let (Self::Write(ngap::WriteRequest { message_id, serial, .. })
        | Self::Cancel(ngap::CancelRequest { message_id, serial, .. })) = *self;
        Version { message_id, serial }
    }
}

/// What became of a transfer. The first three fields are those of the request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    pub procedure: Procedure,
    pub message_id: MessageId,
    pub serial: Serial,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Status 200: the AMF has begun to distribute the request.
    Accepted {
        unknown_tais: Vec<NrTai>,
        /// `n2PwsSubMissInd`: reports may have been missed. The link subscribes again by itself.
        is_unsubscribed: bool,
    },
    /// An error with a `namfCause`, whose numbers are SBc-AP's.
    Refused(Cause),
    /// Anything else, with the reason. The AMF may or may not have carried the request out.
    Failed(String),
}

/// NonUeN2InfoNotify.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notification {
    /// A response, a restart or a failure.
    pub message: ngap::Message,
    /// `bcEmptyAreaList`: the gNBs that answered with no area.
    pub empty_gnbs: Vec<GlobalGnbId>,
}
