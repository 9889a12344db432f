//! The store that an active and a standby gateway share: a schema `cbgw` in PostgreSQL.

mod cluster;
mod connect;
mod handovers;
mod import;
mod indexes;
mod progress;
mod reader;
mod schema;
mod session;
mod writer;

pub use cluster::{Cluster, Epoch, Lease, Node, Presence, Roster};
pub use connect::Server;
pub use handovers::{Handover, Handovers};
pub use import::{Migrated, migrate};
pub use progress::{Progress, Standing};
pub use writer::Postgres;
