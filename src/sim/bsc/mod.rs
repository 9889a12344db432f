//! A BSC: the procedures of TS 23.041 clause 9.2 over CBSP, or what osmo-bsc 1.9.0 makes of them.

mod emergency;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub use emergency::Paged;

use super::{Air, Ending};
use crate::codec::cbsp::{
    self, Body, BroadcastType, Cause, CellId, CellOutcome, Channel, Completed, ErrorIndication,
    Failed, Failure, Loading, Message, MessageInCells, Outcome, PeriodCoding, Recovery, Restart,
    WriteReplace,
};
use crate::model::{Cgi, MessageId, Plmn, Serial};

/// The size of the buffer in which osmo-bsc builds an answer.
const OSMOCOM_MAX_ANSWER_OCTETS: usize = 65_500;
/// No answer for fewer cells than this comes near the limit of a list or of that buffer.
const MANY_CELLS: usize = 3_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, clap::ValueEnum)]
pub enum Behaviour {
    /// As TS 23.041 says
    #[default]
    Standard,
    /// As osmo-bsc 1.9.0 does
    Osmocom,
}

impl Behaviour {
    pub fn period_coding(self) -> PeriodCoding {
        match self {
            Self::Standard => PeriodCoding::Standard,
            Self::Osmocom => PeriodCoding::Plain,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Bsc {
    pub behaviour: Behaviour,
    /// The texts on the basic channel, and every paging. What a failed cell holds stays here,
    /// since a RESTART can bring it back: see [`Self::is_down`].
    pub air: Air<Cgi>,
    /// The cells that exist.
    pub cells: BTreeSet<Cgi>,
    /// Every cell that a request names by LAC and CI comes to exist, in this network.
    pub serves_any: Option<Plmn>,
    /// Cells with no broadcast channel. They refuse texts, and still page.
    pub without_cbch: BTreeSet<Cgi>,
    /// Every procedure fails in these cells, with this cause, and changes nothing.
    pub faults: BTreeMap<Cgi, Cause>,
    /// Texts in each cell. One more is cell-memory-exceeded.
    pub max_messages: Option<usize>,
    /// A channel carries any number of pages, so that no text is refused for capacity.
    pub unlimited_capacity: bool,
    /// TS 23.041 leaves open whether KILL and a query ignore the update number, as an RNC's do.
    /// With this, the standard behaviour ignores it.
    pub ignores_update_number: bool,
    /// Why the process of osmo-bsc would have ended. It answers nothing until [`Self::reboot`].
    pub aborted: Option<&'static str>,
    /// The texts on the extended channel, which only osmo-bsc takes.
    extended: Air<Cgi>,
    emergencies: BTreeMap<Cgi, Paged>,
    down: BTreeSet<Cgi>,
    /// Where osmo-bsc has refused a replace for capacity, and so points to freed memory.
    corrupted: BTreeSet<Cgi>,
}

/// The count of the text that a request ended or asked about, which a failure may have too.
type Counted = Option<Completed>;

impl Bsc {
    /// A BSC with just these cells.
    pub fn new(behaviour: Behaviour, cells: impl IntoIterator<Item = Cgi>) -> Self {
        Self { behaviour, cells: cells.into_iter().collect(), ..Self::default() }
    }

    /// The answer to a message from the CBC, if it has one.
    pub fn handle(&mut self, message: &Message, now: Duration) -> Option<Message> {
        if self.aborted.is_some() {
            return None;
        }
        let answer = match message {
            Message::WriteReplace(request) => {
                Message::WriteReplaceOutcome(self.write_replace(request, now))
            }
            Message::Kill(request) => Message::KillOutcome(self.kill(request, now)),
            Message::StatusQuery(request) => Message::StatusQueryOutcome(self.status(request, now)),
            Message::Reset(cells) => Message::ResetOutcome(self.reset(cells, now)),
            Message::KeepAlive(_) => Message::KeepAliveComplete,
            Message::ErrorIndication(_) => return None,
            // osmo-bsc is silent about all that it does not implement.
            _ if self.is_osmocom() => return None,
            &Message::LoadQuery(ref cells, channel) => {
                let load = |bsc: &mut Self, cell| {
                    let per_cent = (bsc.load(cell, channel, now, |_| true) * 100.0).ceil() as u8;
                    Ok(Loading { cell: CellId::of(cell), load: [per_cent.min(100), 0] })
                };
                Message::LoadQueryOutcome(self.each(cells, load), channel)
            }
            Message::SetDrx(request) => Message::SetDrxOutcome(
                self.each(&request.cells, |_, _| Err(Cause::INCOMPATIBLE_DRX)),
                request.channel,
            ),
            _ => Message::ErrorIndication(ErrorIndication::new(Cause::UNRECOGNISED_MESSAGE)),
        };
        Some(self.within_limits(answer)).filter(|_| self.aborted.is_none())
    }

    /// What it sends on each new link. osmo-bsc says that its data is lost, even if it is not.
    pub fn connected(&self) -> Option<Message> {
        self.is_osmocom().then(|| restart(vec![CellId::Bsc], BroadcastType::Text, LOST))
    }

    /// Takes cells out of service until their restart, and returns the FAILUREs.
    pub fn fail(&mut self, cells: &[Cgi]) -> Vec<Message> {
        self.down.extend(cells);
        let failed = |&cell| Failed { cell: CellId::of(cell), cause: Cause::NOT_OPERATIONAL };
        let failure = |&broadcast_type| {
            Message::Failure(Failure { cells: cells.iter().map(failed).collect(), broadcast_type })
        };
        self.reported_types().iter().map(failure).collect()
    }

    /// Puts cells in service, empty unless data is available, and returns the RESTARTs.
    pub fn restart(&mut self, cells: &[Cgi], recovery: Recovery, now: Duration) -> Vec<Message> {
        for &cell in cells {
            self.down.remove(&cell);
            if recovery == LOST {
                self.end_texts(cell, now, Ending::Lost);
                self.emergencies.remove(&cell);
                self.corrupted.remove(&cell);
            }
        }
        self.restarts(cells.iter().copied().map(CellId::of).collect(), recovery)
    }

    /// The whole BSC starts again with nothing. Returns the RESTARTs for its next link.
    pub fn reboot(&mut self, now: Duration) -> Vec<Message> {
        self.aborted = None;
        self.restart(&Vec::from_iter(self.cells.iter().copied()), LOST, now);
        self.restarts(vec![CellId::Bsc], LOST)
    }

    /// Whether the cell has failed, so that nothing of what it holds reaches a handset.
    pub fn is_down(&self, cell: Cgi) -> bool {
        self.down.contains(&cell)
    }

    /// The cause with which every procedure fails in this cell now, if any. osmo-bsc takes
    /// requests for a cell that is down, against TS 23.041 clause 9.2.12.
    pub fn fault(&self, cell: Cgi) -> Option<Cause> {
        if self.serves_any.is_none() && !self.cells.contains(&cell) {
            Some(self.cause_for_unknown(CellId::of(cell)))
        } else if self.is_down(cell) && !self.is_osmocom() {
            Some(Cause::NOT_OPERATIONAL)
        } else {
            self.faults.get(&cell).copied()
        }
    }

    fn is_osmocom(&self) -> bool {
        self.behaviour == Behaviour::Osmocom
    }

    fn reported_types(&self) -> &'static [BroadcastType] {
        if self.is_osmocom() { &[BroadcastType::Text] } else { BroadcastType::ALL }
    }

    fn restarts(&self, cells: Vec<CellId>, recovery: Recovery) -> Vec<Message> {
        self.reported_types().iter().map(|&kind| restart(cells.clone(), kind, recovery)).collect()
    }

    /// TS 23.041 clause 9.2.2 reports a new text with a count of 0, and osmo-bsc in a Cell List.
    fn write_replace(&mut self, request: &WriteReplace, now: Duration) -> Outcome {
        let mut completed = Vec::new();
        let (results, channel) = match &request.body {
            Body::Text(text) => {
                let new = self.text(request, text, now);
                let results = self.each(&request.cells, |bsc, cell| {
                    let new = new.as_ref().map_err(|cause| *cause)?;
                    let (counted, result) = bsc.write_text(cell, text.channel, new, request);
                    completed.extend(counted);
                    result.map(|()| bsc.name(cell))
                });
                (results, Some(text.channel))
            }
            Body::Emergency(emergency) => {
                let new = Paged::new(request, emergency, now);
                let write = |bsc: &mut Self, cell| {
                    bsc.write_emergency(cell, &new, request.old_serial).map(|()| bsc.name(cell))
                };
                (self.each(&request.cells, write), None)
            }
        };
        let is_counted = channel.is_some() && !self.is_osmocom();
        Outcome {
            replaced: request.old_serial,
            failed: results.failed,
            completed,
            cells: if is_counted { Vec::new() } else { results.completed },
            ..outcome(request.message_id, request.new_serial, channel)
        }
    }

    fn kill(&mut self, request: &MessageInCells, now: Duration) -> Outcome {
        let answer = outcome(request.message_id, request.old_serial, request.channel);
        if let Some(channel) = request.channel {
            let CellOutcome { failed, completed } =
                self.each(&request.cells, |bsc, cell| bsc.kill_text(cell, channel, request, now));
            return Outcome { failed, completed, ..answer };
        }
        let CellOutcome { failed, completed: cells } = self.each(&request.cells, |bsc, cell| {
            bsc.kill_emergency(cell, request.message_id, request.old_serial, now)?;
            Ok(bsc.name(cell))
        });
        Outcome { failed, cells, ..answer }
    }

    fn status(&mut self, request: &MessageInCells, now: Duration) -> Outcome {
        let &MessageInCells { message_id, old_serial, channel, .. } = request;
        let on = channel.unwrap_or(Channel::Basic);
        let CellOutcome { failed, completed } =
            self.each(&request.cells, |bsc, cell| bsc.count(cell, on, message_id, old_serial, now));
        Outcome { failed, completed, ..outcome(message_id, old_serial, channel) }
    }

    /// TS 23.041 clause 9.2.11.
    fn reset(&mut self, cells: &[CellId], now: Duration) -> CellOutcome<CellId> {
        let mut results = self.each(cells, |bsc, cell| {
            bsc.end_texts(cell, now, Ending::Reset);
            bsc.reset_emergency(cell, now);
            Ok(bsc.name(cell))
        });
        if cells == [CellId::Bsc] && results.failed.is_empty() {
            results.completed = cells.to_vec();
        }
        results
    }

    fn each<T>(
        &mut self,
        named: &[CellId],
        mut work: impl FnMut(&mut Self, Cgi) -> Result<T, Cause>,
    ) -> CellOutcome<T> {
        let (mut failed, mut completed) = (Vec::new(), Vec::with_capacity(named.len()));
        for &id in named {
            let cells = self.resolve(id);
            if cells.is_empty() && id != CellId::Bsc {
                failed.push(Failed { cell: id, cause: self.cause_for_unknown(id) });
            }
            for cell in cells {
                match self.fault(cell).map_or_else(|| work(self, cell), Err) {
                    Ok(result) => completed.push(result),
                    Err(cause) => failed.push(Failed { cell: self.name(cell), cause }),
                }
            }
        }
        CellOutcome { failed, completed }
    }

    fn resolve(&mut self, id: CellId) -> Vec<Cgi> {
        let plmn = self.serves_any.or(self.cells.first().map(|cell| cell.plmn()));
        let single = match id {
            CellId::Cgi(cell) => Some(cell),
            CellId::LacCi(lac, ci) => plmn.map(|plmn| Cgi::new(plmn, lac, ci)),
            _ => None,
        };
        if self.serves_any.is_some() {
            self.cells.extend(single);
        }
        match single.filter(|cell| self.cells.contains(cell)) {
            Some(cell) => vec![cell],
            None => self.cells.iter().copied().filter(|&cell| id.covers(cell)).collect(),
        }
    }

    /// osmo-bsc answers with the whole identity, whatever form the request had.
    fn name(&self, cell: Cgi) -> CellId {
        if self.is_osmocom() { CellId::Cgi(cell) } else { CellId::of(cell) }
    }

    fn cause_for_unknown(&self, id: CellId) -> Cause {
        match id {
            _ if self.is_osmocom() => Cause::PARAMETER_NOT_RECOGNISED,
            CellId::Lai(..) | CellId::Lac(_) => Cause::LAC_NOT_VALID,
            _ => Cause::CELL_NOT_VALID,
        }
    }

    /// An answer that does not fit becomes an error, or ends osmo-bsc.
    fn within_limits(&mut self, answer: Message) -> Message {
        let listed = match &answer {
            Message::WriteReplaceOutcome(it)
            | Message::KillOutcome(it)
            | Message::StatusQueryOutcome(it) => it.completed.len() + it.cells.len(),
            Message::ResetOutcome(it) => it.completed.len(),
            Message::LoadQueryOutcome(it, _) => it.completed.len(),
            _ => 0,
        };
        if listed + answer.failed().len() < MANY_CELLS {
            return answer;
        }
        let octets = cbsp::encode(&answer).ok().map(|pdu| pdu.len());
        if self.is_osmocom() && octets.is_none_or(|octets| octets > OSMOCOM_MAX_ANSWER_OCTETS) {
            self.aborted = Some("an answer of more than 65,500 octets");
        }
        let error = || Message::ErrorIndication(ErrorIndication::new(Cause::UNSPECIFIED));
        octets.map_or_else(error, |_| answer)
    }
}

const LOST: Recovery = Recovery::DataLost;

fn restart(cells: Vec<CellId>, broadcast_type: BroadcastType, recovery: Recovery) -> Message {
    Message::Restart(Restart { cells, broadcast_type, recovery })
}

/// An answer that lists no cell yet.
fn outcome(message_id: MessageId, serial: Serial, channel: Option<Channel>) -> Outcome {
    let (failed, completed, cells) = Default::default();
    Outcome { message_id, serial, replaced: None, failed, completed, cells, channel }
}
