//! An active and a standby node.

mod status;

pub use status::{ClusterNode, ClusterRole, ClusterStatus};
