//! Valid PDUs of both protocols to break, and one view of what decoding made of them.

use cbgw::internals::codec::{CriticalityDiagnostics, Fault, Received, sabp, sbcap};

use super::raw::{IGNORE, Ie, Pdu, REJECT, ie};
use super::vectors::large::{complete, write_replace, write_request};

pub const NOTIFY: u8 = 0x80;
pub const UNKNOWN: u16 = 999;

/// In `request` and `response` the identifier and the serial come first.
pub struct Protocol {
    pub request: Pdu,
    pub response: Pdu,
    /// Of a class 2 procedure, with two known IEs.
    pub indication: Pdu,
    pub error_indication: Pdu,
    /// The id of Repetition Period.
    pub period: u16,
    decode: fn(&[u8]) -> Seen,
}

#[derive(Debug, PartialEq)]
pub struct Seen {
    /// The message, encoded again.
    pub message: Result<Vec<u8>, Fault>,
    pub reply: Option<Reply>,
    pub diagnostics: Option<CriticalityDiagnostics>,
    pub ignored: Vec<u16>,
}

/// With the name of its cause.
#[derive(Debug, PartialEq)]
pub enum Reply {
    Refusal(&'static str, Option<CriticalityDiagnostics>),
    ErrorIndication(&'static str, Option<CriticalityDiagnostics>),
}

impl Protocol {
    pub fn decode(&self, pdu: &Pdu) -> Seen {
        self.decode_octets(&pdu.octets())
    }

    pub fn decode_octets(&self, octets: &[u8]) -> Seen {
        (self.decode)(octets)
    }
}

pub fn both() -> [Protocol; 2] {
    [sabp(), sbcap()]
}

pub fn sabp() -> Protocol {
    use sabp::*;
    let pdu = |message| Pdu::parse(&encode(&message).unwrap());
    let restart = Restart { areas: write_replace(3).areas, recovery: Some(Recovery::DataLost) };
    Protocol {
        request: pdu(Message::WriteReplace(write_replace(3))),
        response: pdu(Message::WriteReplaceOutcome(complete(3))),
        indication: pdu(Message::Restart(restart)),
        error_indication: pdu(Message::transfer_syntax_error()),
        period: 13,
        decode: |octets| seen(decode(octets), |message| encode(message).unwrap(), sabp_reply),
    }
}

pub fn sbcap() -> Protocol {
    use sbcap::{Message, decode, encode};
    let pdu = |message| Pdu::parse(&encode(&message).unwrap());
    let identity = vec![ie(5, REJECT, "1112"), ie(11, REJECT, "3001")];
    let indication = Pdu { header: [0x00, 3, IGNORE], ies: identity, extensions: vec![] };
    Protocol {
        request: pdu(Message::WriteRequest(write_request(3))),
        response: Pdu { header: [0x20, 0, REJECT], ..indication.with(ie(1, REJECT, "00")) },
        indication,
        error_indication: pdu(Message::transfer_syntax_error()),
        period: 10,
        decode: |octets| seen(decode(octets), |message| encode(message).unwrap(), sbcap_reply),
    }
}

fn sabp_reply(reply: sabp::Message) -> Reply {
    match reply {
        sabp::Message::WriteReplaceOutcome(outcome) => {
            Reply::Refusal(outcome.failed[0].cause.name(), outcome.diagnostics)
        }
        sabp::Message::ErrorIndication(sabp::ErrorIndication { cause, diagnostics, .. }) => {
            Reply::ErrorIndication(cause.unwrap().name(), diagnostics)
        }
        other => panic!("{other:?}"),
    }
}

fn sbcap_reply(reply: sbcap::Message) -> Reply {
    match reply {
        sbcap::Message::WriteResponse(response) => {
            Reply::Refusal(response.cause.name(), response.diagnostics)
        }
        sbcap::Message::ErrorIndication(error) => {
            Reply::ErrorIndication(error.cause.unwrap().name(), error.diagnostics)
        }
        other => panic!("{other:?}"),
    }
}

fn seen<M>(received: Received<M>, encode: fn(&M) -> Vec<u8>, reply: fn(M) -> Reply) -> Seen {
    let Received { message, diagnostics, ignored, .. } = received;
    let reply = received.reply.inspect(|reply| drop(encode(reply))).map(reply);
    Seen { message: message.map(|message| encode(&message)), reply, diagnostics, ignored }
}

impl Pdu {
    pub fn with(&self, ie: Ie) -> Self {
        self.edited(|ies| ies.push(ie))
    }

    pub fn with_unknown(&self, criticality: u8) -> Self {
        self.edited(|ies| ies.insert(1, ie(UNKNOWN, criticality, "010203")))
    }

    pub fn without(&self, id: u16) -> Self {
        self.edited(|ies| ies.retain(|ie| ie.id != id))
    }

    pub fn replacing(&self, new: Ie) -> Self {
        self.edited(|ies| *ies.iter_mut().find(|ie| ie.id == new.id).unwrap() = new.clone())
    }

    pub fn edited(&self, edit: impl FnOnce(&mut Vec<Ie>)) -> Self {
        let mut pdu = self.clone();
        edit(&mut pdu.ies);
        pdu
    }
}
