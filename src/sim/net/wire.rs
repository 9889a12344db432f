//! What the socket runners need to know of a protocol.

use serde_json::{Value, json};

use crate::codec::{
    CriticalityDiagnostics, Description, EncodeError, Received, cbsp, n50, ngap, sabp, sbcap,
};
use crate::sim::summary;

/// The messages of one protocol.
pub trait Wire: Clone + Send + Sync + 'static {
    fn encode(&self) -> Result<Vec<u8>, EncodeError>;
    fn decode(pdu: &[u8]) -> Received<Self>;
    fn transfer_syntax_error() -> Self;
    fn describe(&self) -> Description;
    /// One line for people, with the standard's name first.
    fn summary(&self) -> String;
    /// Whether this ends the procedure that `request` began. An Error Indication does.
    fn answers(&self, request: &Self) -> bool;
    /// Whether this says that a request failed, wholly or in part.
    fn is_refusal(&self) -> bool;
    /// The Criticality Diagnostics of an answer.
    fn diagnostics(&mut self) -> Option<&mut Option<CriticalityDiagnostics>>;
}

/// A message as the simulators print it. One of N50 has no PDU of its own, and so is no [`Wire`].
pub trait Shown: Clone + Send + Sync + 'static {
    fn line(&self) -> String;
    fn json(&self) -> Value;
}

impl<M: Wire> Shown for M {
    fn line(&self) -> String {
        self.summary()
    }

    fn json(&self) -> Value {
        json!(self.describe())
    }
}

impl Shown for n50::Message {
    fn line(&self) -> String {
        summary::n50(self)
    }

    fn json(&self) -> Value {
        match self {
            Self::Transfer(transfer) => {
                json!(ngap::Message::from(transfer.request.clone()).describe())
            }
            Self::Notification(notification) => json!(notification.message.describe()),
            _ => json!({ "detail": self.line() }),
        }
    }
}

macro_rules! from_codec {
    ($protocol:ident) => {
        fn encode(&self) -> Result<Vec<u8>, EncodeError> {
            $protocol::encode(self)
        }

        fn decode(pdu: &[u8]) -> Received<Self> {
            $protocol::decode(pdu)
        }

        fn transfer_syntax_error() -> Self {
            Self::transfer_syntax_error()
        }

        fn describe(&self) -> Description {
            self.describe()
        }

        fn summary(&self) -> String {
            summary::$protocol(self)
        }
    };
}

impl Wire for sabp::Message {
    from_codec!(sabp);

    fn answers(&self, request: &Self) -> bool {
        match (request, self) {
            (Self::WriteReplace(write), Self::WriteReplaceOutcome(outcome)) => {
                (write.message_id, write.new_serial) == (outcome.message_id, outcome.serial)
            }
            (Self::Kill(asked), Self::KillOutcome(outcome))
            | (Self::StatusQuery(asked), Self::StatusQueryOutcome(outcome)) => {
                (asked.message_id, asked.old_serial) == (outcome.message_id, outcome.serial)
            }
            (Self::LoadQuery(_), Self::LoadQueryOutcome(_))
            | (Self::Reset(_), Self::ResetOutcome(_))
            | (_, Self::ErrorIndication(_)) => true,
            _ => false,
        }
    }

    fn is_refusal(&self) -> bool {
        matches!(self, Self::ErrorIndication(_)) || !summary::failed_areas(self).is_empty()
    }

    fn diagnostics(&mut self) -> Option<&mut Option<CriticalityDiagnostics>> {
        match self {
            Self::WriteReplaceOutcome(outcome)
            | Self::KillOutcome(outcome)
            | Self::StatusQueryOutcome(outcome) => Some(&mut outcome.diagnostics),
            Self::LoadQueryOutcome(outcome) => Some(&mut outcome.diagnostics),
            Self::ResetOutcome(outcome) => Some(&mut outcome.diagnostics),
            _ => None,
        }
    }
}

impl Wire for sbcap::Message {
    from_codec!(sbcap);

    fn answers(&self, request: &Self) -> bool {
        match (request, self) {
            (Self::WriteRequest(write), Self::WriteResponse(response)) => {
                (write.message_id, write.serial) == (response.message_id, response.serial)
            }
            (Self::StopRequest(stop), Self::StopResponse(response)) => {
                (stop.message_id, stop.serial) == (response.message_id, response.serial)
            }
            (_, answer) => matches!(answer, Self::ErrorIndication(_)),
        }
    }

    fn is_refusal(&self) -> bool {
        match self {
            Self::WriteResponse(response) | Self::StopResponse(response) => {
                response.cause != sbcap::Cause::ACCEPTED
            }
            other => matches!(other, Self::ErrorIndication(_)),
        }
    }

    fn diagnostics(&mut self) -> Option<&mut Option<CriticalityDiagnostics>> {
        match self {
            Self::WriteResponse(response) | Self::StopResponse(response) => {
                Some(&mut response.diagnostics)
            }
            _ => None,
        }
    }
}

impl Wire for cbsp::Message {
    from_codec!(cbsp);

    fn answers(&self, request: &Self) -> bool {
        match (request, self) {
            (Self::WriteReplace(write), Self::WriteReplaceOutcome(outcome)) => {
                (write.message_id, write.new_serial) == (outcome.message_id, outcome.serial)
            }
            (Self::Kill(asked), Self::KillOutcome(outcome))
            | (Self::StatusQuery(asked), Self::StatusQueryOutcome(outcome)) => {
                (asked.message_id, asked.old_serial) == (outcome.message_id, outcome.serial)
            }
            (Self::LoadQuery(..), Self::LoadQueryOutcome(..))
            | (Self::SetDrx(_), Self::SetDrxOutcome(..))
            | (Self::Reset(_), Self::ResetOutcome(_))
            | (Self::KeepAlive(_), Self::KeepAliveComplete)
            | (_, Self::ErrorIndication(_)) => true,
            _ => false,
        }
    }

    fn is_refusal(&self) -> bool {
        matches!(self, Self::ErrorIndication(_)) || !self.failed().is_empty()
    }

    fn diagnostics(&mut self) -> Option<&mut Option<CriticalityDiagnostics>> {
        None
    }
}
