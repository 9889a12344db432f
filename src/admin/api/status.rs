//! The gateway and its peers. Neither asks the engine, so a standby answers too.

use axum::Json;
use axum::extract::State;

use super::values::stamp;
use super::{Answer, json, render};
use crate::daemon::{ClusterNode, ClusterStatus, Handle, PeerStatus, StoreHealth};

pub(super) async fn status(State(handle): State<Handle>) -> Json<json::Status> {
    let reload = handle.reload_state();
    let store = |StoreHealth { problem, state_lost }| json::Store { error: problem, state_lost };
    Json(json::Status {
        version: env!("CARGO_PKG_VERSION").into(),
        started: stamp(handle.started()),
        ready: handle.is_ready(),
        mapping: json::Mapping {
            file: handle.config().mapping.display().to_string(),
            rows: handle.mapping().row_count(),
        },
        reload: json::Reload { loaded: stamp(reload.loaded), error: reload.error },
        store: handle.store_health().ok().map(store),
        cluster: handle.cluster().map(cluster),
    })
}

fn cluster(status: ClusterStatus) -> json::Cluster {
    let node = |ClusterNode { name, role, address, .. }| json::ClusterNode { name, role, address };
    json::Cluster {
        node: status.node,
        role: status.role,
        lease_age_seconds: status.lease_age_seconds,
        takeovers: status.takeovers,
        database_up: status.database_up,
        mapping_mismatch: status.mapping_mismatch,
        nodes: status.nodes.into_iter().map(node).collect(),
    }
}

pub(super) async fn peers(State(handle): State<Handle>) -> Answer {
    render(move || Ok(json::Peers { peers: handle.peers().into_iter().map(peer).collect() })).await
}

fn peer(status: PeerStatus) -> json::Peer {
    let PeerStatus { name, role, protocol, pool, addresses, up, retiring, last_error, .. } = status;
    let since = stamp(status.since);
    json::Peer { name, role, protocol, pool, addresses, up, since, retiring, last_error }
}
