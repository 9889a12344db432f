//! What a front and a kind of node share because they speak the same protocol, from opposite ends.

pub mod sabp;
pub mod sbcap;

use super::base::Context;
use super::interface::{LinkId, Pdu};
use super::notice::NoticeKind;
use crate::codec::{CriticalityDiagnostics, Fault, Received, Triggering};
use crate::model::PeerName;

/// P1: sends what the codec's error handling asks for, and logs what it found.
pub fn check<M>(
    cx: &mut Context,
    (link, peer): (LinkId, &PeerName),
    received: &mut Received<M>,
    wrap: fn(M) -> Pdu,
) {
    if let Some(reply) = received.reply.take() {
        cx.send_now(link, wrap(reply));
    }
    if let Err(fault) = &received.message {
        cx.notice(NoticeKind::BadPdu, peer, None, fault.to_string());
    } else if !received.ignored.is_empty() {
        let first = &received.ignored[..received.ignored.len().min(16)];
        cx.notice(NoticeKind::IgnoredIes, peer, None, format!("IE ids {first:?}"));
    }
}

pub fn is_response(fault: &Fault) -> bool {
    fault.triggering_message.is_some_and(|kind| kind != Triggering::InitiatingMessage)
}

/// The diagnostics for a procedure that only the gateway may start on a link.
fn misdirected(cx: &mut Context, peer: &PeerName, procedure_code: u8) -> CriticalityDiagnostics {
    let detail = format!("procedure {procedure_code} is not for this peer to start");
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
    cause: Option<&str>,
    diagnostics: Option<&CriticalityDiagnostics>,
) {
    let detail =
        format!("{}{}", cause.unwrap_or("no cause"), diagnostics.map(in_words).unwrap_or_default());
    cx.notice(NoticeKind::ErrorIndication, peer, None, detail);
}

/// What Criticality Diagnostics name, as the end of a sentence.
pub fn in_words(diagnostics: &CriticalityDiagnostics) -> String {
    let procedure = diagnostics.procedure_code.map(|code| format!(", about procedure {code}"));
    let ies = diagnostics.ies.iter().take(16).map(|ie| format!(", IE {}", ie.id));
    procedure.into_iter().chain(ies).collect()
}
