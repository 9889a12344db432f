//! What one run may use. Each seed enables a few features, so that a failure has a short story.

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Etws,
    Finite,
    /// Writes without the Concurrent indicator.
    Exclusive,
    StopAll,
    Operator,
    /// Requests follow each other faster than they are answered.
    Pipelining,
    SmallMessages,
    SlowLinks,
    Immediate,
    ConfirmByIndication,
    OddIndications,
    Release11,
    /// One MME of a pool does not serve a tracking area.
    Unserved,
    LinkLoss,
    Stall,
    Refusal,
    /// MMEs do not know some tracking areas for a while, as when their eNBs are cut off.
    Forgetting,
    Restart,
    Failure,
    ClockJump,
    BadDisk,
    Crash,
    Takeover,
    /// A gateway that is taken over passes on what it could not save.
    Handover,
    Reload,
}

use Feature::*;

const TRAFFIC: [Feature; 14] = [
    Etws,
    Finite,
    Exclusive,
    StopAll,
    Operator,
    Pipelining,
    SmallMessages,
    SlowLinks,
    Immediate,
    ConfirmByIndication,
    OddIndications,
    Release11,
    Unserved,
    Handover,
];
const FAULTS: [Feature; 11] = [
    LinkLoss, Stall, Refusal, Forgetting, Restart, Failure, ClockJump, BadDisk, Crash, Takeover,
    Reload,
];

#[derive(Debug)]
pub struct Features {
    traffic: Vec<Feature>,
    pub faults: Vec<Feature>,
}

impl Features {
    pub fn pick(rng: &mut Rng) -> Self {
        let mut some = |all: &[Feature], most: u8| {
            let tenths = rng.u8(1..=most);
            all.iter().copied().filter(|_| rng.u8(..10) < tenths).collect()
        };
        Self { traffic: some(&TRAFFIC, 7), faults: some(&FAULTS, 6) }
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.traffic.contains(&feature) || self.faults.contains(&feature)
    }
}
