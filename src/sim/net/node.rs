//! The nodes that a [`Server`](super::Server) can play.

use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::{Wire, lock};
use crate::codec::{sabp, sbcap};
use crate::model::{Ecgi, Sai};
use crate::sim::{Air, Lte, Mme, Rnc};

pub trait Node: Send + 'static {
    type Message: Wire;
    type Area: Ord + Copy + Display + Send + Sync;

    /// What to send in return, each with its delay.
    fn answer(&mut self, message: &Self::Message, now: Duration) -> Vec<(Duration, Self::Message)>;
    fn with_air<T>(&mut self, look: impl FnOnce(&mut Air<Self::Area>) -> T) -> T;
}

impl Node for Rnc {
    type Message = sabp::Message;
    type Area = Sai;

    fn answer(&mut self, message: &sabp::Message, now: Duration) -> Vec<(Duration, sabp::Message)> {
        Vec::from_iter(self.handle(message, now).map(|answer| (Duration::ZERO, answer)))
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
