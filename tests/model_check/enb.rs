//! One channel in one LTE cell: TS 36.413 clause 8.12.

use cbgw::internals::engine::slots::mme::Step;

use crate::cbc::OnAir;
use crate::ledger::Tick;

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Cell {
    pub held: Option<OnAir>,
}

impl Cell {
    /// Returns whether it pages.
    pub fn carry_out(&mut self, request: Step, now: Tick) -> bool {
        let has_it = self.held.is_some_and(|held| held.version == request.version());
        match request {
            // Clause 8.12.1.2: the same identifier and serial number again start no new broadcast.
            Step::Write(..) if has_it => {}
            Step::Write(payload, _) => {
                self.held = Some(OnAir::start(payload, now));
                return payload.primary.is_some();
            }
            Step::Stop(_) if has_it => self.held = None,
            Step::Stop(_) => {}
        }
        false
    }

    /// A Warning Type stays when its text is over. Returns whether a text has ended.
    pub fn age(&mut self, now: Tick) -> bool {
        let Some(ended) = self.held.take_if(|held| held.ends == Some(now)) else { return false };
        self.held = ended.has_primary.then_some(OnAir { text: None, ends: None, ..ended });
        true
    }
}
