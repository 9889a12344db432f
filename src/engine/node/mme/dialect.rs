//! What differs between a pool of MMEs and a set of AMFs. All else in this folder serves both, in the
//! words and with the messages of SBc-AP.

use super::Pools;
use crate::codec::sbcap::Message;
use crate::engine::base::{Context, Link};
use crate::engine::core::Warning;
use crate::engine::interface::{Event, Pdu, Role};
use crate::engine::settings::{MmeSettings, Settings};
use crate::engine::status::AreaState;
use crate::mapping::{Mapping, PoolTable};
use crate::model::{Direction, Protocol};

pub struct Dialect {
    pub direction: Direction,
    pub role: Role,
    /// F1: the protocols of the CBCs whose warnings a pool can get.
    pub protocols: &'static [Protocol],
    /// The longest repetition period of a base station, in seconds.
    pub max_period: u32,
    pub words: Words,
    pub table: fn(&Mapping) -> &PoolTable,
    /// The members of all pools, each with the protocol of the CBCs whose warnings it gets.
    pub members: fn(&Settings) -> Vec<(MmeSettings, Protocol)>,
    pub request: fn(Message) -> Option<Pdu>,
    /// Takes in what has come on a link, or that the link is up.
    pub receive: fn(&mut Pools, &mut Context, &Link, Event),
}

pub struct Words {
    /// The first part of its records' keys.
    pub records: &'static str,
    pub generation: &'static str,
    pub member: &'static str,
    pub base_station: &'static str,
    pub waiting: &'static str,
}

const MME: Dialect = Dialect {
    direction: Direction::ToLte,
    role: Role::Mme,
    protocols: &[Protocol::Sabp],
    // L3: an eNB's Repetition Period stops one short of SABP's.
    max_period: 4095,
    words: Words {
        records: "lte",
        generation: "LTE",
        member: "MME",
        base_station: "eNB",
        waiting: AreaState::WAITING_FOR_MME,
    },
    table: |mapping| mapping.lte(),
    members: |settings| settings.mmes.iter().map(|mme| (mme.clone(), Protocol::Sabp)).collect(),
    request: |message| Some(Pdu::Sbcap(message)),
    receive: |pools, cx, link, event| match event {
        Event::Sbcap(id, received) => pools.receive(cx, (id, &link.peer), received),
        Event::Unsent { pdu, .. } => pools.unsent(cx, &link.peer, &pdu),
        _ => {}
    },
};

impl Default for &'static Dialect {
    fn default() -> Self {
        &MME
    }
}

impl Dialect {
    pub fn table<'a>(&self, mapping: &'a Mapping) -> &'a PoolTable {
        (self.table)(mapping)
    }

    pub fn timing(&self, warning: &Warning) -> Option<(u32, u16)> {
        warning.text.as_ref().map(|text| (text.period.min(self.max_period), text.count))
    }
}
