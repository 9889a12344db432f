//! Requests that have to change nothing (P8). They come over a second link of a CBC, and the oracle
//! is not told of them: so it takes whatever they do on air for a violation.

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::Pdu;
use cbgw::internals::model::{Content, MessageId, Sai, Serial};
use cbgw::internals::sim::Warning;

use crate::ask::{Ask, Version};
use crate::features::Feature;
use crate::gateway::over_the_wire;
use crate::oracle::{Verdict, ensure};
use crate::plan::{AREAS, Side, ecgi, sai};
use crate::trace::{Brief, note};
use crate::world::World;

/// No other request has this identifier.
pub const UNRELATED: Version = Version(MessageId(4390), Serial(0x40));
/// The first cell and service area that no request of the run names.
const FOREIGN: usize = 100;

impl World {
    /// Spoils a request that is about to be sent, and sends that first.
    pub fn send_bad_request(&mut self, ask: Ask) -> Verdict {
        let count = if self.rng.u8(..16) == 0 { 2500 } else { 20 };
        let foreign = FOREIGN..FOREIGN + count;
        let (what, pdu) = match ask.pdu() {
            Pdu::Sbcap(mut message) => {
                let cells = sbcap::WarningArea::Cells(foreign.map(ecgi).collect());
                // F3: no content that SBc-AP carries is too long for 5G.
                let way = self.rng.u8(..5);
                let way = if way == 1 && self.features.has(Feature::Nr) { 2 } else { way };
                (spoil_sbcap(&mut message, way, cells), Pdu::Sbcap(message))
            }
            Pdu::Sabp(mut message) => {
                let areas = foreign.map(|area| sai(Side::Lte, area)).collect();
                (spoil_sabp(&mut message, self.rng.u8(..3), areas), Pdu::Sabp(message))
            }
            Pdu::Cbsp(_) | Pdu::N50(_) => unreachable!("no CBC speaks CBSP or N50"),
        };
        note!(self, "noise: {:?} {what}", ask.label());
        self.send_noise(ask.side(), &pdu)
    }

    /// More stops than a gateway would want to remember.
    pub fn send_clutter(&mut self, version: Version) -> Verdict {
        note!(self, "noise: 70 stops of {version}, each in another cell that no mapping has");
        (FOREIGN..FOREIGN + 70).try_for_each(|cell| {
            let warning_area = Some(sbcap::WarningArea::Cells(vec![ecgi(cell)]));
            let rest = sbcap::StopRequest::new(version.0, version.1);
            let stop = sbcap::Message::StopRequest(sbcap::StopRequest { warning_area, ..rest });
            self.send_noise(Side::Umts, &Pdu::Sbcap(stop))
        })
    }

    /// L1: no link to an MME can carry this, however it is split.
    pub fn send_too_long(&mut self) -> Verdict {
        note!(self, "noise: a write of {UNRELATED} with 15 pages");
        let mut octets = vec![82; Content::MAX_OCTETS];
        octets[0] = 15;
        let content = Some(Content { coding_scheme: 1, octets: octets.into() });
        let areas = Vec::from_iter((0..AREAS).map(|area| sai(Side::Lte, area)));
        let write =
            Warning { content, ..Warning::new(UNRELATED.0, UNRELATED.1) }.sabp_write(&areas);
        self.send_noise(Side::Lte, &Pdu::Sabp(sabp::Message::WriteReplace(write)))
    }

    fn send_noise(&mut self, side: Side, pdu: &Pdu) -> Verdict {
        let Some(gateway) = &mut self.gateway else { return Ok(()) };
        let link = gateway.noise_links[side as usize];
        gateway.awaited_noise += 1;
        self.feed(over_the_wire(link, pdu))
    }

    pub fn noise_answered(&mut self, pdu: &Pdu) -> Verdict {
        let awaited = &mut self.gateway.as_mut().unwrap().awaited_noise;
        ensure!(*awaited > 0, "P8: noise gets an answer too many ({})", Brief(pdu));
        *awaited -= 1;
        let is_taken = match pdu {
            Pdu::Sbcap(sbcap::Message::WriteResponse(m)) => m.cause == sbcap::Cause::ACCEPTED,
            // L7: a write that something ends before it could be sent is answered as complete.
            Pdu::Sabp(sabp::Message::WriteReplaceOutcome(m)) if m.message_id == UNRELATED.0 => {
                let may_end = self.features.has(Feature::StopAll) || self.oracle.has_reloaded();
                !m.completed.is_empty() && !may_end
            }
            Pdu::Sabp(sabp::Message::WriteReplaceOutcome(m)) => !m.completed.is_empty(),
            _ => false,
        };
        ensure!(!is_taken, "P8: a write that cannot be broadcast is accepted ({})", Brief(pdu));
        Ok(())
    }
}

/// U2, U4, U6 and U8.
fn spoil_sbcap(message: &mut sbcap::Message, way: u8, foreign: sbcap::WarningArea) -> &'static str {
    use sbcap::Message::{StopRequest, WriteRequest};
    let for_5g = sbcap::OpaqueIe { id: sbcap::ie::RAT_SELECTOR_5GS, value: vec![0].into() };
    match (message, way) {
        (WriteRequest(write), 0) => {
            (write.tais, write.warning_area) = (Vec::new(), Some(foreign));
            "in cells that no mapping has"
        }
        (WriteRequest(write), 1) => {
            (write.warning_type, write.security, write.coding_scheme) = (None, None, Some(1));
            write.content = Some(vec![1; Content::MAX_OCTETS + 1].into());
            "with too much content"
        }
        (WriteRequest(write), 2) => {
            (write.warning_type, write.security, write.extended_period) = (None, None, None);
            (write.period, write.count) = (0, 2);
            "twice with period 0"
        }
        (StopRequest(stop), 0 | 1) => {
            (stop.message_id, stop.tais) = (UNRELATED.0, Vec::new());
            stop.warning_area = Some(foreign);
            "of another identifier, in cells that no mapping has"
        }
        (
            WriteRequest(sbcap::WriteRequest { five_gs, .. })
            | StopRequest(sbcap::StopRequest { five_gs, .. }),
            _,
        ) => {
            five_gs.push(for_5g);
            "for 5G"
        }
        _ => unreachable!("a CBC sends only writes and stops"),
    }
}

/// L3 and L4.
fn spoil_sabp(message: &mut sabp::Message, way: u8, foreign: Vec<Sai>) -> &'static str {
    use sabp::Message::{Kill, Reset, StatusQuery, WriteReplace};
    match (message, way) {
        (WriteReplace(write), 0) => {
            (write.content_not_valid, write.paging, write.warning_type) = (true, false, None);
            "with neither content nor Warning Type"
        }
        (WriteReplace(write), 1) if !write.paging => {
            write.content.unused_bits = 3;
            "with content that is not whole octets"
        }
        (
            WriteReplace(sabp::WriteReplace { areas, .. })
            | Kill(sabp::MessageInAreas { areas, .. })
            | StatusQuery(sabp::MessageInAreas { areas, .. })
            | Reset(areas),
            _,
        ) => {
            *areas = foreign;
            "in service areas that no mapping has"
        }
        _ => unreachable!("the simulated CBC sends nothing else"),
    }
}
