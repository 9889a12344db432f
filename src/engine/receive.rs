//! Takes a PDU to the procedure that its link and its type call for (P1).

use super::common::Link;
use super::{Engine, LinkId, NoticeKind, Pdu, Role};
use crate::codec::{CriticalityDiagnostics, Fault, Received, Triggering, sabp, sbcap};

impl Engine {
    pub(super) fn receive_sabp(&mut self, link: LinkId, mut received: Received<sabp::Message>) {
        use sabp::Message::*;
        let Some(Link { role, node }) = self.check(link, &mut received, Pdu::Sabp) else { return };
        let (cx, from_cbc) = (&mut self.cx, matches!(role, Role::Cbc | Role::CbcReport));
        let message = match received.message {
            Ok(message) => message,
            Err(fault) if role == Role::Rnc && is_response(&fault) => {
                return self.to_umts.broken_answer(cx, node, &fault);
            }
            Err(_) => return,
        };
        match message {
            ErrorIndication(error) => {
                let detail = format!("{:?}, {:?}", error.cause, error.diagnostics);
                cx.notice(NoticeKind::ErrorIndication, node, None, detail);
                if !from_cbc {
                    self.to_umts.error_indication(cx, node, &error);
                }
            }
            WriteReplace(_) | Kill(_) | StatusQuery(_) | LoadQuery(_) | Reset(_) if from_cbc => {
                self.to_lte.request(cx, link, node, message, received.diagnostics);
            }
            Restart(restart) if !from_cbc => self.to_umts.restart(cx, node, restart),
            Failure(areas) if !from_cbc => self.to_umts.failure(cx, node, areas),
            WriteReplace(_) => self.misdirected_sabp(link, sabp::procedure::WRITE_REPLACE),
            Kill(_) => self.misdirected_sabp(link, sabp::procedure::KILL),
            StatusQuery(_) => self.misdirected_sabp(link, sabp::procedure::STATUS_QUERY),
            LoadQuery(_) => self.misdirected_sabp(link, sabp::procedure::LOAD_QUERY),
            Reset(_) => self.misdirected_sabp(link, sabp::procedure::RESET),
            Restart(_) => self.misdirected_sabp(link, sabp::procedure::RESTART),
            Failure(_) => self.misdirected_sabp(link, sabp::procedure::FAILURE),
            answer if role == Role::Rnc => self.to_umts.answer(cx, node, answer),
            answer => cx.unsolicited(node, None, answer.name()),
        }
    }

    pub(super) fn receive_sbcap(&mut self, link: LinkId, mut received: Received<sbcap::Message>) {
        use sbcap::Message::*;
        use sbcap::procedure::*;
        let Some(Link { role, node }) = self.check(link, &mut received, Pdu::Sbcap) else { return };
        let (cx, from_mme) = (&mut self.cx, role == Role::Mme);
        let Received { message, diagnostics, ignored, .. } = received;
        let message = match message {
            Ok(message) => message,
            Err(fault) if from_mme && is_response(&fault) => {
                return self.to_lte.broken_answer(cx, node, &fault);
            }
            Err(_) => return,
        };
        match message {
            ErrorIndication(error) => {
                let detail = format!("{:?}, {:?}", error.cause, error.diagnostics);
                cx.notice(NoticeKind::ErrorIndication, node, None, detail);
            }
            WriteRequest(_) if from_mme => self.misdirected_sbcap(link, WRITE_REPLACE_WARNING),
            StopRequest(_) if from_mme => self.misdirected_sbcap(link, STOP_WARNING),
            WriteRequest(write) => self.to_umts.write(cx, link, node, write, diagnostics, &ignored),
            StopRequest(stop) => self.to_umts.stop(cx, link, node, stop, diagnostics, &ignored),
            message if from_mme => self.to_lte.receive(cx, node, message),
            WriteIndication(_) => self.misdirected_sbcap(link, WRITE_INDICATION),
            StopIndication(_) => self.misdirected_sbcap(link, STOP_INDICATION),
            PwsRestart(_) => self.misdirected_sbcap(link, PWS_RESTART),
            PwsFailure(_) => self.misdirected_sbcap(link, PWS_FAILURE),
            response => cx.unsolicited(node, None, response.name()),
        }
    }

    /// Sends what the codec's error handling asks for. `None` if the link is already closed.
    fn check<M>(
        &mut self,
        id: LinkId,
        received: &mut Received<M>,
        wrap: fn(M) -> Pdu,
    ) -> Option<Link> {
        let link = *self.cx.links.get(&id)?;
        if let Some(reply) = received.reply.take() {
            self.cx.send_now(id, wrap(reply));
        }
        if let Err(fault) = &received.message {
            self.cx.notice(NoticeKind::BadPdu, link.node, None, fault.to_string());
        } else if !received.ignored.is_empty() {
            let first = &received.ignored[..received.ignored.len().min(16)];
            self.cx.notice(NoticeKind::IgnoredIes, link.node, None, format!("IE ids {first:?}"));
        }
        Some(link)
    }

    /// A procedure that only the gateway may start on this link is a logical error (clause 10.4).
    fn misdirected_sabp(&mut self, link: LinkId, procedure_code: u8) {
        let error = sabp::ErrorIndication {
            cause: Some(sabp::Cause::NOT_COMPATIBLE_WITH_STATE),
            diagnostics: Some(self.misdirected(link, procedure_code)),
            ..Default::default()
        };
        self.cx.send_now(link, Pdu::Sabp(sabp::Message::ErrorIndication(error)));
    }

    /// The same by TS 29.168 clause 4.5.4.
    fn misdirected_sbcap(&mut self, link: LinkId, procedure_code: u8) {
        let error = sbcap::ErrorIndication {
            cause: Some(sbcap::Cause::NOT_COMPATIBLE_WITH_STATE),
            diagnostics: Some(self.misdirected(link, procedure_code)),
        };
        self.cx.send_now(link, Pdu::Sbcap(sbcap::Message::ErrorIndication(error)));
    }

    fn misdirected(&mut self, link: LinkId, procedure_code: u8) -> CriticalityDiagnostics {
        if let Some(&Link { node, .. }) = self.cx.links.get(&link) {
            let detail = format!("procedure {procedure_code} is not for this peer to start");
            self.cx.notice(NoticeKind::Unsolicited, node, None, detail);
        }
        CriticalityDiagnostics {
            procedure_code: Some(procedure_code),
            triggering_message: Some(Triggering::InitiatingMessage),
            ..Default::default()
        }
    }
}

fn is_response(fault: &Fault) -> bool {
    fault.triggering_message.is_some_and(|kind| kind != Triggering::InitiatingMessage)
}
