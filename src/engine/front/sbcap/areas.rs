//! From the IEs of a request that say where, to a scope (U2-U4).

use std::sync::Arc;

use super::PROTOCOL;
use super::request::Origin;
use crate::codec::sbcap::{Cause, OpaqueIe, WarningArea, ie};
use crate::engine::base::Context;
use crate::engine::core::{List, LteAreas, Scope};
use crate::engine::notice::{NoticeKind, listed};
use crate::model::{GlobalEnbId, Tai};

pub struct AreaIes<'a> {
    pub enb: Option<GlobalEnbId>,
    pub tais: Vec<Tai>,
    pub warning_area: Option<WarningArea>,
    pub five_gs: &'a [OpaqueIe],
    pub ignored: &'a [u16],
}

impl AreaIes<'_> {
    /// Also notes the unknown tracking areas for the response.
    pub fn resolve(self, cx: &mut Context, origin: &mut Origin) -> Result<LteAreas, Cause> {
        self.check()?;
        let list = self.warning_area.map(|list| match list {
            WarningArea::Cells(cells) => List::Cells(cells.into()),
            WarningArea::TrackingAreas(tais) => List::TrackingAreas(tais.into()),
            WarningArea::EmergencyAreas(eais) => List::EmergencyAreas(eais.into()),
        });
        let tais = (!self.tais.is_empty()).then(|| self.tais.into());
        let (mut areas, table) =
            (LteAreas { enb: self.enb, tais, list, ..LteAreas::default() }, cx.mapping.umts());
        areas.pin(table);
        if cx.settings.widen_to_tracking_area {
            areas.widen(table);
        }
        origin.unknown_tais = areas.unknown_tais(table);
        for (kind, tais, what) in [
            (NoticeKind::UnknownTrackingArea, &origin.unknown_tais, "not in the mapping"),
            (NoticeKind::Widened, &areas.widened, "taken whole for cells that the mapping lacks"),
        ] {
            if !tais.is_empty() {
                let detail = format!("tracking areas {} are {what}", listed(tais));
                cx.notice(kind, &origin.cbc, Some(origin.version), detail);
            }
        }
        Ok(areas)
    }

    /// U4: what cannot be understood must not turn into "everywhere".
    fn check(&self) -> Result<(), Cause> {
        let is_ignored = |ids: &[u16]| self.ignored.iter().any(|id| ids.contains(id));
        let has = |ids: &[u16]| is_ignored(ids) || self.five_gs.iter().any(|e| ids.contains(&e.id));
        let unbounded = self.tais.is_empty();
        if is_ignored(&[ie::LIST_OF_TAIS, ie::STOP_ALL])
            || unbounded && is_ignored(&[ie::WARNING_AREA_LIST, ie::GLOBAL_ENB_ID])
        {
            return Err(Cause::PARAMETER_NOT_RECOGNISED);
        }
        let names_lte = !unbounded || self.warning_area.is_some() || self.enb.is_some();
        let areas_5gs = [ie::LIST_OF_5GS_TAIS, ie::WARNING_AREA_LIST_5GS, ie::GLOBAL_RAN_NODE_ID];
        if has(&[ie::RAT_SELECTOR_5GS, ie::TEST_FLAG_5GS]) || !names_lte && has(&areas_5gs) {
            return Err(Cause::NOT_SUPPORTED);
        }
        Ok(())
    }
}

/// F1: a request that names no area covers all rows.
pub fn scope(areas: LteAreas) -> Arc<Scope> {
    Arc::new(if areas == LteAreas::default() {
        Scope::Everywhere(PROTOCOL)
    } else {
        Scope::Lte(areas)
    })
}
