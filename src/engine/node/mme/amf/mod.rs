//! AMF sets: the gateway is their CBC, over N50 (N1-N4).
//!
//! A set is a pool, and a gNB treats a warning as an eNB does. So this folder only translates, as
//! the interworking function of TS 23.041 Annex B does, and adds what N50 has and SBc-AP lacks.

mod memory;
mod n50;
mod virtual_cells;

pub use memory::{Memory, Record};

use std::collections::btree_map::Entry;

use super::Pools;
use super::dialect::{Dialect, Words};
use super::slot::Slot;
use crate::codec::n50::{Answer, Message, Outcome};
use crate::codec::{Received, ngap};
use crate::engine::base::{AreaMap, Context, Link};
use crate::engine::core::Book;
use crate::engine::interface::{Event, LinkId, Pdu, Role};
use crate::engine::node::shared::Claim;
use crate::engine::settings::AmfSettings;
use crate::mapping::{Mapping, RowId};
use crate::model::{Direction, Ecgi, Ncgi, NrTai, PeerName, Protocol, Target};

const AMF: Dialect = Dialect {
    direction: Direction::ToNr,
    role: Role::Amf,
    protocols: &[Protocol::Sbcap, Protocol::Sabp],
    max_period: 131_071,
    words: Words {
        records: "nr",
        generation: "5G",
        member: "AMF",
        base_station: "gNB",
        waiting: "waiting for the AMF",
    },
    table: Mapping::nr,
    members: |settings| {
        settings.amfs.iter().map(|AmfSettings { from, member }| (member.clone(), *from)).collect()
    },
    request: |message| n50::transfer(message).map(Message::Transfer).map(Pdu::N50),
    receive: |sets, cx, link, event| sets.hear_amf(cx, link, event),
};

impl Pools {
    pub fn of_amfs() -> Self {
        Self { dialect: &AMF, ..Self::default() }
    }

    fn hear_amf(&mut self, cx: &mut Context, Link { peer: amf, .. }: &Link, event: Event) {
        match event {
            Event::Up { link, .. } => {
                let ids = self.subscriptions_at(amf);
                cx.send_now(link, Pdu::N50(Message::Subscriptions(ids)));
            }
            Event::N50(link, Received { message: Ok(message), .. }) => match message {
                Message::Answer(answer) => self.answered(cx, (link, amf), answer),
                Message::Notification(notification) => {
                    let own = OwnAreas { mapping: &cx.mapping, sets: self.pools_of(amf) };
                    match n50::indication(notification, &own) {
                        Some(indication) => self.receive(cx, (link, amf), indication.into()),
                        None => cx.unsolicited(amf, None, "a notification for none of its areas"),
                    }
                }
                Message::Subscriptions(ids) => self.note_subscriptions(cx, amf, ids),
                Message::Transfer(_) => {}
            },
            _ => {}
        }
    }

    fn answered(&mut self, cx: &mut Context, (link, amf): (LinkId, &PeerName), answer: Answer) {
        if let Outcome::Accepted { is_unsubscribed: true, .. } = answer.outcome {
            self.note_missed_restarts(cx, amf);
        }
        match n50::response(answer) {
            Ok(response) => self.receive(cx, (link, amf), response.into()),
            Err(fault) => {
                self.broken_answer(cx, amf, &fault);
                self.heard_from(cx, amf);
            }
        }
    }

    /// N3: an AMF with no subscription cannot have reported a gNB's restart, so the set's warnings
    /// are written again (L11). Those writes may get the same answer, which must not call for more.
    fn note_missed_restarts(&mut self, cx: &mut Context, amf: &PeerName) {
        let (now, patience) = (cx.now(), cx.settings.timers.request_timeout);
        self.amfs.rewritten.retain(|_, at| now < *at + patience);
        for set in self.pools_of(amf) {
            if let Entry::Vacant(last) = self.amfs.rewritten.entry(set.clone()) {
                last.insert(now);
                self.ledgers.amend_node(cx, &set, Slot::unobserved);
            }
        }
    }
}

/// N4: an AMF has no say about what the mapping gives only to other sets.
struct OwnAreas<'a> {
    mapping: &'a Mapping,
    sets: Vec<PeerName>,
}

impl OwnAreas<'_> {
    fn has_cell(&self, cell: Ncgi) -> bool {
        self.has_any(self.mapping.nr().ids_of_cell(cell.into()))
    }

    fn has_tai(&self, tai: NrTai) -> bool {
        self.has_any(self.mapping.nr().rows_of_target(Target::whole(tai.into())))
    }

    /// Whether a tracking area is one of the set's targets.
    fn has_whole(&self, tai: NrTai) -> bool {
        let mut rows = self.mapping.nr().rows_of_target(Target::whole(tai.into()));
        rows.next().is_some() && self.has_tai(tai)
    }

    /// An area with no row of its own may lie in a tracking area of the set, or hold a cell of it.
    fn has_any(&self, rows: impl Iterator<Item = RowId>) -> bool {
        let (table, mut rows) = (self.mapping.nr(), rows.peekable());
        let set_of = |row| &table.pools()[usize::from(table.row(row).pool)].name;
        rows.peek().is_none() || rows.any(|row| self.sets.contains(set_of(row)))
    }

    /// The cells of ng-eNBs are never the gateway's targets.
    fn cells(&self, cells: ngap::Cells) -> Vec<Ecgi> {
        let ngap::Cells::Nr(cells) = cells else { return Vec::new() };
        cells.into_iter().filter(|&cell| self.has_cell(cell)).map(Into::into).collect()
    }
}

/// N2: a request has one set of coordinates. So they count as a part of the text and of the primary,
/// or the targets of two writes that differ in nothing else would share a request.
pub fn with_coordinates(
    book: &Book,
    mut claims: AreaMap<Target, Vec<Claim>>,
) -> AreaMap<Target, Vec<Claim>> {
    let coordinates = |claim: &Claim| book.warning(claim.order)?.coordinates.as_ref();
    let targets = claims.select(|own| own.iter().any(|claim| coordinates(claim).is_some()));
    claims.modify(&targets, |own, _| {
        for claim in own {
            let sum = coordinates(claim).map_or(0, |octets| crc32fast::hash(octets));
            claim.text.iter_mut().for_each(|(own, _)| *own ^= sum);
            claim.primary.iter_mut().for_each(|(own, _)| *own ^= sum);
        }
    });
    claims
}
