//! One slot, kept as the engine's ledger and store keep it.

use std::time::Duration;

use cbgw::internals::engine::slots::{Slot, Time};

/// The model's clock counts repetition periods.
pub type Tick = u8;

pub const PERIOD_SECONDS: u32 = 10;

pub fn time(tick: Tick) -> Time {
    Time::default() + Duration::from_secs(u64::from(tick) * u64::from(PERIOD_SECONDS))
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Ledger<S> {
    pub slot: S,
    /// What the store has, if it lags behind.
    record: Option<S>,
}

impl<S: Slot> Ledger<S> {
    pub fn update(&mut self, now: Time, change: impl FnOnce(&mut S)) {
        let before = self.slot.clone();
        change(&mut self.slot);
        self.slot.review(now);
        if self.slot.must_be_stored_first(&before) {
            self.commit();
        }
    }

    /// Like the engine, it leaves an idle slot alone.
    pub fn amend(&mut self, now: Time, change: impl FnOnce(&mut S)) {
        if !self.is_idle() {
            self.update(now, change);
        }
    }

    pub fn advance(&mut self, mut now: Time, to: Time) {
        while let Some(next) = self.slot.next_change(now).filter(|&next| next <= to) {
            now = next;
            self.amend(now, |_| {});
        }
    }

    pub fn is_idle(&self) -> bool {
        self.slot == S::default()
    }

    pub fn is_lagging(&self) -> bool {
        self.record.is_some()
    }

    /// The store takes the slot as it is, and no later change unless it has to.
    pub fn lag(&mut self) {
        self.record = Some(self.slot.clone());
    }

    pub fn commit(&mut self) {
        self.record = None;
    }

    /// The slot goes through its stored form, so that a field which is not stored is lost.
    pub fn restore(&mut self, now: Time, after_crash: impl FnOnce(&mut S)) {
        let stored = postcard::to_stdvec(self.record.take().as_ref().unwrap_or(&self.slot));
        self.slot = postcard::from_bytes(&stored.unwrap()).unwrap();
        self.amend(now, after_crash);
    }
}
