//! An RNC: the procedures of TS 25.419 clause 8.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::{Air, Broadcast, Ending};
use crate::codec::sabp::{
    AreaOutcome, Cause, Completed, CountInfo, ErrorIndication, Failed, Loading, Message,
    MessageInAreas, Outcome, Recovery, Restart, WriteReplace,
};
use crate::model::{Content, MessageId, Primary, Reference, Sai, Serial, Set, WarningType};

/// Bits a second (clause 9.2.18).
const MAX_BANDWIDTH: u16 = 20_480;

#[derive(Clone, Debug, Default)]
pub struct Rnc {
    /// What a failed area holds stays here, since a RESTART can bring it back.
    pub air: Air<Sai>,
    /// The service areas that exist. `None` serves any.
    pub areas: Option<Set<Sai>>,
    /// An older RNC: it does not know the Content Validity Indicator, and broadcasts the content.
    pub ignores_content_validity: bool,
    /// Every procedure fails in these areas, with this cause, and changes nothing.
    pub faults: BTreeMap<Sai, Cause>,
    /// Bits a second in each area. A write that needs more is RNC-capacity-exceeded.
    pub bandwidth: Option<u16>,
    /// Messages in each area. One more is RNC-memory-exceeded.
    pub max_messages: Option<usize>,
    failed: BTreeSet<Sai>,
}

impl Rnc {
    /// An RNC with just these areas. The default one serves any.
    pub fn new(areas: impl IntoIterator<Item = Sai>) -> Self {
        Self { areas: Some(areas.into_iter().collect()), ..Self::default() }
    }

    /// The answer to a message from the CBC, if it has one.
    pub fn handle(&mut self, message: &Message, now: Duration) -> Option<Message> {
        Some(match message {
            Message::WriteReplace(request) => {
                Message::WriteReplaceOutcome(self.write_replace(request, now))
            }
            Message::Kill(request) => Message::KillOutcome(self.kill(request, now)),
            Message::StatusQuery(request) => Message::StatusQueryOutcome(self.status(request, now)),
            Message::LoadQuery(areas) => {
                Message::LoadQueryOutcome(self.each(areas, |rnc, area| {
                    let bandwidth = rnc.bandwidth.unwrap_or(MAX_BANDWIDTH).min(MAX_BANDWIDTH);
                    let used: usize = rnc.air.in_area(area, now).map(bandwidth_of).sum();
                    let available_bandwidth = usize::from(bandwidth).saturating_sub(used) as u16;
                    Ok(Loading { area, available_bandwidth })
                }))
            }
            Message::Reset(areas) => Message::ResetOutcome(self.each(areas, |rnc, area| {
                rnc.air.end(area, now, Ending::Reset, |_| true);
                Ok(area)
            })),
            Message::ErrorIndication(_) => return None,
            // Only an RNC sends the others (clause 10.4).
            _ => Message::ErrorIndication(ErrorIndication {
                cause: Some(Cause::NOT_COMPATIBLE_WITH_STATE),
                ..ErrorIndication::default()
            }),
        })
    }

    /// Takes areas out of service until their restart, and returns the FAILURE (clause 8.8).
    pub fn fail(&mut self, areas: &[Sai]) -> Message {
        self.failed.extend(areas);
        Message::Failure(areas.to_vec())
    }

    /// Puts areas in service, empty unless data is available, and returns the RESTART (clause 8.7).
    pub fn restart(&mut self, areas: &[Sai], recovery: Option<Recovery>, now: Duration) -> Message {
        for area in areas {
            self.failed.remove(area);
            if recovery != Some(Recovery::DataAvailable) {
                self.air.end(*area, now, Ending::Lost, |_| true);
            }
        }
        Message::Restart(Restart { areas: areas.to_vec(), recovery })
    }

    /// The cause with which every procedure fails in this area now, if any.
    pub fn fault(&self, area: Sai) -> Option<Cause> {
        if self.areas.as_ref().is_some_and(|areas| !areas.contains(&area)) {
            Some(Cause::AREA_NOT_VALID)
        } else if self.failed.contains(&area) {
            Some(Cause::NOT_OPERATIONAL)
        } else {
            self.faults.get(&area).copied()
        }
    }

    fn write_replace(&mut self, request: &WriteReplace, now: Duration) -> Outcome {
        let broadcast = self.broadcast(request, now).map(Arc::new);
        let results = self.each(&request.areas, |rnc, area| {
            rnc.write_in(area, broadcast.as_ref().map_err(|cause| *cause)?, request.old_serial)
        });
        outcome(request.message_id, request.new_serial, results)
    }

    fn broadcast(&self, request: &WriteReplace, now: Duration) -> Result<Broadcast, Cause> {
        let has_content = !request.content_not_valid || self.ignores_content_validity;
        let octets = &request.content.octets;
        let in_range = (1..=4096).contains(&request.period)
            && (1..=Content::MAX_OCTETS).contains(&octets.len())
            && request.content.unused_bits == 0;
        if has_content && !in_range {
            return Err(Cause::PARAMETER_VALUE_INVALID);
        }
        let warning_type = request.warning_type.unwrap_or(WarningType([0; 2]));
        Ok(Broadcast {
            message_id: request.message_id,
            serial: request.new_serial,
            content: has_content
                .then(|| Content { coding_scheme: request.coding_scheme, octets: octets.clone() }),
            primary: request
                .paging
                .then(|| Primary { warning_type, security: request.security.clone() }),
            period: request.period.max(1).into(),
            unit: Duration::from_secs(1),
            count: request.count,
            started: now,
            concurrent: false,
            lingers: false,
        })
    }

    /// Clauses 8.2.2 and 8.2.3. An area that fails keeps what it had.
    fn write_in(
        &mut self,
        area: Sai,
        new: &Arc<Broadcast>,
        old_serial: Option<Serial>,
    ) -> Result<Completed, Cause> {
        let (message_id, now) = (new.message_id, new.started);
        let is_old =
            |held: &Broadcast| old_serial.is_some_and(|old| matches(held, message_id, old));
        let completed = match old_serial {
            Some(old) => self.count(area, message_id, old, now)?,
            None => Completed { area, count: 0, info: None },
        };
        let staying = || self.air.in_area(area, now).filter(|held| !is_old(held));
        if staying().any(|held| matches(held, message_id, new.serial)) {
            return Err(Cause::REFERENCE_ALREADY_USED);
        }
        if new.content.is_some() {
            let needed = || staying().map(bandwidth_of).sum::<usize>() + bandwidth_of(new);
            if self.max_messages.is_some_and(|max| staying().count() >= max) {
                return Err(Cause::MEMORY_EXCEEDED);
            }
            if self.bandwidth.is_some_and(|bandwidth| needed() > bandwidth.into()) {
                return Err(Cause::CAPACITY_EXCEEDED);
            }
        }
        if old_serial.is_some() {
            self.air.end(area, now, Ending::Replaced, is_old);
        }
        self.air.start(area, new);
        Ok(completed)
    }

    /// Clause 8.3: the reference alone picks the message, whatever its update number.
    fn kill(&mut self, request: &MessageInAreas, now: Duration) -> Outcome {
        let &MessageInAreas { message_id, old_serial, .. } = request;
        let results = self.each(&request.areas, |rnc, area| {
            let completed = rnc.count(area, message_id, old_serial, now)?;
            rnc.air.end(area, now, Ending::Stopped, |held| matches(held, message_id, old_serial));
            Ok(completed)
        });
        outcome(message_id, old_serial, results)
    }

    /// Clause 8.5.
    fn status(&mut self, request: &MessageInAreas, now: Duration) -> Outcome {
        let &MessageInAreas { message_id, old_serial, .. } = request;
        let results =
            self.each(&request.areas, |rnc, area| rnc.count(area, message_id, old_serial, now));
        outcome(message_id, old_serial, results)
    }

    /// The count of this very version: 0 and unknown if another update holds the reference.
    fn count(
        &self,
        area: Sai,
        message_id: MessageId,
        serial: Serial,
        now: Duration,
    ) -> Result<Completed, Cause> {
        let held = self.air.in_area(area, now).find(|held| matches(held, message_id, serial));
        let held = held.ok_or(Cause::MESSAGE_NOT_IDENTIFIED)?;
        let (count, info) = match u16::try_from(held.completed(now)) {
            _ if held.serial != serial => (0, Some(CountInfo::Unknown)),
            Ok(count) => (count, None),
            Err(_) => (u16::MAX, Some(CountInfo::Overflow)),
        };
        Ok(Completed { area, count, info })
    }

    fn each<T>(
        &mut self,
        areas: &[Sai],
        mut work: impl FnMut(&mut Self, Sai) -> Result<T, Cause>,
    ) -> AreaOutcome<T> {
        let (mut failed, mut completed) = (Vec::new(), Vec::with_capacity(areas.len()));
        for &area in areas {
            match self.fault(area).map_or_else(|| work(self, area), Err) {
                Ok(result) => completed.push(result),
                Err(cause) => failed.push(Failed { area, cause }),
            }
        }
        AreaOutcome { failed, completed, diagnostics: None }
    }
}

fn matches(held: &Broadcast, message_id: MessageId, serial: Serial) -> bool {
    Reference::new(held.message_id, held.serial) == Reference::new(message_id, serial)
}

fn bandwidth_of(broadcast: &Broadcast) -> usize {
    let bits = broadcast.content.as_ref().map_or(0, |content| content.octets.len() * 8);
    bits.div_ceil(broadcast.period as usize)
}

fn outcome(message_id: MessageId, serial: Serial, results: AreaOutcome<Completed>) -> Outcome {
    let AreaOutcome { failed, completed, diagnostics } = results;
    Outcome { message_id, serial, failed, completed, diagnostics }
}
