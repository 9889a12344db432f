//! `cbgw status`.

use std::iter::once;

use serde::Serialize;

use super::show::{self, age};
use super::whereabouts::Whereabouts;
use crate::admin::api::json::{Cluster, Peer, Peers, Status, Store, Warnings};
use crate::cli::output::{self, counted};
use crate::daemon::PeerRole;
use crate::metrics::Label;

/// Of more peers than this, only the CBCs and those that need attention are listed.
const MANY_PEERS: usize = 40;

#[derive(clap::Args)]
pub struct Args {
    /// Lists every peer, however many there are.
    #[arg(long)]
    all: bool,
    /// Prints JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    gateway: Whereabouts,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    status: Status,
    peers: Vec<Peer>,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let client = args.gateway.client()?;
    let (status, Peers { peers }): (Status, _) =
        (client.get("/status", &[])?, client.get("/peers", &[])?);
    if args.json {
        return show::json(&Report { status, peers });
    }
    let warnings = client.get("/warnings", &[("limit", Some("0".into()))]);
    let mut lines = vec![("gateway", gateway(&status, &client.url))];
    lines.extend(status.cluster.iter().flat_map(cluster));
    lines.extend(settings(&status));
    lines.extend(status.store.as_ref().map(|health| ("store", store(health))));
    lines.push(("warnings", warnings.map_or_else(|cause| format!("not known: {cause}"), on_air)));
    lines.extend(status.ready.then(|| ("peers", links(&peers))));

    let all = args.all || status.ready && peers.len() <= MANY_PEERS;
    let stands_out = |peer: &Peer| peer.role == PeerRole::Cbc || !peer.up || peer.retiring;
    let listed = Vec::from_iter(peers.iter().filter(|it| all || status.ready && stands_out(it)));
    output::print(|out| {
        show::table(out, lines.into_iter().map(|(name, text)| vec![name.into(), text]))?;
        if !listed.is_empty() {
            let heading = show::heading("PEER ROLE ADDRESS STATE FOR CAUSE");
            writeln!(out)?;
            show::table(out, once(heading).chain(listed.iter().copied().map(row)))?;
        }
        match peers.len() - listed.len() {
            more if more > 0 && status.ready => {
                writeln!(out, "{more} more are up; --all lists them")
            }
            _ => Ok(()),
        }
    })
}

fn gateway(status: &Status, url: &str) -> String {
    let state = if status.ready { "ready" } else { "not active" };
    format!("cbgw {} at {url}, {state}, running for {}", status.version, age(&status.started))
}

fn cluster(cluster: &Cluster) -> Vec<(&'static str, String)> {
    let own = format!(
        "node {} is {}; lease renewed {:.1} s ago; {}",
        cluster.node,
        cluster.role.name(),
        cluster.lease_age_seconds,
        counted(cluster.takeovers as usize, "takeover"),
    );
    let others = cluster.nodes.iter().filter(|node| node.name != cluster.node);
    let others =
        others.map(|it| format!("node {} is {}, at {}", it.name, it.role.name(), it.address));
    let faults = [
        (!cluster.database_up).then(|| "THE DATABASE IS OUT OF REACH".into()),
        cluster.mapping_mismatch.then(|| "THE NODES' MAPPINGS DIFFER".into()),
    ];
    let rest = others.chain(faults.into_iter().flatten()).map(|line| ("", line));
    once(("cluster", own)).chain(rest).collect()
}

fn settings(Status { mapping, reload, .. }: &Status) -> Vec<(&'static str, String)> {
    let mut lines = vec![
        ("mapping", format!("{}: {}", mapping.file, counted(mapping.rows, "row"))),
        ("settings", format!("loaded {} ago", age(&reload.loaded))),
    ];
    if let Some(error) = &reload.error {
        lines.push(("", "THE LAST RELOAD WAS REFUSED:".into()));
        lines.extend(error.lines().map(|line| ("", line.into())));
    }
    lines
}

fn store(store: &Store) -> String {
    let health = store.error.as_ref().map_or("healthy".into(), |error| format!("FAILING: {error}"));
    health + if store.state_lost { "; STORED STATE WAS LOST at the start" } else { "" }
}

fn on_air(Warnings { total, coverage, refused, .. }: Warnings) -> String {
    let active = if total == 0 {
        "none".into()
    } else {
        format!("{total}; areas: {}", show::coverage(coverage))
    };
    if refused.is_empty() { active } else { format!("{active}; {} REFUSED", refused.len()) }
}

fn links(peers: &[Peer]) -> String {
    let of_role = |&role: &PeerRole| {
        let peers = || peers.iter().filter(|peer| peer.role == role);
        let (all, up) = (peers().count(), peers().filter(|peer| peer.up).count());
        (all > 0).then(|| format!("{up} of {} up", counted(all, &role.label().to_uppercase())))
    };
    Vec::from_iter(PeerRole::ALL.iter().filter_map(of_role)).join(", ")
}

fn row(peer: &Peer) -> Vec<String> {
    let pool = show::or_empty(peer.pool.as_ref().map(|pool| format!(" of {pool}")));
    // A CBC may connect only when it has something to say.
    let state = match (peer.up, peer.role) {
        (true, _) => "up",
        (false, PeerRole::Cbc) => "not connected",
        (false, _) => "DOWN",
    };
    vec![
        peer.name.to_string(),
        peer.role.label().to_uppercase() + &pool,
        peer.addresses.join(" "),
        format!("{state}{}", if peer.retiring { ", retiring" } else { "" }),
        age(&peer.since),
        show::or_empty(peer.last_error.as_ref().filter(|_| !peer.up)),
    ]
}
