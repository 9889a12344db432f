//! What sets RNCs and BSCs apart: their protocols, and their rules for one area.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::former::LeftBehind;
use super::{Controllers, Former};
use crate::engine::base::{Context, Link, Time};
use crate::engine::core::{Cause, Goal, OrderId, Orders, Outcome, Warning};
use crate::engine::interface::{Event, Pdu, Role};
use crate::engine::node::shared::{
    self, Broadcast, Claim, Claims, Fate, LedgerId, Ledgers, Legacy, Repeat, Shown,
};
use crate::engine::settings::RncSettings;
use crate::mapping::{Mapping, RowId};
use crate::model::{Direction, PeerName, Procedure, Protocol, Reference, Sai, Set, Version};

/// The areas and the rows of each node. A 2G cell counts as a service area (F4).
pub type NodeRows = BTreeMap<PeerName, (Set<Sai>, Set<RowId>)>;

pub struct Words {
    /// What the keys of its records begin with.
    pub records: &'static str,
    pub failure: &'static str,
    pub silent: &'static str,
    pub no_result: &'static str,
    pub healed: &'static str,
}

pub trait Dialect: Default + Send {
    type Slot: Slot;

    const DIRECTION: Direction;
    /// Of the link that carries the requests.
    const ROLE: Role;
    /// Of a further link that a node may open for its reports.
    const REPORT_ROLE: Option<Role> = None;
    const WORDS: Words;
    /// Whether the probe that supervises a link asks about areas.
    const PROBES_AREAS: bool;
    /// The query that checks the mapping against a node.
    const VERIFIED_BY: Procedure;
    /// Whether a RESET waits until the KILLs have been answered. If not, it takes their place.
    const KILLS_BEFORE_RESET: bool;

    /// Takes in the settings, and returns the part of each node's that every controller has.
    fn configure(&mut self, cx: &Context) -> Vec<RncSettings>;

    fn takes_from(&self, protocol: Protocol) -> bool;

    /// What it means to a node that its CBC writes a version again (F2).
    fn repeat(&self, _node: &str) -> Repeat {
        Repeat::SameBroadcast
    }

    fn supervision_interval(cx: &Context) -> Duration {
        cx.settings.timers.supervision_interval
    }

    fn areas(mapping: &Mapping, node: &str) -> Set<Sai>;

    fn own_rows(mapping: &Mapping, rows: &Set<RowId>) -> Set<RowId>;

    /// Its own among these rows, and the other rows of their areas.
    fn whole_areas(mapping: &Mapping, rows: &Set<RowId>) -> Set<RowId>;

    fn rows_of(mapping: &Mapping, areas: &Set<Sai>) -> Set<RowId>;

    fn by_node(mapping: &Mapping, rows: &Set<RowId>) -> NodeRows;

    fn check(cx: &mut Context, warning: &Warning) -> Result<(), Cause>;

    fn timing(warning: &Warning) -> Option<(u32, u16)>;

    /// Sees to what stands in the way of a ledger's next requests in the node's other ledgers.
    fn make_way(_: &mut Context, _: &mut Ledgers<Self::Slot>, _: &LedgerId<Self::Slot>) {}

    /// The request for a step, with no areas yet.
    fn request(
        &self,
        cx: &Context,
        orders: &Orders,
        node: &str,
        step: <Self::Slot as Slot>::Step,
        slot: &Self::Slot,
    ) -> Pdu;

    /// The same for a RESET, a probe or a query that verifies.
    fn enquiry(cx: &Context, procedure: Procedure) -> Pdu;

    /// L1: how many areas the request can have on a link that carries so many octets.
    fn room(request: &Pdu, max_octets: usize) -> usize;

    fn name_areas(request: &mut Pdu, areas: &Set<Sai>);

    /// An event on one of its links, other than the link's coming and going.
    fn receive(nodes: &mut Controllers<Self>, cx: &mut Context, link: &Link, event: Event);
}

/// How a slot has taken an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Taken {
    /// A further request decides how the warning fares, so the history does not need this answer.
    InPassing,
    Plainly,
    /// U13, G4: the node's state was not as recorded, and the next request puts that right.
    Healed,
    /// G3: the node took the text with a longer period.
    Stretched,
}

/// One reference in one area of a controller. A result with no cause is an answer that left the area out.
pub trait Slot: shared::Slot<Area = Sai, Channel = Reference> + Send {
    /// What to send, for all areas that need the same.
    type Step: Copy + PartialEq + Send;
    type Cause: Copy + Ord;

    /// The cause in the terms of the core, and the standard's name for it.
    fn cause(cause: Self::Cause) -> (Cause, &'static str);

    /// What the answer to a step will name.
    fn subject(step: Self::Step) -> (Procedure, Version);

    /// The lowest goes first. Ranks 0 and 1 are for ETWS primaries, which overtake on the link.
    fn rank(step: Self::Step) -> u8;

    fn step(&self, now: Time) -> Option<Self::Step>;

    fn send(&mut self, step: Self::Step, now: Time);

    /// All that the node may hold.
    fn copies(&self) -> Vec<Broadcast>;

    fn claims(&self) -> &Claims;

    fn former(&self) -> &Former;

    fn former_mut(&mut self) -> &mut Former;

    /// Whether the node has nothing more to do here.
    fn is_done(&self) -> bool;

    fn is_retrying(&self) -> bool;

    fn outcome(&self, goal: Goal, now: Time) -> Outcome;

    /// The state of each version that is wanted or has to go.
    fn describe(&self, now: Time) -> Vec<Shown>;

    fn want(&mut self, reference: Reference, claims: &[Claim], repeat: Repeat, now: Time);

    /// A new request names the area: it is tried at once, whatever failed before.
    fn ask_again(&mut self);

    /// A stop of the versions that pass the test names the area. With [`Fate::Reset`], a RESET follows.
    fn stop(&mut self, test: impl Fn(Version) -> bool, fate: Fate);

    /// U15: a stop of a reference that has no order.
    fn forward_stop(&mut self, version: Version);

    /// The node is the former address of one whose copy has to be stopped.
    fn take_over_stop(&mut self, copy: Broadcast);

    /// `may_page_again` says whether a loss of this order's copy is a reason to page.
    fn answered(
        &mut self,
        result: Result<(), Option<Self::Cause>>,
        may_page_again: impl Fn(OrderId) -> bool,
        now: Time,
    ) -> Taken;

    /// L1: the link cannot carry the step, even for one area.
    fn cannot_send(&mut self, step: Self::Step);

    /// U21: an area that has reported FAILURE gets no write until its RESTART, but still a KILL.
    fn hold_back(&mut self, now: Time);

    /// No answer will come. The node may carry the request out until it accepts the next link.
    fn unanswered(&mut self, now: Time);

    /// A new link is up: the requests on the old one are over, and a RESTART may have gone with it.
    fn reconnected(&mut self, now: Time);

    /// The node may have lost its copy without a word.
    fn audit(&mut self, now: Time);

    fn restarted(&mut self, data_lost: bool, now: Time);

    /// A RESET has been answered, and may have run after a newer write (U16). If it `is_done`, what
    /// it was owed for is gone.
    fn reset_answered(&mut self, result: Result<(), Option<Self::Cause>>, is_done: bool, now: Time);

    /// The gateway starts from this record.
    fn after_crash(&mut self, now: Time);

    /// Takes in another gateway's record of this area. Either may have been the last to write.
    fn absorb(&mut self, theirs: &Self, now: Time);

    /// Takes in a record of the first format, which knew no BSC.
    fn migrate(&mut self, _: Legacy, _: Time) {}

    /// U18: the node's name now stands for another address, which may be another box.
    fn readdress(&mut self, old: &Arc<str>, new: &str);

    /// What has to be stopped at a former address, since the present one has denied the area or
    /// cannot be reached.
    fn stranded(&self, is_unreachable: bool) -> Vec<LeftBehind> {
        let is_settled = || is_unreachable || self.copies().is_empty() || self.is_retrying();
        self.former().unclaimed(self.claims()).filter(|_| is_settled()).cloned().collect()
    }
}
