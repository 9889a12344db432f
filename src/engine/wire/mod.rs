//! What a front and a kind of node share because they speak the same protocol, from opposite ends.

pub mod cbsp;
pub mod sabp;
pub mod sbcap;

use super::base::Context;
use super::interface::{LinkId, Pdu};
use super::notice::NoticeKind;
use crate::codec::{CriticalityDiagnostics, Fault, Received, Triggering, TypeOfError};
use crate::model::PeerName;

/// How many IEs a log line names.
const MAX_IES: usize = 16;

/// A protocol's names for its procedure codes and its IE ids.
pub struct Words {
    procedures: &'static [&'static str],
    ie: fn(u16) -> Option<&'static str>,
}

impl Words {
    /// What Criticality Diagnostics name, as the end of a sentence.
    pub fn diagnostics(&self, diagnostics: &CriticalityDiagnostics) -> String {
        let procedure =
            diagnostics.procedure_code.map(|code| format!(", about {}", self.procedure(code)));
        let ies = diagnostics.ies.iter().take(MAX_IES).map(|ie| {
            let fault = match ie.type_of_error {
                Some(TypeOfError::Missing) => " is missing",
                Some(TypeOfError::NotUnderstood) => " is not understood",
                None => "",
            };
            format!(", {}{fault}", self.ie(ie.id))
        });
        procedure.into_iter().chain(ies).collect()
    }

    fn procedure(&self, code: u8) -> String {
        let name = self.procedures.get(usize::from(code));
        name.map_or_else(|| format!("procedure {code}"), |&name| name.into())
    }

    fn ie(&self, id: u16) -> String {
        (self.ie)(id).map_or_else(|| format!("IE {id}"), |name| format!("IE {id} ({name})"))
    }
}

/// P1: sends what the codec's error handling asks for, and logs what it found.
pub fn check<M>(
    cx: &mut Context,
    (link, peer): (LinkId, &PeerName),
    received: &mut Received<M>,
    (wrap, words): (fn(M) -> Pdu, &Words),
) {
    if let Some(reply) = received.reply.take() {
        cx.send_now(link, wrap(reply));
    }
    if let Err(fault) = &received.message {
        cx.notice(NoticeKind::BadPdu, peer, None, fault.to_string());
    } else if !received.ignored.is_empty() {
        let ies = Vec::from_iter(received.ignored.iter().take(MAX_IES).map(|&id| words.ie(id)));
        cx.notice(NoticeKind::IgnoredIes, peer, None, ies.join(", "));
    }
}

pub fn is_response(fault: &Fault) -> bool {
    fault.triggering_message.is_some_and(|kind| kind != Triggering::InitiatingMessage)
}

/// The diagnostics for a procedure that only the gateway may start on a link.
fn misdirected(
    cx: &mut Context,
    peer: &PeerName,
    words: &Words,
    procedure_code: u8,
) -> CriticalityDiagnostics {
    let detail = format!("{} is not for this peer to start", words.procedure(procedure_code));
    cx.notice(NoticeKind::Unsolicited, peer, None, detail);
    CriticalityDiagnostics {
        procedure_code: Some(procedure_code),
        triggering_message: Some(Triggering::InitiatingMessage),
        ..Default::default()
    }
}

fn log_error(
    cx: &mut Context,
    peer: &PeerName,
    words: &Words,
    cause: Option<&str>,
    diagnostics: Option<&CriticalityDiagnostics>,
) {
    let detail = format!(
        "{}{}",
        cause.unwrap_or("no cause"),
        diagnostics.map(|own| words.diagnostics(own)).unwrap_or_default()
    );
    cx.notice(NoticeKind::ErrorIndication, peer, None, detail);
}
