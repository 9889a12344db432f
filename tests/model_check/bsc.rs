//! One reference in one cell of a BSC: TS 23.041 clause 9.2, or what osmo-bsc makes of it.

use cbgw::internals::codec::cbsp::Cause;
use cbgw::internals::engine::slots::bsc::{Part, Step};
use cbgw::internals::model::Version;

use crate::cbc::OnAir;
use crate::ledger::{PERIOD_SECONDS, Tick};

/// With no cause, the answer says nothing sure about the cell.
pub type Answer = Result<(), Option<Cause>>;

/// The units of 1.883 s that are nearest to the model's period.
pub const UNITS: u16 = 5;

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Bsc<const IS_OSMOCOM: bool> {
    /// osmo-bsc holds each update of a reference beside the others.
    pub texts: Vec<OnAir>,
    pub emergency: Option<Emergency>,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Emergency {
    pub version: Version,
    /// It has no end once a RESET has met it in osmo-bsc.
    pub ends: Option<Tick>,
}

impl<const IS_OSMOCOM: bool> Bsc<IS_OSMOCOM> {
    /// The standard's BSC here ignores the update number, which TS 23.041 leaves open.
    pub fn carry_out(&mut self, request: Step, now: Tick) -> Answer {
        let found =
            |version| self.texts.iter().position(|own| !IS_OSMOCOM || own.version == version);
        let unknown = Some(Cause::MESSAGE_NOT_IDENTIFIED);
        match request {
            Step::Write(write) if found(write.version).is_some() => {
                return Err(Some(Cause::REFERENCE_ALREADY_USED));
            }
            Step::Write(write) => {
                let periods =
                    (write.count != u16::MAX).then(|| write.count * (write.units / UNITS));
                let (version, ends) = (write.version, periods.map(|own| now + own as Tick));
                self.texts.push(OnAir {
                    version,
                    text: Some(write.checksum),
                    has_primary: false,
                    ends,
                });
            }
            Step::Kill(Part::Text, version) => {
                _ = self.texts.remove(found(version).ok_or(unknown)?)
            }
            Step::Query(version)
                if self.texts[found(version).ok_or(unknown)?].version != version =>
            {
                return Err(None);
            }
            Step::Query(_) => {}
            Step::Kill(Part::Emergency, _) => _ = self.emergency.take().ok_or(unknown)?,
            Step::Page(page) => {
                match (page.evicts, self.emergency, IS_OSMOCOM) {
                    (false, Some(_), true) => return Err(Some(Cause::CAPACITY_EXCEEDED)),
                    (false, Some(_), false) => return Err(Some(Cause::REFERENCE_ALREADY_USED)),
                    (true, None, false) => return Err(unknown),
                    _ => {}
                }
                let seconds = page.warning_period.duration().unwrap().as_secs();
                let ends = Some(now + seconds.div_ceil(u64::from(PERIOD_SECONDS)) as Tick);
                self.emergency = Some(Emergency { version: page.version, ends });
            }
        }
        Ok(())
    }

    pub fn reset(&mut self) {
        self.texts.clear();
        self.emergency =
            self.emergency.filter(|_| IS_OSMOCOM).map(|own| Emergency { ends: None, ..own });
    }

    pub fn age(&mut self, now: Tick) {
        self.texts.retain(|own| own.ends != Some(now));
        self.emergency.take_if(|own| own.ends == Some(now));
    }
}
