//! The texts on a cell's broadcast channel.

use std::sync::Arc;
use std::time::Duration;

use super::{Bsc, Counted};
use crate::codec::cbsp::{
    self, Cause, Channel, Completed, CountInfo, MessageInCells, Period, Text, WriteReplace,
};
use crate::model::{Cgi, Content, MessageId, Reference, Serial};
use crate::sim::{Air, Broadcast, Ending};

/// osmo-bsc could schedule periods of 3 and 10 together, but not 3 and 30. The rule that lies
/// between them is not modelled: texts are refused from this ratio on.
const OSMOCOM_PERIOD_RATIO: u32 = 10;
/// Room for the rounding in a sum of shares that fills a channel exactly.
const FULL_LOAD: f64 = 1.0 + 1e-9;

impl Bsc {
    pub(super) fn text(
        &mut self,
        request: &WriteReplace,
        text: &Text,
        now: Duration,
    ) -> Result<Arc<Broadcast>, Cause> {
        let period = self.behaviour.period_coding().read(text.period);
        if !cbsp::is_sound(&text.content) {
            if self.is_osmocom() {
                self.aborted = Some("content that is not 1 to 15 pages of at most 82 octets");
            }
            return Err(Cause::PARAMETER_VALUE_INVALID);
        }
        match (self.is_osmocom(), period, text.channel) {
            (true, 0, _) => return Err(Cause::CAPACITY_EXCEEDED),
            (false, 0, _) => return Err(Cause::PARAMETER_VALUE_INVALID),
            (false, _, Channel::Extended) => return Err(Cause::NO_EXTENDED_CHANNEL),
            _ => {}
        }
        Ok(Arc::new(Broadcast {
            message_id: request.message_id,
            serial: request.new_serial,
            content: Some(text.content.clone()),
            primary: None,
            period: period.into(),
            unit: Period::UNIT,
            // osmo-bsc broadcasts "until killed" once, against TS 23.041 clause 9.3.9.
            count: if self.is_osmocom() { text.count.max(1) } else { text.count },
            started: now,
            concurrent: false,
            lingers: false,
        }))
    }

    pub(super) fn write_text(
        &mut self,
        cell: Cgi,
        channel: Channel,
        new: &Arc<Broadcast>,
        request: &WriteReplace,
    ) -> (Counted, Result<(), Cause>) {
        if self.without_cbch.contains(&cell) {
            return (None, Err(Cause::NOT_SUPPORTED));
        }
        if let Some(old) = request.old_serial {
            return self.replace_text(cell, channel, new, old);
        }
        let result = self.admit(cell, channel, new, |_| true);
        if result.is_ok() {
            self.channel_mut(channel).start(cell, new);
        }
        let is_counted = result.is_ok() && !self.is_osmocom();
        (is_counted.then(|| Completed { cell: self.name(cell), count: 0, info: None }), result)
    }

    /// The standard kills and then writes, so a refused replace leaves nothing. osmo-bsc keeps the
    /// old text, and takes even that for a duplicate of the new one.
    fn replace_text(
        &mut self,
        cell: Cgi,
        channel: Channel,
        new: &Arc<Broadcast>,
        old: Serial,
    ) -> (Counted, Result<(), Cause>) {
        let (message_id, now) = (new.message_id, new.started);
        let is_old = self.picks(message_id, old);
        let counted = self.count(cell, channel, message_id, old, now);
        let result = counted.and_then(|_| match self.is_osmocom() && old == new.serial {
            true => Err(Cause::REFERENCE_ALREADY_USED),
            false => self.admit(cell, channel, new, |held| !is_old(held)),
        });
        if self.is_osmocom() && result.is_err() {
            if result == Err(Cause::CAPACITY_EXCEEDED) {
                self.corrupted.insert(cell);
            }
            return (None, result);
        }
        self.channel_mut(channel).end(cell, now, Ending::Replaced, is_old);
        if result.is_ok() {
            self.channel_mut(channel).start(cell, new);
        }
        (counted.ok(), result)
    }

    /// Whether `new` may join the texts that stay. The standard takes another update of one
    /// reference for a duplicate (TS 23.041 clause 9.2.2), and osmo-bsc broadcasts both.
    fn admit(
        &self,
        cell: Cgi,
        channel: Channel,
        new: &Broadcast,
        stays: impl Fn(&Broadcast) -> bool,
    ) -> Result<(), Cause> {
        let staying = || self.channel(channel).in_area(cell, new.started).filter(|it| stays(it));
        let is_duplicate = picks(new.message_id, new.serial, !self.is_osmocom());
        let is_full = self.load(cell, channel, new.started, &stays) + share(new) > FULL_LOAD;
        let clashes = |held: &Broadcast| {
            held.period.max(new.period) >= held.period.min(new.period) * OSMOCOM_PERIOD_RATIO
        };
        if staying().any(is_duplicate) {
            Err(Cause::REFERENCE_ALREADY_USED)
        } else if self.max_messages.is_some_and(|max| staying().count() >= max) {
            Err(Cause::CELL_MEMORY_EXCEEDED)
        } else if self.unlimited_capacity {
            Ok(())
        } else if is_full || self.is_osmocom() && staying().any(clashes) {
            Err(Cause::CAPACITY_EXCEEDED)
        } else {
            Ok(())
        }
    }

    pub(super) fn kill_text(
        &mut self,
        cell: Cgi,
        channel: Channel,
        &MessageInCells { message_id, old_serial, .. }: &MessageInCells,
        now: Duration,
    ) -> Result<Completed, Cause> {
        if self.corrupted.contains(&cell) {
            self.aborted = Some("a KILL after a replace that was refused for capacity");
        }
        let completed = self.count(cell, channel, message_id, old_serial, now)?;
        let picks = self.picks(message_id, old_serial);
        self.channel_mut(channel).end(cell, now, Ending::Stopped, picks);
        Ok(completed)
    }

    pub(super) fn end_texts(&mut self, cell: Cgi, now: Duration, ending: Ending) {
        for &channel in Channel::ALL {
            self.channel_mut(channel).end(cell, now, ending, |_| true);
        }
    }

    /// The count of this very version: 0 and unknown if another update holds the reference.
    pub(super) fn count(
        &self,
        cell: Cgi,
        channel: Channel,
        message_id: MessageId,
        serial: Serial,
        now: Duration,
    ) -> Result<Completed, Cause> {
        let picks = self.picks(message_id, serial);
        let held = self.channel(channel).in_area(cell, now).find(|held| picks(held));
        let held = held.ok_or(Cause::MESSAGE_NOT_IDENTIFIED)?;
        let (count, info) = match u16::try_from(held.completed(now)) {
            _ if held.serial != serial => (0, Some(CountInfo::Unknown)),
            Ok(count) => (count, None),
            Err(_) => (u16::MAX, Some(CountInfo::Overflow)),
        };
        Ok(Completed { cell: self.name(cell), count, info })
    }

    /// The part of a channel that the selected texts take, where 1 is all of it.
    pub(super) fn load(
        &self,
        cell: Cgi,
        channel: Channel,
        now: Duration,
        selects: impl Fn(&Broadcast) -> bool,
    ) -> f64 {
        self.channel(channel).in_area(cell, now).filter(|held| selects(held)).map(share).sum()
    }

    /// Which text an Old Serial Number means.
    fn picks(&self, message_id: MessageId, old: Serial) -> impl Fn(&Broadcast) -> bool + use<> {
        picks(message_id, old, self.ignores_update_number && !self.is_osmocom())
    }

    fn channel(&self, channel: Channel) -> &Air<Cgi> {
        if channel == Channel::Basic { &self.air } else { &self.extended }
    }

    fn channel_mut(&mut self, channel: Channel) -> &mut Air<Cgi> {
        if channel == Channel::Basic { &mut self.air } else { &mut self.extended }
    }
}

pub(super) fn picks(
    message_id: MessageId,
    serial: Serial,
    any_update: bool,
) -> impl Fn(&Broadcast) -> bool {
    move |held| match any_update {
        true => Reference::new(held.message_id, held.serial) == Reference::new(message_id, serial),
        false => held.is(message_id, serial),
    }
}

/// A channel carries one page in each unit of time (TS 23.041 clause 9.3.8).
fn share(text: &Broadcast) -> f64 {
    let pages = text.content.as_ref().map_or(0, |it| it.octets.len() / (Content::PAGE_OCTETS + 1));
    pages as f64 / f64::from(text.period)
}
