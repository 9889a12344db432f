//! The simulators on real sockets.

mod amf;
mod cbc;
mod link;
mod node;
mod server;
mod wire;

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub use amf::AmfTls;
pub use cbc::{Cbc, CbcError};
pub use node::{Node, PoolMember, SetMember};
pub use server::{Event, Server};
pub use wire::{Shown, Wire};

/// The time of every [`Server`] in this process, for looking at their [`Air`](super::Air).
pub fn now() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

/// A test that fails while it holds a lock must not take the simulator's tasks with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
