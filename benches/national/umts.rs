//! A gateway between SBc-AP CBCs and RNCs, all of which the load generator plays.

use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::{cbsp, sabp, sbcap};
use cbgw::internals::model::{Content, MessageId, Sai, Serial, Tai};
use cbgw::internals::sim::Warning;
use cbgw::internals::transport::Transport;

use crate::gateway::{self, Gateway};
use crate::gsm;
use crate::links::{Arrival, Links, Nodes, Place};
use crate::plan::{Coverage, Plan};
use crate::replay::{Replay, Script, Writes, writes};

/// A public warning of 15 pages. Each `number` has its own reference and text.
pub fn long_warning(number: usize) -> Warning {
    let text = format!("{number:04} Move to high ground now. ").repeat(46);
    let warning = Warning::new(MessageId(4370), serial(number)).with_text(&text).unwrap();
    assert_eq!(warning.content.as_ref().unwrap().octets.len(), Content::MAX_OCTETS);
    warning
}

/// There are 4,096 references for each identifier.
pub fn serial(number: usize) -> Serial {
    Serial((number << 4) as u16)
}

pub fn write_request(warning: &Warning, tais: &[Tai]) -> Bytes {
    let request = sbcap::WriteRequest { warning_area: None, ..warning.sbcap_write(tais) };
    sbcap_pdu(sbcap::Message::WriteRequest(request))
}

pub fn stop_request(warning: &Warning, tais: &[Tai]) -> Bytes {
    let request = sbcap::StopRequest { warning_area: None, ..warning.sbcap_stop(tais) };
    sbcap_pdu(sbcap::Message::StopRequest(request))
}

pub fn sbcap_pdu(message: sbcap::Message) -> Bytes {
    sbcap::encode(&message).unwrap().into()
}

pub fn sabp_pdu(message: sabp::Message) -> Bytes {
    sabp::encode(&message).unwrap().into()
}

/// What each RNC must get of a warning, octet for octet.
pub fn expected_writes(warning: &Warning, coverage: &Coverage) -> Writes {
    let write = |areas| sabp_pdu(sabp::Message::WriteReplace(warning.sabp_write(areas)));
    coverage.iter().map(|(&rnc, areas)| (rnc, vec![write(areas)])).collect()
}

pub fn expected_kills(warning: &Warning, coverage: &Coverage) -> Writes {
    let kill = |areas| sabp_pdu(sabp::Message::Kill(warning.in_areas(areas)));
    coverage.iter().map(|(&rnc, areas)| (rnc, vec![kill(areas)])).collect()
}

pub struct Network {
    pub gateway: Gateway,
    /// To the RNCs, to any BSCs, and then to the CBCs.
    pub links: Links,
    /// The link of the first CBC, and so the number of nodes.
    pub cbc: usize,
}

impl Network {
    pub async fn start(plan: &Plan, cbcs: usize, more_settings: &str) -> Self {
        Self::with_mapping(plan, cbcs, more_settings, &plan.csv(true, false)).await
    }

    pub async fn with_mapping(plan: &Plan, cbcs: usize, more_settings: &str, csv: &str) -> Self {
        let (listen, rncs) =
            (Place::free_sctp(), Nodes::listen(&Transport::tcp(), plan.rncs).await);
        let settings = gateway::settings(listen, cbcs, &rncs.places()) + more_settings;
        let gateway = Gateway::start(&settings, csv);
        let mut links = rncs.connect(listen, cbcs).await;
        answer_probes(&gateway, &mut links).await;
        Self { gateway, links, cbc: plan.rncs }
    }

    pub async fn replay(&self, script: Script) -> Replay {
        Replay::start(Place::free_sctp(), &Transport::tcp(), self.cbc, script).await
    }

    /// Answers as an RNC with which all goes well, and returns the request.
    pub async fn answer(&mut self, arrival: &Arrival) -> sabp::Message {
        answer(&mut self.links, arrival).await
    }

    /// Sends a request, checks that the RNCs get what is `expected`, and answers for them.
    /// Returns how long it took until the last of them had it.
    pub async fn deliver(&mut self, request: &Bytes, expected: &Writes) -> Duration {
        let (took, arrivals) = deliver(&mut self.links, self.cbc, request, expected).await;
        for arrival in &arrivals {
            match gsm::is_request(&arrival.pdu) {
                true => gsm::answer(&mut self.links, arrival).await,
                false => drop(self.answer(arrival).await),
            }
        }
        took
    }

    /// Takes the response to a request, and indications until they have named all its areas.
    /// Returns those PDUs.
    pub async fn conclude(&mut self, coverage: &Coverage) -> Vec<Bytes> {
        let mut pdus = Vec::new();
        let (mut accepted, mut cells) = (false, coverage.values().map(Vec::len).sum::<usize>());
        while !accepted || cells > 0 {
            let arrival = recv(&mut self.links, self.cbc).await;
            assert_eq!(arrival.link, self.cbc, "an RNC gets more than it should");
            match sbcap::decode(&arrival.pdu).message.unwrap() {
                sbcap::Message::WriteIndication(done) => cells -= done.areas.unwrap().cells.len(),
                sbcap::Message::StopIndication(done) => cells -= done.areas.unwrap().cells.len(),
                message => accepted = acceptance(message).cause == sbcap::Cause::ACCEPTED,
            }
            pdus.push(arrival.pdu);
        }
        pdus
    }
}

/// The gateway probes each new link, and takes a node that does not answer for failed.
pub async fn answer_probes(gateway: &Gateway, links: &mut Links) {
    gateway.rest().await;
    while let Ok(probe) = tokio::time::timeout(Duration::from_millis(100), links.recv()).await {
        match gsm::is_request(&probe.pdu) {
            true => gsm::answer(links, &probe).await,
            false => drop(answer(links, &probe).await),
        }
    }
    gateway.rest().await;
}

/// The response that accepts a write or a stop.
pub fn response(request: &sbcap::Message) -> sbcap::Message {
    use sbcap::Message::*;
    let accepted = |message_id, serial| {
        let (cause, (diagnostics, unknown_tais, five_gs)) =
            (sbcap::Cause::ACCEPTED, Default::default());
        sbcap::Response { message_id, serial, cause, diagnostics, unknown_tais, five_gs }
    };
    match request {
        WriteRequest(write) => WriteResponse(accepted(write.message_id, write.serial)),
        StopRequest(stop) => StopResponse(accepted(stop.message_id, stop.serial)),
        other => panic!("a {} has no response", other.name()),
    }
}

/// Fails on anything but a response that accepts.
pub fn acceptance(message: sbcap::Message) -> sbcap::Response {
    match message {
        sbcap::Message::WriteResponse(response) | sbcap::Message::StopResponse(response) => {
            assert_eq!((response.cause, response.unknown_tais.len()), (sbcap::Cause::ACCEPTED, 0));
            response
        }
        other => panic!("the CBC gets a {}", other.name()),
    }
}

/// The next PDU that is not supervision, which it answers.
pub async fn recv(links: &mut Links, rncs: usize) -> Arrival {
    loop {
        let arrival = links.recv().await;
        match arrival.pdu[..] {
            _ if arrival.link >= rncs => return arrival,
            [0, sabp::procedure::LOAD_QUERY, ..] => drop(answer(links, &arrival).await),
            [cbsp::kind::KEEP_ALIVE, ..] => gsm::answer(links, &arrival).await,
            _ => return arrival,
        }
    }
}

/// For the gateway and the replay alike. Nothing is looked at until the clock has stopped.
pub async fn deliver(
    links: &mut Links,
    cbc: usize,
    request: &Bytes,
    expected: &Writes,
) -> (Duration, Vec<Arrival>) {
    let (mut arrivals, start) = (Vec::with_capacity(expected.len()), Instant::now());
    links.send(cbc, std::slice::from_ref(request)).await;
    while arrivals.len() < expected.len() {
        arrivals.push(recv(links, cbc).await);
    }
    assert!(writes(&arrivals) == *expected, "the RNCs get something else than they should");
    (arrivals[arrivals.len() - 1].at - start, arrivals)
}

pub async fn answer(links: &mut Links, arrival: &Arrival) -> sabp::Message {
    let request = sabp::decode(&arrival.pdu).message.unwrap();
    links.send(arrival.link, &[sabp_pdu(outcome(&request))]).await;
    request
}

/// The answer of an RNC with which all goes well.
pub fn outcome(request: &sabp::Message) -> sabp::Message {
    use sabp::Message::*;
    match request {
        WriteReplace(w) => WriteReplaceOutcome(completed(w.message_id, w.new_serial, &w.areas)),
        Kill(kill) => KillOutcome(completed(kill.message_id, kill.old_serial, &kill.areas)),
        LoadQuery(areas) => {
            let idle = |&area| sabp::Loading { area, available_bandwidth: 20480 };
            let (failed, completed) = (Vec::new(), areas.iter().map(idle).collect());
            LoadQueryOutcome(sabp::AreaOutcome { failed, completed, diagnostics: None })
        }
        Reset(areas) => {
            let (failed, completed) = (Vec::new(), areas.clone());
            ResetOutcome(sabp::AreaOutcome { failed, completed, diagnostics: None })
        }
        other => panic!("an RNC gets a {}", other.name()),
    }
}

pub fn completed(message_id: MessageId, serial: Serial, areas: &[Sai]) -> sabp::Outcome {
    let completed = areas.iter().map(|&area| sabp::Completed { area, count: 0, info: None });
    let (failed, completed) = (Vec::new(), completed.collect());
    sabp::Outcome { message_id, serial, failed, completed, diagnostics: None }
}
