//! Turns one direction's orders and ledgers into what operators see.

use std::collections::BTreeMap;

use super::{Context, NodeId, Orders, Version};
use crate::engine::{AreaState, Coverage, Gauges, Missing, WarningStatus};
use crate::model::{Areas, Direction, Reference, Set};

/// How many groups of areas, or warnings, one step of a listing looks at. It ends with a whole
/// reference, so it may look at more.
const STEP: usize = 512;

/// A group of areas in one state.
pub struct Finding<'a, K: Eq> {
    pub version: Version,
    pub node: NodeId,
    pub state: AreaState,
    pub reason: &'static str,
    pub areas: &'a Set<K>,
}

pub struct Survey<'a, K: Eq, H, F> {
    pub cx: &'a Context,
    pub direction: Direction,
    pub orders: &'a Orders<K, H>,
    /// The first and the last that are looked at.
    pub references: (Reference, Reference),
    /// In the order of their references.
    pub findings: F,
}

impl<'a, K, H, F> Survey<'a, K, H, F>
where
    K: Ord + Copy,
    F: Iterator<Item = Finding<'a, K>>,
{
    pub fn gauges(self, areas_out_of_service: usize) -> Gauges {
        let stale = self.orders.iter().map(|(_, order)| &order.warning).filter(|w| w.stale);
        let mut coverage = Coverage::default();
        self.findings.for_each(|finding| count(&mut coverage, &finding));
        Gauges {
            active_warnings: self.orders.version_count(),
            stale_warnings: stale.map(|warning| warning.version).collect::<Set<_>>().len(),
            coverage,
            areas_out_of_service,
        }
    }

    /// The warnings of the first few references, and the reference at which to go on.
    pub fn warnings(mut self) -> (Vec<WarningStatus>, Option<Reference>) {
        let (first, end) = self.references;
        let mut last =
            self.orders.versions(self.references).nth(STEP).map_or(end, Version::reference);
        let mut versions = BTreeMap::<Version, Coverage>::new();
        for (seen, finding) in self.findings.by_ref().enumerate() {
            let reference = finding.version.reference();
            if reference > last {
                break;
            }
            if seen == STEP {
                last = reference;
            }
            count(versions.entry(finding.version).or_default(), &finding);
        }
        for version in self.orders.versions((first, last)) {
            versions.entry(version).or_default();
        }
        let warnings =
            versions.into_iter().map(|(version, coverage)| self.status(version, coverage));
        (warnings.collect(), last.successor().filter(|&next| next <= end))
    }

    pub fn missing(self, version: Version, areas: fn(Set<K>) -> Areas) -> Vec<Missing> {
        let is_open = |f: &Finding<K>| f.version == version && f.state != AreaState::Confirmed;
        let describe = |finding: Finding<K>| Missing {
            node: self.cx.names.name(finding.node).clone(),
            state: finding.state,
            reason: finding.reason,
            areas: areas(finding.areas.clone()),
        };
        self.findings.filter(is_open).map(describe).collect()
    }

    fn status(&self, version: Version, coverage: Coverage) -> WarningStatus {
        let orders = self.orders.between(version, version);
        let warnings = || orders.iter().map(|(_, order)| &order.warning);
        let text = warnings().find_map(|warning| warning.text.as_ref());
        let expiries: Option<Vec<_>> = warnings().map(|warning| warning.expires()).collect();
        WarningStatus {
            direction: self.direction,
            message_id: version.message_id,
            serial: version.serial,
            active: !orders.is_empty(),
            stale: warnings().any(|warning| warning.stale),
            cbc: warnings().next().map(|warning| warning.cbc.clone()),
            since: warnings().next().and_then(|warning| self.cx.wall_at(warning.started)),
            until: expiries.and_then(|times| self.cx.wall_at(times.into_iter().max()?)),
            content: text.map(|text| text.content.clone()),
            warning_type: warnings().find_map(|w| Some(w.primary.as_ref()?.warning_type)),
            period: text.map_or(0, |text| text.period),
            count: text.map_or(0, |text| text.count),
            coverage,
        }
    }
}

fn count<K: Eq>(coverage: &mut Coverage, finding: &Finding<K>) {
    *match finding.state {
        AreaState::Confirmed => &mut coverage.confirmed,
        AreaState::Pending => &mut coverage.pending,
        AreaState::Failed => &mut coverage.failed,
        AreaState::Stopping => &mut coverage.stopping,
    } += finding.areas.len();
}
