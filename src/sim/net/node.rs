//! The nodes that a [`Server`](super::Server) can play.

use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::{Shown, lock};
use crate::codec::{cbsp, n50, sabp, sbcap};
use crate::model::{Cgi, Ecgi, Sai};
use crate::sim::{Air, Amf, Behaviour, Bsc, Lte, Mme, Nr, Rnc};

pub trait Node: Send + 'static {
    type Message: Shown;
    type Area: Ord + Copy + Display + Send + Sync;

    /// What to send in return, each with its delay.
    fn answer(&mut self, message: &Self::Message, now: Duration) -> Vec<(Duration, Self::Message)>;
    fn with_air<T>(&mut self, look: impl FnOnce(&mut Air<Self::Area>) -> T) -> T;

    /// What it sends first on each link.
    fn greeting(&self) -> Option<Self::Message> {
        None
    }

    /// Whether it closes a second link at once.
    fn takes_one_link(&self) -> bool {
        false
    }

    /// Why it answers nothing any more.
    fn breakdown(&self) -> Option<String> {
        None
    }
}

impl Node for Bsc {
    type Message = cbsp::Message;
    type Area = Cgi;

    fn answer(&mut self, message: &cbsp::Message, now: Duration) -> Vec<(Duration, cbsp::Message)> {
        at_once(self.handle(message, now))
    }

    fn with_air<T>(&mut self, look: impl FnOnce(&mut Air<Cgi>) -> T) -> T {
        look(&mut self.air)
    }

    fn greeting(&self) -> Option<cbsp::Message> {
        self.connected()
    }

    fn takes_one_link(&self) -> bool {
        self.behaviour == Behaviour::Osmocom
    }

    fn breakdown(&self) -> Option<String> {
        self.aborted.map(|cause| format!("osmo-bsc would have ended, because of {cause}"))
    }
}

fn at_once<M>(answer: Option<M>) -> Vec<(Duration, M)> {
    Vec::from_iter(answer.map(|answer| (Duration::ZERO, answer)))
}

impl Node for Rnc {
    type Message = sabp::Message;
    type Area = Sai;

    fn answer(&mut self, message: &sabp::Message, now: Duration) -> Vec<(Duration, sabp::Message)> {
        at_once(self.handle(message, now))
    }

    fn with_air<T>(&mut self, look: impl FnOnce(&mut Air<Sai>) -> T) -> T {
        look(&mut self.air)
    }
}

/// An MME with the cells that it fronts. Clones front the same cells, as a pool.
#[derive(Clone, Debug)]
pub struct PoolMember {
    pub mme: Mme,
    lte: Arc<Mutex<Lte>>,
}

impl PoolMember {
    pub fn new(mme: Mme, lte: Lte) -> Self {
        Self { mme, lte: Arc::new(Mutex::new(lte)) }
    }

    pub fn lte(&self) -> MutexGuard<'_, Lte> {
        lock(&self.lte)
    }
}

impl Node for PoolMember {
    type Message = sbcap::Message;
    type Area = Ecgi;

    fn answer(&mut self, message: &Self::Message, now: Duration) -> Vec<(Duration, Self::Message)> {
        self.mme.handle(&mut self.lte(), message, now)
    }

    fn with_air<T>(&mut self, look: impl FnOnce(&mut Air<Ecgi>) -> T) -> T {
        look(&mut self.lte().air)
    }
}

/// An AMF with the cells that it fronts. Clones front the same cells, as a set.
#[derive(Clone, Debug)]
pub struct SetMember {
    pub amf: Amf,
    nr: Arc<Mutex<Nr>>,
}

impl SetMember {
    pub fn new(amf: Amf, nr: Nr) -> Self {
        Self { amf, nr: Arc::new(Mutex::new(nr)) }
    }

    pub fn nr(&self) -> MutexGuard<'_, Nr> {
        lock(&self.nr)
    }
}

impl Node for SetMember {
    type Message = n50::Message;
    type Area = Ecgi;

    fn answer(&mut self, message: &Self::Message, now: Duration) -> Vec<(Duration, Self::Message)> {
        let n50::Message::Transfer(transfer) = message else { return Vec::new() };
        self.amf.handle(&mut self.nr(), transfer, now)
    }

    fn with_air<T>(&mut self, look: impl FnOnce(&mut Air<Ecgi>) -> T) -> T {
        look(self.nr().air_mut())
    }
}
