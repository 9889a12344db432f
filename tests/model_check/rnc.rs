//! One reference in one service area of an RNC: TS 25.419 clause 8.

use cbgw::internals::codec::sabp::Cause;
use cbgw::internals::engine::slots::rnc::Step;

use crate::cbc::OnAir;
use crate::ledger::Tick;

/// With no cause, the answer says nothing sure about the area.
pub type Answer = Result<(), Option<Cause>>;

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Rnc {
    pub held: Option<OnAir>,
}

impl Rnc {
    /// U7: an older RNC takes the filler of a primary alone for a message, and `keeps_filler` for
    /// its one broadcast.
    pub fn carry_out(&mut self, request: Step, keeps_filler: bool, now: Tick) -> Answer {
        match (request, self.held) {
            (Step::Write(_, None), Some(_)) => return Err(Some(Cause::REFERENCE_ALREADY_USED)),
            (Step::Write(_, Some(_)) | Step::Kill(_) | Step::Query(_), None) => {
                return Err(Some(Cause::MESSAGE_NOT_IDENTIFIED));
            }
            (Step::Write(payload, _), _) if payload.text.is_some() => {
                self.held = Some(OnAir::start(payload, now));
            }
            (Step::Write(payload, _), _) => {
                let filler = OnAir { ends: Some(now + 1), ..OnAir::start(payload, now) };
                self.held = keeps_filler.then_some(filler);
            }
            // Clause 8.3: the reference alone picks the message, whatever its update number.
            (Step::Kill(_), Some(_)) => self.held = None,
            // Clause 8.5: the count of another update is "0, unknown".
            (Step::Query(version), Some(held)) if held.version != version => return Err(None),
            (Step::Query(_), Some(_)) => {}
        }
        Ok(())
    }

    /// Returns whether a message has ended.
    pub fn age(&mut self, now: Tick) -> bool {
        self.held.take_if(|held| held.ends == Some(now)).is_some()
    }
}
