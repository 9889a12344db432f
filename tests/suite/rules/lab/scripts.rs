//! Odd behaviour of a node, which the simulators do not have.

use std::time::Duration;

use super::{Lab, Pdu, sabp, sbcap};

pub type Script = Box<dyn FnMut(&Pdu, Duration) -> Option<Pdu>>;

impl Lab {
    /// The script sees each request to the node, with the time. If it gives an answer, that takes
    /// the place of the node's own, and the request has no effect.
    pub fn script(
        &mut self,
        endpoint: &str,
        script: impl FnMut(&Pdu, Duration) -> Option<Pdu> + 'static,
    ) {
        self.scripts.insert(endpoint.into(), Box::new(script));
    }

    /// The MME takes writes, and refuses every Stop until `span` seconds from now.
    pub fn mme_refuses_stops(&mut self, endpoint: &str, span: f64) {
        let end = self.now + super::seconds(span);
        self.script(endpoint, move |request, now| {
            let is_stop = matches!(request, Pdu::Sbcap(sbcap::Message::StopRequest(_)));
            (is_stop && now < end).then(|| mme_refusal(request, sbcap::Cause::NOT_OPERATIONAL))
        });
    }

    /// The MME refuses every write of this version, and takes all else.
    pub fn mme_refuses_writes(&mut self, endpoint: &str, id: super::Id) {
        self.script(endpoint, move |request, _| {
            let Pdu::Sbcap(sbcap::Message::WriteRequest(write)) = request else { return None };
            let refusal = || mme_refusal(request, sbcap::Cause::PARAMETER_VALUE_INVALID);
            ((write.message_id.0, write.serial.0) == id).then(refusal)
        });
    }
}

pub fn mme_refusal(request: &Pdu, cause: sbcap::Cause) -> Pdu {
    use sbcap::Message::{StopRequest, StopResponse, WriteRequest, WriteResponse};
    let response = |message_id, serial| {
        let (diagnostics, unknown_tais, five_gs) = Default::default();
        sbcap::Response { message_id, serial, cause, diagnostics, unknown_tais, five_gs }
    };
    Pdu::Sbcap(match request {
        Pdu::Sbcap(WriteRequest(it)) => WriteResponse(response(it.message_id, it.serial)),
        Pdu::Sbcap(StopRequest(it)) => StopResponse(response(it.message_id, it.serial)),
        other => panic!("an MME gets {other:?}"),
    })
}

/// Every area of the write fails.
pub fn rnc_refusal(write: &sabp::WriteReplace, cause: sabp::Cause) -> Pdu {
    Pdu::Sabp(sabp::Message::WriteReplaceOutcome(sabp::Outcome {
        message_id: write.message_id,
        serial: write.new_serial,
        failed: write.areas.iter().map(|&area| sabp::Failed { area, cause }).collect(),
        completed: Vec::new(),
        diagnostics: None,
    }))
}
