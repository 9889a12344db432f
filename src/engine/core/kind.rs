//! What the core asks of a kind of node, and what it hears back.

use super::{Book, Cause, Goal, OrderId, Orders, Outcome, Part, Warning, WatchId};
use crate::engine::base::{Budget, Context, Link, Time};
use crate::engine::interface::{Event, Retiring, Role};
use crate::engine::status::AreaState;
use crate::engine::verification::{Verified, VerifyStep};
use crate::mapping::{Mapping, RowId};
use crate::model::{Areas, Direction, PeerName, Protocol, Reference, Set, Version};

/// The nodes of one generation. Every set of rows may hold rows of other kinds, which it ignores.
pub trait NodeKind: Send {
    fn direction(&self) -> Direction;

    /// Whether the links with this role are its own.
    fn serves(&self, role: Role) -> bool;

    /// F1: whether a node of this kind takes warnings from the CBCs of this protocol.
    fn takes_from(&self, protocol: Protocol) -> bool;

    /// Takes in the settings, at start and after a reload.
    fn configure(&mut self, cx: &mut Context);

    /// The nodes that have left the settings, but still have warnings to clear (P6).
    fn retiring(&self) -> Vec<Retiring>;

    /// F3: whether its nodes can carry the warning, with a notice of each part that they cannot.
    /// It is `None` if none of the rows is its own.
    fn check(
        &self,
        cx: &mut Context,
        warning: &Warning,
        rows: &Set<RowId>,
    ) -> Option<Result<(), Cause>>;

    /// The period and the count with which its nodes broadcast the text, if they can.
    fn timing(&self, warning: &Warning) -> Option<(u32, u16)>;

    /// The holders of these rows have changed. With no rows, anything of the reference may have.
    fn want(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        book: &Book,
        rows: Option<&Set<RowId>>,
    );

    /// An operator has stopped the version: clear it wherever it may be, also where it was superseded.
    fn recall(&mut self, cx: &mut Context, version: Version);

    /// Notes the areas of a watch. Nothing happens to them before [`Self::follow`].
    fn watch(&mut self, cx: &mut Context, id: WatchId, goal: Goal, rows: &Set<RowId>);

    /// Works toward the watch's goal for a reference, and reports progress from now on. A watch over
    /// all references gets a call for each, and then one with none.
    fn follow(&mut self, cx: &mut Context, id: WatchId, reference: Option<Reference>);

    fn unwatch(&mut self, id: WatchId);

    fn select(
        &self,
        cx: &Context,
        reference: Reference,
        rows: &Set<RowId>,
        question: Question,
    ) -> Set<RowId>;

    fn out_of_service(&self, cx: &Context, rows: &Set<RowId>, outage: Outage) -> Set<RowId>;

    /// An event on one of its links. The context has the link from `Up` until after `Down`.
    fn handle(&mut self, cx: &mut Context, link: &Link, event: Event);

    /// Runs the timers that are due.
    fn advance(&mut self, cx: &mut Context);

    fn deadline(&self) -> Option<Time>;

    /// Sends what differs from what is wanted, and reports what has changed.
    fn settle(&mut self, cx: &mut Context, orders: &Orders, news: &mut News);

    /// The references in its ledgers from `first` on, rising. One may come more than once.
    fn references(&self, first: Reference) -> Box<dyn Iterator<Item = Reference> + '_>;

    /// The state of each area that wants or may hold a version of the reference.
    fn findings(&self, cx: &Context, reference: Reference) -> Vec<Finding>;

    /// The nodes that are owed a RESET, each with the number of its areas (U16).
    fn owed_resets(&self) -> Vec<(PeerName, usize)> {
        Vec::new()
    }

    /// Which of its areas the second rows have and the first lack, and the reverse (P6).
    fn shift(&self, from: (&Mapping, &Set<RowId>), to: (&Mapping, &Set<RowId>)) -> [Areas; 2];

    /// One step of asking its nodes whether they serve their areas, with nothing put on air. Returns
    /// whether that is finished. A kind whose protocol has no harmless procedure finds nothing.
    fn verify(&mut self, _cx: &mut Context, _step: VerifyStep, _found: &mut Vec<Verified>) -> bool {
        true
    }

    /// Gives its changed records to the journal, as far as the budget goes. Returns whether all are given.
    fn save(&mut self, cx: &mut Context, budget: &mut Budget) -> bool;

    /// Makes these records count as changed.
    fn touch_records(&mut self, which: Records);

    /// Takes in its records at a start, before [`Self::configure`]. Returns how many it cannot read.
    fn restore(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize;

    /// Merges in its records from a hand-over, once the orders of that hand-over are wanted.
    /// Returns how many it cannot read.
    fn inherit(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize;

    /// The orders before this one may be known to a gateway that has yet to hand over.
    fn set_inherited_before(&mut self, _first_own: OrderId) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Records {
    All,
    /// Those of areas with a request that is not answered.
    Unanswered,
    /// Those that say how to reach the nodes.
    Nodes,
}

#[derive(Clone, Copy, Debug)]
pub enum Question {
    /// Has the row yet to get this order's broadcast?
    Misses(OrderId),
    /// Does the row owe a stop that cannot be delivered now (L9)?
    IsStopStuck,
}

/// How sure it has to be that a row cannot broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outage {
    /// Nothing can be sent to it now, or its cell has failed.
    Now,
    /// The same, or its link is too new to be trusted (U22).
    Suspected,
    /// Its cell has failed, or its node has not worked for `failure_after`.
    Lasting,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    Failed,
    Restarted { data_lost: bool },
}

/// Rows have failed or restarted (U21, L12).
pub struct ServiceNews {
    pub peer: PeerName,
    pub report: Report,
    pub rows: Set<RowId>,
}

#[derive(Default)]
pub struct News {
    /// In the rows of the mapping that was in force when the watch began.
    pub progress: Vec<(WatchId, Part, Set<RowId>, Outcome)>,
    pub service: Vec<ServiceNews>,
}

impl News {
    pub fn append(&mut self, other: &mut Self) {
        self.progress.append(&mut other.progress);
        self.service.append(&mut other.service);
    }
}

/// A group of areas in one state.
pub struct Finding {
    pub version: Version,
    pub node: PeerName,
    pub state: AreaState,
    pub reason: &'static str,
    pub areas: Areas,
}
