//! `GET /metrics`. What describes the present is made anew each time, so a removed peer's series go.

use std::ops::Add;
use std::time::{Duration, UNIX_EPOCH};

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use prometheus::TextEncoder;

use crate::daemon::{ClusterRole, ClusterStatus, Handle, PeerStatus, logging};
use crate::engine::Gauges;
use crate::metrics::{Catalogue, Label};
use crate::model::{Direction, Reference};

/// If the engine does not answer in this time, the scrape goes on without its series.
const ENGINE_LIMIT: Duration = Duration::from_secs(2);

pub async fn scrape(State(handle): State<Handle>) -> Response {
    let mut gauges = Vec::new();
    for &direction in Direction::ALL {
        let asked = handle
            .in_steps(Reference::FIRST, move |engine, first| engine.some_gauges(direction, first));
        if let Ok(Ok(steps)) = tokio::time::timeout(ENGINE_LIMIT, asked).await {
            gauges.push((direction, steps.into_iter().fold(Gauges::default(), Add::add)));
        }
    }
    // With thousands of peers this takes milliseconds, which the links' threads do not have.
    match tokio::task::spawn_blocking(move || render(&handle, &gauges)).await {
        Ok(Ok(text)) => ([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        _ => (StatusCode::INTERNAL_SERVER_ERROR, "the metrics cannot be written\n").into_response(),
    }
}

fn render(handle: &Handle, gauges: &[(Direction, Gauges)]) -> prometheus::Result<String> {
    let present = Catalogue::default();
    gateway(&present, handle);
    cluster(&present, handle.cluster());
    warnings(&present, gauges);
    peers(&present, &handle.peers());
    let mut families = handle.metrics().gather();
    families.extend(present.gather());
    families.sort_unstable_by(|a, b| a.name().cmp(b.name()));
    TextEncoder::new().encode_to_string(&families)
}

fn gateway(all: &Catalogue, handle: &Handle) {
    let flag = |name, help, value: bool| all.gauge(name, help).set(u8::from(value).into());
    flag("ready", "Whether this node should get the CBCs' traffic.", handle.is_ready());
    let follows_hang = handle.follows_hang();
    flag(
        "restarted_after_hang",
        "Whether the last process ended as its engine hung.",
        follows_hang,
    );
    if let Ok(store) = handle.store_health() {
        let healthy = store.problem.is_none();
        flag("store_healthy", "0 while commits fail, or one hangs.", healthy);
        flag("store_state_lost", "Whether stored state could not be read.", store.state_lost);
    }
    let config = handle.config();
    for (name, help, certificate) in [
        ("http", "When it expires; 0 without HTTPS.", &config.http.certificate),
        ("n50", "When it expires; 0 without one.", &config.n50.tls.certificate),
    ] {
        let expiry =
            certificate.as_ref().and_then(|it| it.not_after.duration_since(UNIX_EPOCH).ok());
        all.gauge(&format!("{name}_certificate_expiry_timestamp_seconds"), help)
            .set(expiry.unwrap_or_default().as_secs_f64());
    }
    all.gauge("mapping_rows", "Rows of the mapping in use.")
        .set(handle.mapping().row_count() as f64);
    all.counter("log_lines_dropped_total", "Log lines that standard error did not take.")
        .inc_by(logging::dropped_lines());
    all.counter("capture_dropped_total", "PDUs that are missing from the capture.")
        .inc_by(handle.uncaptured());
}

/// A single node is active, and has 0 for the rest.
fn cluster(all: &Catalogue, status: Option<ClusterStatus>) {
    let flag = |name, help, value: bool| all.gauge(name, help).set(u8::from(value).into());
    flag("cluster_enabled", "Whether this node is one of a cluster.", status.is_some());
    let status =
        status.unwrap_or(ClusterStatus { role: ClusterRole::Active, ..Default::default() });
    let ClusterStatus { role, database_up, mapping_mismatch, .. } = status;
    flag("cluster_active", "1 on the active node, 0 on a standby.", role == ClusterRole::Active);
    flag("cluster_database_up", "Whether this node reaches PostgreSQL.", database_up);
    flag("cluster_mapping_mismatch", "Whether the nodes' mappings differ.", mapping_mismatch);
    all.gauge("cluster_lease_age_seconds", "Time since the lease was last seen renewed.")
        .set(status.lease_age_seconds);
    all.gauge("cluster_nodes", "Running nodes, this one included.").set(status.nodes.len() as f64);
    all.gauge("cluster_unreachable_nodes", "Running nodes that do not tell this one their role.")
        .set(status.unreachable_nodes as f64);
    all.counter("cluster_offers_total", "Times that this node gave way for lack of links.")
        .inc_by(status.offers);
    all.counter("cluster_takeovers_total", "Times that this node took over from another.")
        .inc_by(status.takeovers);
}

fn warnings(all: &Catalogue, gauges: &[(Direction, Gauges)]) {
    let each = |name, help, value: fn(&Gauges) -> usize| {
        let series = all.gauges(name, help, &["direction"]);
        for (direction, gauges) in gauges {
            series.with_label_values(&[direction.label()]).set(value(gauges) as i64);
        }
    };
    each("warnings_active", "Warnings that are wanted on air.", |gauges| gauges.active_warnings);
    each("warnings_stale", "Warnings kept for stopping only.", |gauges| gauges.stale_warnings);
    each("warnings_refused", "Warnings of the last hour that no area took.", |gauges| {
        gauges.refused_warnings
    });
    each("areas_owed_reset", "Service areas whose RESET is not confirmed.", |gauges| {
        gauges.resets_owed
    });
    each("areas_out_of_service", "Service areas that cannot broadcast.", |gauges| {
        gauges.areas_out_of_service
    });

    let areas = all.gauges("areas", "Areas, summed over all warnings.", &["direction", "state"]);
    for (direction, Gauges { coverage, .. }) in gauges {
        for (state, count) in [
            ("confirmed", coverage.confirmed),
            ("pending", coverage.pending),
            ("failed", coverage.failed),
            ("stopping", coverage.stopping),
            ("unknown", coverage.unknown),
        ] {
            areas.with_label_values(&[direction.label(), state]).set(count as i64);
        }
    }
}

fn peers(all: &Catalogue, peers: &[PeerStatus]) {
    let gauge = |name, help, value: fn(&PeerStatus) -> usize| {
        let series = all.gauges(name, help, &["peer"]);
        for peer in peers {
            series.with_label_values(&[&*peer.name]).set(value(peer) as i64);
        }
    };
    gauge("peer_up", "Whether a link that carries requests is open.", |peer| peer.up.into());
    gauge("peer_retiring", "Whether it is kept only to be cleared.", |peer| peer.retiring.into());
    gauge("peer_queued_bytes", "Bytes that wait to be sent.", |peer| peer.queued_bytes);

    let counter = |name, help, value: fn(&PeerStatus) -> u64| {
        let series = all.counters(name, help, &["peer"]);
        for peer in peers {
            series.with_label_values(&[&*peer.name]).inc_by(value(peer));
        }
    };
    counter("peer_messages_received_total", "PDUs from it.", |peer| peer.counts.received);
    counter("peer_messages_sent_total", "PDUs to it.", |peer| peer.counts.sent);
    counter("peer_failures_total", "Its results with a cause.", |peer| peer.counts.failures);
    counter("peer_connects_total", "Links that came up.", |peer| peer.counts.connects);
    counter("peer_link_failures_total", "Links and attempts to connect that failed.", |peer| {
        peer.counts.link_failures
    });

    let info = all.gauges("peer_info", "What a peer is.", &["peer", "role", "protocol", "pool"]);
    for PeerStatus { name, role, protocol, pool, .. } in peers {
        let pool = pool.as_deref().unwrap_or_default();
        info.with_label_values(&[name, role.label(), protocol.label(), pool]).set(1);
    }
}
