//! Runs the engine among its links and its store.
//!
//! ```text
//!  link task --decoded--> inbox --> engine thread --encoded--> queue --> link task
//!                           ^            |
//!                           +-- store thread
//! ```
//!
//! A [`Handle`] lives as long as the process, with the settings, the peer table and the metrics.
//! The store, the engine, the listeners and the links live only while this node is the active one.
//! They belong to an *activation*, which [`Handle::activate`] begins and [`Handle::deactivate`] ends.

mod activation;
mod capture;
mod cluster;
mod driver;
mod handle;
pub mod logging;
mod network;
mod operator;
mod reload;
mod storage;
pub mod system;
mod verification;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use activation::Backing;
pub use cluster::{
    ClusterNode, ClusterRole, ClusterStatus, Membership, ROLE_PATH, RoleAnswer, RoleQuestion,
    database_server,
};
pub use handle::{Handle, NoEngine};
pub use network::Bound;
pub use network::peers::{PeerRole, PeerStatus};
pub use operator::Requester;
pub use reload::{ReloadError, ReloadOptions, ReloadState};
pub use storage::local::open as open_local_store;
pub use storage::thread::StoreHealth;
pub use verification::Verification;

/// Nothing here is left half changed by a panic, so a poisoned lock is still good.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
