//! What a later request takes from earlier orders: a stop, a Stop-All or a superseding write.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{OrderId, Scope, Warning};
use crate::engine::base::Time;
use crate::mapping::{Mapping, RowId};
use crate::model::{PeerName, Reference, Serial, Set, Version};

/// A release takes areas from the older orders of one reference.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Release {
    /// Newer orders are not affected.
    pub before: OrderId,
    pub whom: Whom,
    pub scope: Arc<Scope>,
    /// Made by a write that a start found undecided, and took for accepted.
    pub is_assumed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Whom {
    /// A stop of one version. An area keeps the warning while another of its rows is held (U15).
    Version(Serial),
    /// Every update: a KILL, a replace, a Stop-All or a RESET (L5, L10, U16).
    All,
    /// U10, L4: the other updates, and what is stale of this one. A new text also takes the place
    /// of one that had finished by then.
    SupersededBy { serial: Serial, text_at: Option<Time> },
    /// U11: those without the Concurrent indicator, but not the version that displaces them.
    ExclusiveOtherThan(Version),
    /// One order, and whether by rows as a stop or in whole service areas.
    Order { id: OrderId, is_stop: bool },
}

/// The references that a release is for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Among {
    Reference(Reference),
    /// All that this CBC may touch (P4).
    AllowedFor(PeerName),
}

impl Whom {
    /// P6: a stop or a Stop-All may name a virtual cell by the number that it had.
    pub fn clears_old_numbers(self) -> bool {
        self.is_stop() || self == Self::All
    }

    pub fn is_stop(self) -> bool {
        matches!(self, Self::Version(_) | Self::Order { is_stop: true, .. })
    }
}

impl Release {
    pub fn new(before: OrderId, whom: Whom, scope: Arc<Scope>) -> Self {
        Self { before, whom, scope, is_assumed: false }
    }

    pub fn applies_to(&self, id: OrderId, warning: &Warning) -> bool {
        let is_meant = match self.whom {
            Whom::Version(serial) => warning.version.serial == serial,
            Whom::All => true,
            Whom::SupersededBy { serial, text_at } => {
                let is_over = |at| warning.text.is_some() && warning.has_finished(at);
                warning.version.serial != serial || warning.is_stale || text_at.is_some_and(is_over)
            }
            Whom::ExclusiveOtherThan(version) => warning.is_exclusive && warning.version != version,
            Whom::Order { id: only, .. } => id == only,
        };
        is_meant && id < self.before && warning.protocol == self.scope.protocol()
    }

    /// Whether a stop that resolves to these rows is accepted. U3 accepts one of unknown cells too.
    pub fn is_valid(&self, rows: &Set<RowId>) -> bool {
        !rows.is_empty() || self.scope.lte().is_some_and(|areas| !areas.widened_for.is_empty())
    }

    /// The rows that it takes, given those that its scope resolves to. Only a stop leaves a service
    /// area's other rows (U10, U11, U16).
    pub fn rows_from(&self, mapping: &Mapping, named: &Set<RowId>) -> Set<RowId> {
        match self.scope.lte() {
            Some(areas) if self.whom.is_stop() => areas.released_rows(mapping.umts(), named),
            Some(_) => mapping.umts().whole_areas(named),
            None => named.clone(),
        }
    }

    pub fn rows(&self, mapping: &Mapping) -> Set<RowId> {
        self.rows_from(mapping, &self.scope.rows(mapping))
    }
}
