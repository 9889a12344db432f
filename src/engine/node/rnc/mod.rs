//! RNCs: the gateway is their CBC, over SABP (U5-U10, U13-U16, U18, U20-U22).

mod answer;
mod content;
mod interface;
pub mod slot;
mod verification;

use super::controller::{Controllers, Dialect, NodeRows, Words};
use crate::codec::sabp::{Message, MessageInAreas, WriteReplace};
use crate::engine::base::{Context, Link};
use crate::engine::core::{Cause, Orders, Warning};
use crate::engine::interface::{Event, Pdu, Role};
use crate::engine::settings::RncSettings;
use crate::mapping::{Mapping, RowId};
use crate::model::{Direction, Procedure, Protocol, Sai, Set, Version};
use slot::{Slot, Step};

/// Upper bounds of what aligned PER needs, in octets: all of a request but its content and its
/// areas, with and without security information, and each area.
const FIXED_OCTETS: [usize; 2] = [80, 140];
const AREA_OCTETS: usize = 8;

pub type Rncs = Controllers<Sabp>;

#[derive(Default)]
pub struct Sabp;

impl Dialect for Sabp {
    type Slot = Slot;

    const DIRECTION: Direction = Direction::ToUmts;
    const ROLE: Role = Role::Rnc;
    const REPORT_ROLE: Option<Role> = Some(Role::RncReport);
    const WORDS: Words = Words {
        records: "umts",
        failure: "the RNC reports a failure",
        silent: "the RNC does not answer",
        no_result: "the RNC gave no result",
        healed: "the RNC's state was not as recorded",
    };
    const PROBES_AREAS: bool = true;
    const VERIFIED_BY: Procedure = Procedure::LoadQuery;
    const KILLS_BEFORE_RESET: bool = false;

    fn configure(&mut self, cx: &Context) -> Vec<RncSettings> {
        cx.settings.rncs.clone()
    }

    fn takes_from(&self, protocol: Protocol) -> bool {
        protocol == Protocol::Sbcap
    }

    fn areas(mapping: &Mapping, node: &str) -> Set<Sai> {
        mapping.umts().rnc(node).map(|rnc| rnc.areas.clone()).unwrap_or_default()
    }

    fn own_rows(mapping: &Mapping, rows: &Set<RowId>) -> Set<RowId> {
        mapping.umts().rnc_rows(rows)
    }

    fn whole_areas(mapping: &Mapping, rows: &Set<RowId>) -> Set<RowId> {
        mapping.umts().whole_areas(&Self::own_rows(mapping, rows))
    }

    fn rows_of(mapping: &Mapping, areas: &Set<Sai>) -> Set<RowId> {
        mapping.umts().rows_of_areas(areas.iter().copied()).flatten().collect()
    }

    fn by_node(mapping: &Mapping, rows: &Set<RowId>) -> NodeRows {
        let rncs = mapping.umts().by_rnc(rows);
        rncs.map(|(rnc, areas, rows)| (rnc.name.clone(), (areas, rows))).collect()
    }

    fn check(cx: &mut Context, warning: &Warning) -> Result<(), Cause> {
        content::check(cx, warning)
    }

    fn timing(warning: &Warning) -> Option<(u32, u16)> {
        content::timing(warning)
    }

    fn request(&self, cx: &Context, orders: &Orders, _: &str, step: Step, slot: &Slot) -> Pdu {
        Pdu::Sabp(message(cx, orders, step, slot))
    }

    fn enquiry(_: &Context, procedure: Procedure) -> Pdu {
        Pdu::Sabp(match procedure {
            Procedure::Reset => Message::Reset(Vec::new()),
            _ => Message::LoadQuery(Vec::new()),
        })
    }

    fn room(request: &Pdu, max_octets: usize) -> usize {
        let fixed = match request {
            Pdu::Sabp(Message::WriteReplace(own)) => {
                FIXED_OCTETS[usize::from(own.security.is_some())] + own.content.octets.len()
            }
            _ => FIXED_OCTETS[0] / 2,
        };
        max_octets.saturating_sub(fixed) / AREA_OCTETS
    }

    fn name_areas(request: &mut Pdu, named: &Set<Sai>) {
        if let Pdu::Sabp(
            Message::WriteReplace(WriteReplace { areas, .. })
            | Message::Kill(MessageInAreas { areas, .. })
            | Message::StatusQuery(MessageInAreas { areas, .. })
            | Message::Reset(areas)
            | Message::LoadQuery(areas),
        ) = request
        {
            *areas = named.to_vec();
        }
    }

    fn receive(rncs: &mut Rncs, cx: &mut Context, link: &Link, event: Event) {
        match event {
            Event::Sabp(id, received) => rncs.receive(cx, (id, link), received),
            Event::Unsent { pdu, .. } if link.role == Role::Rnc => {
                rncs.unsent(cx, &link.peer, &pdu)
            }
            _ => {}
        }
    }
}

fn message(cx: &Context, orders: &Orders, step: Step, slot: &Slot) -> Message {
    let in_areas = |Version { message_id, serial }| MessageInAreas {
        message_id,
        old_serial: serial,
        areas: Vec::new(),
    };
    match step {
        Step::Kill(version) => Message::Kill(in_areas(version)),
        Step::Query(version) => Message::StatusQuery(in_areas(version)),
        Step::Write(payload, old_serial) => {
            let (book, (text, primary)) =
                (orders.book(payload.version.reference()), slot.sources(cx.now()));
            let [text, primary] = [text, primary].map(|order| book.warning(order?));
            let mut write = content::write_replace(&cx.settings, payload, text, primary);
            write.old_serial = old_serial;
            Message::WriteReplace(write)
        }
    }
}
