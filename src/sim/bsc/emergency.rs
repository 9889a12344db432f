//! The one emergency that a cell pages.

use std::sync::Arc;
use std::time::Duration;

use super::Bsc;
use super::text::picks;
use crate::codec::cbsp::{Cause, Emergency, Period, WriteReplace};
use crate::model::{Cgi, MessageId, Serial};
use crate::sim::Broadcast;

/// An ETWS primary, for as long as a cell pages it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Paged {
    pub broadcast: Arc<Broadcast>,
    /// The end of its Warning Period, if that has one.
    pub ends: Option<Duration>,
    /// osmo-bsc no longer pages it after a RESET, but keeps other emergencies out for ever.
    is_stuck: bool,
}

impl Paged {
    pub(super) fn new(request: &WriteReplace, emergency: &Emergency, now: Duration) -> Self {
        let broadcast = Arc::new(Broadcast {
            message_id: request.message_id,
            serial: request.new_serial,
            content: None,
            primary: Some(emergency.primary.clone()),
            period: 1,
            unit: Period::UNIT,
            count: 0,
            started: now,
            concurrent: false,
            lingers: false,
        });
        let ends = emergency.warning_period.duration().map(|period| now + period);
        Self { broadcast, ends, is_stuck: false }
    }

    fn is_active(&self, now: Duration) -> bool {
        self.is_stuck || self.ends.is_none_or(|end| now < end)
    }
}

impl Bsc {
    /// The emergency that a cell is paging.
    #[cfg(feature = "internals")]
    pub fn paging(&self, cell: Cgi, now: Duration) -> Option<&Paged> {
        self.emergency(cell, now).filter(|held| !held.is_stuck)
    }

    /// The emergency that keeps another out of a cell, whether it is still paged or not.
    pub fn emergency(&self, cell: Cgi, now: Duration) -> Option<&Paged> {
        self.emergencies.get(&cell).filter(|held| held.is_active(now))
    }

    pub(super) fn write_emergency(
        &mut self,
        cell: Cgi,
        new: &Paged,
        old_serial: Option<Serial>,
    ) -> Result<(), Cause> {
        let &Broadcast { message_id, serial, started: now, .. } = &*new.broadcast;
        match (old_serial, self.emergency(cell, now)) {
            (None, None) => {}
            // osmo-bsc replaces whatever is there, or nothing.
            (Some(_), _) if self.is_osmocom() => {}
            (Some(old), _) => self.kill_emergency(cell, message_id, old, now)?,
            (None, Some(held)) => {
                let is_same = picks(message_id, serial, true)(&held.broadcast);
                return Err(match is_same && !self.is_osmocom() {
                    true => Cause::REFERENCE_ALREADY_USED,
                    false => Cause::CAPACITY_EXCEEDED,
                });
            }
        }
        self.air.start(cell, &new.broadcast);
        self.emergencies.insert(cell, new.clone());
        Ok(())
    }

    /// Here osmo-bsc ignores the update number, although it does not for a text.
    pub(super) fn kill_emergency(
        &mut self,
        cell: Cgi,
        message_id: MessageId,
        serial: Serial,
        now: Duration,
    ) -> Result<(), Cause> {
        let picks = picks(message_id, serial, self.is_osmocom() || self.ignores_update_number);
        let held = self.emergency(cell, now).filter(|held| picks(&held.broadcast));
        held.ok_or(Cause::MESSAGE_NOT_IDENTIFIED)?;
        self.emergencies.remove(&cell);
        Ok(())
    }

    pub(super) fn reset_emergency(&mut self, cell: Cgi, now: Duration) {
        let held = self.emergencies.remove(&cell);
        if let Some(held) = held.filter(|held| self.is_osmocom() && held.is_active(now)) {
            self.emergencies.insert(cell, Paged { is_stuck: true, ..held });
        }
    }
}
