//! What one run may use. Each seed enables a few features, so that a failure has a short story.
//!
//! `WITHOUT=a,b` masks features and `WITH=c` forces them, by their names in any case.

use std::sync::LazyLock;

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

    /// Writes with a Global eNB ID, real or virtual (U1).
    EnbId,
    /// A CBC answers PWS Restart with its writes, for the eNB and cells that restarted.
    Reloading,
    /// Lists mix real, virtual and unmapped cells, and stops reuse the names of a write.
    MixedNames,
    /// U3.
    Widening,
    /// A request goes in pieces, one for each area that it names.
    Pieces,
    /// Many stops of cells that no mapping has come before a real one.
    Clutter,
    /// Requests that have to be refused, some of them large (P8).
    BadRequests,
    /// ETWS with the Concurrent indicator, also with count 0 (U6).
    ConcurrentEtws,
    /// Extended and zero periods, security information, coordinates and categories.
    RareIes,
    /// RNCs that do not know the Content Validity Indicator, and so broadcast the filler (U7).
    Filler,
    /// MMEs refuse a version while they collect the results of its last request (L7).
    Collecting,
    /// A small `max_warnings`, and identifiers that are no public warnings (P4).
    Quota,
    /// Rows that give one cell two tracking areas (L6).
    TwoTacs,
    /// The least `max_indication_bytes`, and many emergency areas to report (U21).
    SmallIndications,
    /// Links to MMEs that cannot carry long PDUs (L1).
    ShortPdus,
    /// Long work is cut into the smallest steps, so that events come in between.
    SmallSteps,
    /// Each round ends in a quick series of short faults.
    Bursts,
    /// An unrelated warning after all the faults, which every area has to take.
    Probe,
    /// Nodes refuse writes with a cause that waiting does not cure (U20).
    LastingRefusal,
    /// Nodes accept links and drop them, or answer nothing (U22).
    Outage,
    /// An eNB takes no write for a while, and is listed as empty (L7).
    EmptyEnb,
    /// A reload gives a cell another tracking area (L6).
    Retagging,
    /// A reload swaps the ids of RNCs, or the virtual cells of service areas (P6).
    Renumbering,
    /// A reload swaps the addresses of RNCs by mistake (U18).
    Swapping,
    /// An RNC moves to a new address, and a reload follows it.
    NewAddress,

    /// Some of the RNCs are BSCs, by the standard or as osmo-bsc.
    Gsm,
    /// A BSC takes the place of an MME pool.
    GsmFromSabp,

    /// Some of the RNCs are AMFs.
    Nr,
    /// AMF sets take the places of one MME pool, or of both.
    NrFromSabp,
    /// AMFs give answers with no cause, whether or not they carry the requests out.
    AmfErrors,
    /// An RNC, a BSC, an AMF and MMEs, each with areas of its own.
    FourKinds,

    /// Requests that name virtual cells, which stay on their ground (P6).
    VirtualCells,
    /// A stop that names what a write named, or more, clears all of it (U1).
    WholeStop,
    /// A refused request changes nothing (P8).
    NoTrace,
    /// A write is never refused for what healing cures (U13).
    Healing,
    /// A place that lost its data is paged again, also across a crash (U21, L11).
    FreshPrimary,
}

use Feature::*;

#[rustfmt::skip]
const TRAFFIC: [Feature; 14] = [
    Etws, Finite, Exclusive, StopAll, Operator, Pipelining, SmallMessages, SlowLinks, Immediate,
    ConfirmByIndication, OddIndications, Release11, Unserved, Handover,
];
#[rustfmt::skip]
const FAULTS: [Feature; 11] = [
    LinkLoss, Stall, Refusal, Forgetting, Restart, Failure, ClockJump, BadDisk, Crash, Takeover,
    Reload,
];
/// These and `NEW_FAULTS` are the group `all-new`. They have a generator of their own and draw
/// nothing while they are off, so that the rare seeds keep their races.
#[rustfmt::skip]
const NEW_TRAFFIC: [Feature; 18] = [
    EnbId, Reloading, MixedNames, Widening, Pieces, Clutter, BadRequests, ConcurrentEtws, RareIes,
    Filler, Collecting, Quota, TwoTacs, SmallIndications, ShortPdus, Bursts, Probe, SmallSteps,
];
const NEW_FAULTS: [Feature; 7] =
    [LastingRefusal, Outage, EmptyEnb, Retagging, Renumbering, Swapping, NewAddress];
/// The group `gsm-all`, which is a part of `all-new`. It has a third generator, for the same reason.
const GSM: [Feature; 2] = [Gsm, GsmFromSabp];
/// With `FourKinds`, the group `nr-all`. It is a part of `all-new`, with a fourth generator.
const NR: [Feature; 3] = [Nr, NrFromSabp, AmfErrors];
/// What only an MME has, and would be wrong for the pool that a BSC stands in for.
const NOT_WITH_A_BSC: [Feature; 4] = [Retagging, TwoTacs, EmptyEnb, ShortPdus];
/// The group `strict`. Every seed has these, unless they are masked to see what else fails.
const STRICT: [Feature; 5] = [VirtualCells, WholeStop, NoTrace, Healing, FreshPrimary];

/// The first does nothing without the second.
const NEEDS: [(Feature, Feature); 4] =
    [(Reloading, Restart), (ConcurrentEtws, Etws), (Filler, Etws), (Clutter, MixedNames)];
/// With both, no gateway could keep the promise, or the rules do not say what is right.
const CLASHES: [(Feature, Feature); 8] = [
    // An MME's tracking areas are the true ones, which the mapping then no longer gives.
    (Retagging, Forgetting),
    (Retagging, Unserved),
    (TwoTacs, Forgetting),
    (TwoTacs, Unserved),
    // Each further request would have to wait, and all of them share one `answer_timeout`.
    (Collecting, SmallMessages),
    // Security information does not fit the link, and what does not fit counts as a warning.
    (ShortPdus, RareIes),
    (ShortPdus, Quota),
    // The address at which an RNC was last confirmed would be dead.
    (Swapping, NewAddress),
];

/// The features that are forced and masked. Forcing wins.
#[derive(Default)]
pub struct Choice {
    with: Vec<Feature>,
    without: Vec<Feature>,
}

pub static CHOSEN: LazyLock<Choice> = LazyLock::new(|| {
    let variable = |name| std::env::var(name).unwrap_or_default();
    Choice::new(&variable("WITH"), &variable("WITHOUT"))
});

impl Choice {
    pub fn new(with: &str, without: &str) -> Self {
        let parse = |names: &str| {
            names.split(',').filter(|name| !name.is_empty()).flat_map(named).collect()
        };
        Self { with: parse(with), without: parse(without) }
    }

    fn apply(&self, feature: Feature, is_drawn: bool) -> bool {
        self.with.contains(&feature) || is_drawn && !self.without.contains(&feature)
    }
}

fn named(name: &str) -> Vec<Feature> {
    let nr = [&NR[..], &[FourKinds]].concat();
    let all = [&TRAFFIC[..], &FAULTS, &NEW_TRAFFIC, &NEW_FAULTS, &GSM, &nr, &STRICT].concat();
    let is_it = |feature: &&Feature| format!("{feature:?}").eq_ignore_ascii_case(name);
    match (name, all.iter().find(is_it)) {
        ("all-new", _) => [&NEW_TRAFFIC[..], &NEW_FAULTS, &GSM, &nr].concat(),
        ("nr-all", _) => nr,
        ("gsm-all", _) => GSM.to_vec(),
        ("strict", _) => STRICT.to_vec(),
        (_, Some(&feature)) => vec![feature],
        (_, None) => panic!("{name:?} is neither `all-new`, `strict` nor one of {all:?}"),
    }
}

#[derive(Clone, Copy)]
pub struct Features(u64);

impl Features {
    pub fn pick(rng: &mut Rng, seed: u64, choice: &Choice) -> Self {
        let mut features = Self(0);
        let mut some = |rng: &mut Rng, all: &[Feature], tenths: u8| {
            for &feature in all {
                features.set(feature, choice.apply(feature, rng.u8(..10) < tenths));
            }
        };
        for (all, most) in [(&TRAFFIC[..], 7), (&FAULTS, 6)] {
            let tenths = rng.u8(1..=most);
            some(rng, all, tenths);
        }
        let own = &mut Rng::with_seed(!seed);
        for (all, most) in [(&NEW_TRAFFIC[..], 5), (&NEW_FAULTS, 4)] {
            let tenths = own.u8(..=most);
            some(own, all, tenths);
        }
        some(own, &STRICT, 10);
        some(&mut Rng::with_seed(seed.rotate_left(32) ^ 2), &GSM, 3);
        let nr = &mut Rng::with_seed(seed.rotate_left(32) ^ 5);
        some(nr, &NR, 3);
        some(nr, &[FourKinds], 1);
        features.reconcile(own, choice);
        features.reconcile_amfs(choice);
        let is_clear = NOT_WITH_A_BSC.iter().all(|own| !choice.with.contains(own));
        features.set(GsmFromSabp, features.has(GsmFromSabp) && is_clear);
        features
    }

    fn reconcile(&mut self, rng: &mut Rng, choice: &Choice) {
        for (feature, needed) in NEEDS {
            let is_drawn = choice.apply(needed, self.has(needed) || self.has(feature));
            self.set(needed, is_drawn || choice.with.contains(&feature));
        }
        for (one, other) in CLASHES {
            let keeps_one = rng.bool() && !choice.with.contains(&other);
            if self.has(one) && self.has(other) {
                self.set(if keeps_one || choice.with.contains(&one) { other } else { one }, false);
            }
        }
    }

    fn reconcile_amfs(&mut self, choice: &Choice) {
        // A swapped address would lead to a node of another kind, and N50 has no limit on a PDU.
        for (own, rival) in [(FourKinds, Swapping), (Nr, Swapping), (NrFromSabp, ShortPdus)] {
            if self.has(own) {
                self.set(if choice.with.contains(&rival) { own } else { rival }, false);
            }
        }
        if self.has(FourKinds) {
            let kinds = [(Gsm, true), (Nr, true), (GsmFromSabp, false), (NrFromSabp, false)];
            kinds.into_iter().for_each(|(feature, is_on)| self.set(feature, is_on));
        }
    }

    /// Leaves out the BSCs and AMFs of a side that the run does not have, and what the others rule out.
    pub fn fit_nodes(&mut self, has_sbcap_cbcs: bool, has_sabp_cbcs: bool) {
        self.set(Gsm, self.has(Gsm) && has_sbcap_cbcs);
        self.set(GsmFromSabp, self.has(GsmFromSabp) && has_sabp_cbcs);
        self.set(Nr, self.has(Nr) && has_sbcap_cbcs);
        self.set(NrFromSabp, self.has(NrFromSabp) && has_sabp_cbcs);
        self.set(AmfErrors, self.has(AmfErrors) && (self.has(Nr) || self.has(NrFromSabp)));
        if self.has(GsmFromSabp) {
            NOT_WITH_A_BSC.into_iter().for_each(|feature| self.set(feature, false));
        }
    }

    pub fn set(&mut self, feature: Feature, is_on: bool) {
        self.0 = self.0 & !(1 << feature as u8) | u64::from(is_on) << feature as u8;
    }

    pub fn has(self, feature: Feature) -> bool {
        self.0 >> feature as u8 & 1 == 1
    }

    fn among(self, all: &[&[Feature]]) -> Vec<Feature> {
        all.concat().into_iter().filter(|&feature| self.has(feature)).collect()
    }

    pub fn faults(self) -> Vec<Feature> {
        self.among(&[&FAULTS, &NEW_FAULTS, &[AmfErrors]])
    }

    pub fn drawn(self) -> Vec<Feature> {
        self.among(&[&TRAFFIC, &NEW_TRAFFIC, &FAULTS, &NEW_FAULTS, &GSM, &NR, &[FourKinds]])
    }
}
