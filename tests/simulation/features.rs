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
    Restart,
    Failure,
    ClockJump,
    BadDisk,
    Crash,
    Takeover,
    Reload,
}

use Feature::*;

const TRAFFIC: [Feature; 13] = [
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
];
const FAULTS: [Feature; 10] =
    [LinkLoss, Stall, Refusal, Restart, Failure, ClockJump, BadDisk, Crash, Takeover, Reload];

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
