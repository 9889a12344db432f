//! Turns one direction's orders and ledgers into what operators see.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::{Context, NodeId, Orders, Version};
use crate::engine::{AreaState, Coverage, Gauges, MissingArea, NodeCoverage, WarningStatus};
use crate::model::{Direction, Set};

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
    pub findings: F,
    pub areas_out_of_service: usize,
}

impl<'a, K, H, F> Survey<'a, K, H, F>
where
    K: Ord + Copy + Display,
    F: Iterator<Item = Finding<'a, K>>,
{
    pub fn gauges(self) -> Gauges {
        let stale = self.orders.iter().map(|(_, order)| &order.warning).filter(|w| w.stale);
        let mut coverage = Coverage::default();
        self.findings.for_each(|finding| count(&mut coverage, &finding));
        Gauges {
            active_warnings: self.orders.version_count(),
            stale_warnings: stale.map(|warning| warning.version).collect::<Set<_>>().len(),
            coverage,
            areas_out_of_service: self.areas_out_of_service,
        }
    }

    pub fn warnings(mut self) -> Vec<WarningStatus> {
        let mut versions = BTreeMap::<Version, BTreeMap<NodeId, Coverage>>::new();
        versions.extend(self.orders.iter().map(|(_, order)| (order.warning.version, [].into())));
        for finding in &mut self.findings {
            let nodes = versions.entry(finding.version).or_default();
            count(nodes.entry(finding.node).or_default(), &finding);
        }
        versions.into_iter().map(|(version, nodes)| self.status(version, nodes)).collect()
    }

    pub fn missing(self, version: Version, skip: usize, limit: usize) -> Vec<MissingArea> {
        let open = |f: &Finding<K>| f.version == version && f.state != AreaState::Confirmed;
        let findings: Vec<_> = self.findings.filter(open).collect();
        let areas = findings.iter().flat_map(|found| found.areas.iter().map(move |a| (found, a)));
        let describe = |(finding, area): (&Finding<K>, &K)| MissingArea {
            node: self.cx.names.name(finding.node).clone(),
            area: area.to_string(),
            state: finding.state,
            reason: finding.reason,
        };
        areas.skip(skip).take(limit).map(describe).collect()
    }

    fn status(&self, version: Version, nodes: BTreeMap<NodeId, Coverage>) -> WarningStatus {
        let orders = self.orders.between(version, version);
        let warnings = || orders.iter().map(|(_, order)| &order.warning);
        let text = warnings().find_map(|warning| warning.text.as_ref());
        let expiries: Option<Vec<_>> = warnings().map(|warning| warning.expires()).collect();
        let sum = |part: fn(&Coverage) -> usize| nodes.values().map(part).sum();
        let name = |node| self.cx.names.name(node).clone();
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
            coverage: Coverage {
                confirmed: sum(|coverage| coverage.confirmed),
                pending: sum(|coverage| coverage.pending),
                failed: sum(|coverage| coverage.failed),
                stopping: sum(|coverage| coverage.stopping),
            },
            nodes: (nodes.iter())
                .map(|(&node, &coverage)| NodeCoverage { node: name(node), coverage })
                .collect(),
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
