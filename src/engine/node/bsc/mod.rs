//! BSCs: the gateway is their CBC, over CBSP (G1-G7).
//!
//! The text of TS 48.049 was not available, and osmo-bsc departs from TS 23.041. What is sent here
//! is right under both.

mod answer;
mod cells;
mod content;
pub mod slot;
mod verification;

use std::collections::BTreeMap;
use std::time::Duration;

use super::controller::{Controllers, Dialect, NodeRows, Words};
use super::shared::{LedgerId, Ledgers, Repeat};
use crate::codec::cbsp::{self, CellId, Message, PeriodCoding, Seconds};
use crate::engine::base::{Context, Link};
use crate::engine::core::{Cause, OrderId, Orders, Warning};
use crate::engine::interface::{Event, Pdu, Role};
use crate::engine::settings::{BscSettings, RncSettings};
use crate::mapping::{Mapping, RowId};
use crate::model::{Direction, PeerName, Procedure, Protocol, Sai, Set};
use slot::{Rival, Slot, Step};

pub type Bscs = Controllers<Cbsp>;

#[derive(Default)]
pub struct Cbsp {
    /// Also of the BSCs that have left the settings since the start.
    settings: BTreeMap<PeerName, (Protocol, PeriodCoding)>,
}

impl Dialect for Cbsp {
    type Slot = Slot;

    const DIRECTION: Direction = Direction::ToGsm;
    const ROLE: Role = Role::Bsc;
    const WORDS: Words = Words {
        records: "gsm",
        failure: "the BSC reports a failure",
        silent: "the BSC does not answer",
        no_result: "the BSC gave no result",
        healed: "the BSC's state was not as recorded",
    };
    /// G1: osmo-bsc ignores LOAD QUERY. KEEP-ALIVE takes its place.
    const PROBES_AREAS: bool = false;
    const VERIFIED_BY: Procedure = Procedure::StatusQuery;
    /// G6: osmo-bsc keeps other emergencies out of a cell for ever if a RESET meets one there.
    const KILLS_BEFORE_RESET: bool = true;

    fn configure(&mut self, cx: &Context) -> Vec<RncSettings> {
        let bscs = cx.settings.bscs.iter();
        let own = |bsc: &BscSettings| (bsc.name.clone(), (bsc.from, bsc.period_coding));
        self.settings.extend(bscs.clone().map(own));
        let common = bscs.map(|BscSettings { name, max_areas, endpoint, .. }| RncSettings {
            name: name.clone(),
            max_areas: BscSettings::MAX_AREAS.min(*max_areas),
            endpoint: endpoint.clone(),
        });
        common.collect()
    }

    /// With no settings, any BSC is a retiring one from before the start, whose `from` is not known.
    fn takes_from(&self, protocol: Protocol) -> bool {
        self.settings.is_empty() || self.settings.values().any(|&(from, _)| from == protocol)
    }

    fn repeat(&self, node: &str) -> Repeat {
        match self.settings.get(node) {
            Some((Protocol::Sabp, _)) => Repeat::OwnBroadcast,
            _ => Repeat::SameBroadcast,
        }
    }

    fn supervision_interval(cx: &Context) -> Duration {
        keep_alive_period(cx).duration().unwrap_or(cx.settings.timers.supervision_interval)
    }

    fn areas(mapping: &Mapping, node: &str) -> Set<Sai> {
        mapping.gsm().bsc(node).map(|bsc| bsc.cells.clone()).unwrap_or_default()
    }

    fn own_rows(mapping: &Mapping, rows: &Set<RowId>) -> Set<RowId> {
        mapping.gsm().all_rows().intersection(rows)
    }

    fn whole_areas(mapping: &Mapping, rows: &Set<RowId>) -> Set<RowId> {
        mapping.gsm().whole_cells(rows)
    }

    fn rows_of(mapping: &Mapping, areas: &Set<Sai>) -> Set<RowId> {
        mapping.gsm().rows_of_cells(areas)
    }

    fn by_node(mapping: &Mapping, rows: &Set<RowId>) -> NodeRows {
        let bscs = mapping.gsm().by_bsc(rows).into_iter();
        bscs.map(|(bsc, cells, rows)| (bsc.name.clone(), (cells, rows))).collect()
    }

    fn check(cx: &mut Context, warning: &Warning) -> Result<(), Cause> {
        content::check(cx, warning)
    }

    fn timing(warning: &Warning) -> Option<(u32, u16)> {
        content::timing(warning)
    }

    /// G5: a cell has one emergency, whatever its reference. The newer one gets the cell.
    fn make_way(cx: &mut Context, ledgers: &mut Ledgers<Slot>, id: &LedgerId<Slot>) {
        let (now, due) = (cx.now(), ledgers.touch(id).due());
        let to_page =
            due.filter_map(|(slot, cells)| Some((slot.order_to_page(now)?, cells.clone())));
        for (order, cells) in Vec::from_iter(to_page) {
            for other in ledgers.of_node(&id.1, ..).iter().filter(|other| *other != id) {
                for (rival, cells) in rivals(ledgers, other, order, &cells) {
                    if rival == Rival::Older {
                        ledgers.touch(other).amend(cx, &cells, Slot::give_way);
                    }
                    ledgers.touch(id).amend(cx, &cells, |slot| slot.wait_for(rival));
                }
            }
        }
    }

    fn request(&self, cx: &Context, orders: &Orders, node: &str, step: Step, slot: &Slot) -> Pdu {
        let coding = self.settings.get(node).map(|&(_, coding)| coding).unwrap_or_default();
        Pdu::Cbsp(content::request(cx, orders, coding, step, slot))
    }

    fn enquiry(cx: &Context, procedure: Procedure) -> Pdu {
        Pdu::Cbsp(match procedure {
            Procedure::Reset => Message::Reset(Vec::new()),
            Procedure::StatusQuery => verification::query(),
            _ => Message::KeepAlive(keep_alive_period(cx)),
        })
    }

    /// CBSP runs over TCP, which carries a PDU of any length.
    fn room(_: &Pdu, _: usize) -> usize {
        usize::MAX
    }

    fn name_areas(pdu: &mut Pdu, areas: &Set<Sai>) {
        if let Pdu::Cbsp(
            Message::WriteReplace(cbsp::WriteReplace { cells, .. })
            | Message::Kill(cbsp::MessageInCells { cells, .. })
            | Message::StatusQuery(cbsp::MessageInCells { cells, .. })
            | Message::Reset(cells),
        ) = pdu
        {
            *cells = areas.iter().filter_map(|area| area.gsm_cell()).map(CellId::of).collect();
        }
    }

    fn receive(bscs: &mut Bscs, cx: &mut Context, link: &Link, event: Event) {
        if let Event::Cbsp(id, received) = event {
            bscs.receive(cx, (id, &link.peer), received);
        }
    }
}

fn keep_alive_period(cx: &Context) -> Seconds {
    Seconds::within(cx.settings.timers.supervision_interval).min(Seconds::MAX_KEEP_ALIVE)
}

/// Those of these cells in which another ledger has an emergency, with what that is to this order's.
fn rivals(
    ledgers: &Ledgers<Slot>,
    other: &LedgerId<Slot>,
    order: OrderId,
    cells: &Set<Sai>,
) -> Vec<(Rival, Set<Sai>)> {
    let slots = ledgers.get(other).map(|ledger| ledger.slots().within(cells)).unwrap_or_default();
    slots.into_iter().filter_map(|(slot, cells)| Some((slot.rival_of(order)?, cells))).collect()
}
