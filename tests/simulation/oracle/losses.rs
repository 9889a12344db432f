//! The places that have lost their data and are owed their primaries again (U21, L11, P5).
//!
//! The debt begins when the gateway hears of the restart. A crash ends it only if the gateway had
//! neither committed anything nor reloaded a cell since.

use std::collections::BTreeMap;
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::Pdu;

use super::nr::places_at;
use super::{Mark, Oracle};
use crate::ask::Version;
use crate::features::Feature;
use crate::gsm::side_of_node;
use crate::plan::{CELLS, Mask, RNCS, Side, areas_of, cell_number, ecgi, has, mask, members};

#[derive(Default)]
pub struct Losses {
    places: BTreeMap<(Side, usize), Loss>,
    last_paged: BTreeMap<(Side, Version, usize), Mark>,
}

struct Loss {
    at: Mark,
    heard: Option<(Mark, Duration)>,
    is_acted_on: bool,
}

impl Losses {
    pub fn paged(&mut self, spot: (Side, Version, usize), mark: Mark) {
        self.last_paged.insert(spot, mark);
    }

    /// The node confirms a paging. If its report of a restart came first, the gateway may take the
    /// paging for the later of the two, or page again. Returns whether that is so.
    pub fn confirmed(&mut self, spot: (Side, Version, usize), sent: Duration, now: Mark) -> bool {
        let loss = self.places.get(&(spot.0, spot.2));
        let is_overtaken = loss.is_some_and(|loss| loss.heard.is_some_and(|(_, at)| sent <= at));
        if is_overtaken {
            self.paged(spot, now);
        }
        is_overtaken
    }

    pub fn sent(&mut self, node: usize, pdu: &Pdu) {
        let Pdu::Sbcap(sbcap::Message::WriteRequest(write)) = pdu else { return };
        let Some(enb) = write.enb else { return };
        let cells = mask((0..CELLS).filter(|&cell| ecgi(cell).macro_enb() == enb));
        for (&(side, place), loss) in &mut self.places {
            let is_its = side == side_of_node(node) && has(places_at(node, cells), place);
            loss.is_acted_on |= is_its && loss.heard.is_some();
        }
    }

    pub fn crashed(&mut self, landed: Mark, is_behind: bool) {
        let is_kept =
            |loss: &Loss| loss.is_acted_on || loss.heard.is_some_and(|(at, _)| at < landed);
        self.places.retain(|_, loss| !is_behind && is_kept(loss));
    }

    pub fn forget(&mut self) {
        self.places.clear();
    }

    /// Where the gateway knows of a loss since a version was asked for and last paged. A broadcast
    /// that has run its course by then is not sent again (U20).
    pub fn unpaid(&self, side: Side, version: Version, (asked, ends): (Mark, Duration)) -> Mask {
        let is_unpaid = |&(&(own, place), loss): &(&(Side, usize), &Loss)| {
            let paged = self.last_paged.get(&(side, version, place));
            own == side
                && loss.heard.is_some_and(|(_, at)| at < ends)
                && paged.max(Some(&asked)) < Some(&loss.at)
        };
        mask(self.places.iter().filter(is_unpaid).map(|(&(_, place), _)| place))
    }
}

impl Oracle {
    pub fn lost_data(&mut self, side: Side, places: Mask) {
        let (at, is_checked) = (self.mark(), self.plan.features.has(Feature::FreshPrimary));
        for place in members(places).filter(|_| is_checked) {
            self.losses.places.insert((side, place), Loss { at, heard: None, is_acted_on: false });
        }
    }

    /// A node counts only for its own areas, and an MME for those of its pool.
    pub(super) fn hear_of_restart(&mut self, node: usize, pdu: &Pdu, now: Duration) {
        let plan = &self.plan;
        let (side, places) = match pdu {
            Pdu::Sabp(sabp::Message::Restart(m))
                if m.recovery != Some(sabp::Recovery::DataAvailable) =>
            {
                let places = plan.places_of(areas_of(&m.areas) & plan.areas_of_rnc(node));
                (Side::Umts, places & !plan.misaddressed())
            }
            Pdu::Sbcap(sbcap::Message::PwsRestart(m)) if node < RNCS => {
                let cells = mask(m.cells.iter().copied().map(cell_number));
                (Side::Umts, places_at(node, cells & plan.areas_of_rnc(node)))
            }
            Pdu::Sbcap(sbcap::Message::PwsRestart(m)) => {
                let pool = plan.pool_of_mme[node - RNCS];
                let others = (plan.lte.iter())
                    .filter(|row| Some(plan.pool_of_tracking_area[row.tracking_area]) != pool);
                let cells = mask(m.cells.iter().copied().map(cell_number));
                (Side::Lte, others.fold(cells, |cells, row| cells & !row.cells()))
            }
            _ => return,
        };
        self.hear_of_loss(side, places, now);
    }

    pub(super) fn hear_of_loss(&mut self, side: Side, places: Mask, now: Duration) {
        let mark = self.mark();
        for (&(own, place), loss) in &mut self.losses.places {
            if own == side && has(places, place) {
                loss.heard.get_or_insert((mark, now));
            }
        }
    }
}
