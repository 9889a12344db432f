//! The records and the hand-over of the first format. Their layout is released: never change it.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::model::{
    self, Areas, Content, Direction, Eai, Ecgi, GlobalEnbId, MessageId, PeerName, Primary,
    Procedure, Reference, Sai, Serial, Set, Stage, Tai, Target, Version, WarningType,
};

/// Microseconds since the store's first start.
pub type Time = crate::engine::base::Time;
pub type OrderId = u64;

/// Every type here derives both halves of serde, since one enum holds both layouts of a hand-over.
macro_rules! frozen {
    ($($item:item)*) => {$(
        #[derive(Clone, Serialize, Deserialize)]
        $item
    )*};
}

/// What a CBC has yet to hear of an area: whether data was lost, and whether it is in service.
type Report = (bool, Option<bool>);

frozen! {
    pub enum Saved {
        Clock { time: Time, since_epoch: Duration },
        Reports { cbc: PeerName, groups: Vec<(Report, Set<Sai>)> },
        ToUmts(ToUmts),
        ToLte(ToLte),
        /// The epoch, the time and the first ending of each hand-over that may still come.
        Watches(Vec<(i64, Time, u64)>),
        Ending(u64, Ending),
    }

    pub struct Handover {
        pub time: Time,
        /// The changed records, and the orders that are gone.
        pub to_umts: (Vec<ToUmts>, Vec<OrderId>),
        pub to_lte: (Vec<ToLte>, Vec<OrderId>),
        pub endings: Vec<Ending>,
        pub history: Vec<Entry>,
    }

    pub struct Entry {
        pub at: SystemTime,
        pub direction: Direction,
        pub procedure: Procedure,
        pub stage: Stage,
        pub peer: PeerName,
        pub warning: Option<(MessageId, Serial)>,
        pub areas: Areas,
        pub cause: Option<String>,
        pub content: Option<Content>,
        pub warning_type: Option<WarningType>,
        pub elapsed: Option<Duration>,
    }

    pub struct Warning {
        pub version: Version,
        pub cbc: PeerName,
        pub started: Time,
        pub finishes: Option<Time>,
        /// With the period and the count of the far side's protocol.
        pub text: Option<(Content, u16, u16)>,
        pub primary: Option<Primary>,
        pub stale: bool,
    }

    pub enum ToUmts {
        Order { id: OrderId, warning: Warning, scope: Scope, cuts: Vec<Cut>, concurrent: bool },
        Ledger { reference: Reference, rnc: PeerName, slots: Vec<(UmtsSlot, Set<Sai>)> },
        Rnc { name: PeerName, max_areas: usize, endpoint: String, reported_down: bool, failed: Set<Sai>, resets: Set<Sai> },
    }

    pub struct Scope {
        pub enb: Option<GlobalEnbId>,
        pub tais: Option<Set<Tai>>,
        pub list: Option<List>,
        pub widened: Set<Tai>,
    }

    pub enum List {
        Cells(Set<Ecgi>),
        TrackingAreas(Set<Tai>),
        EmergencyAreas(Set<Eai>),
    }

    pub struct Cut {
        pub scope: Scope,
        pub kind: CutKind,
    }

    pub enum CutKind {
        /// A stop.
        Rows,
        /// A newer warning or a Stop-All.
        Areas,
    }

    pub struct UmtsSlot {
        pub air: UmtsAir,
        pub paged: Option<Serial>,
        pub stopped: bool,
    }

    pub enum UmtsAir {
        Clear,
        Confirmed { serial: Serial, text: bool, ends: Option<Time> },
        Doubt { serial: Serial, likely: bool },
    }

    pub enum ToLte {
        Order { id: OrderId, warning: Warning, areas: Set<Sai>, spent: Set<Target>, muted: Set<Target> },
        Ledger { reference: Reference, pool: PeerName, slots: Vec<(Serial, LteSlot, Set<Target>)> },
        Pool { name: PeerName, mmes: Vec<Mme> },
        Failures(Set<Sai>),
    }

    pub struct Mme {
        pub name: PeerName,
        pub pool: PeerName,
        pub confirm: Confirm,
        pub max_areas: usize,
        pub endpoint: String,
    }

    pub enum Confirm {
        Response,
        Indication,
    }

    pub struct LteSlot {
        pub air: LteAir,
        pub text: bool,
        pub primary: bool,
        pub ends: Option<Time>,
        pub paged: bool,
        pub stopped: bool,
        /// Given up, but inside a tracking area that is wanted.
        pub sheltered: bool,
        pub suspects: Vec<PeerName>,
    }

    pub enum LteAir {
        Clear,
        Confirmed,
        Doubt,
    }

    pub struct Ending {
        pub before: OrderId,
        pub whom: Whom,
        pub reach: Reach,
    }

    pub enum Whom {
        Version(Version),
        Reference(Reference),
        OtherUpdates(Version),
        OtherExclusive(Version, PeerName),
        All(PeerName),
    }

    pub enum Reach {
        ToUmts(Cut),
        ToLte(Set<Sai>),
    }
}

impl From<Entry> for model::Entry {
    fn from(old: Entry) -> Self {
        Self {
            at: old.at,
            direction: old.direction,
            procedure: old.procedure,
            stage: old.stage,
            peer: old.peer,
            warning: old.warning,
            areas: old.areas,
            cause: old.cause.map(Into::into),
            content: old.content,
            warning_type: old.warning_type,
            elapsed: old.elapsed,
            facts: model::Facts::None,
        }
    }
}
