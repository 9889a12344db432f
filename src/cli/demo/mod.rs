//! `cbgw demo`: the real gateway between simulated peers on loopback.

mod coast;
mod lab;
mod stage;
mod tour;
mod traffic;

use std::net::{Ipv4Addr, SocketAddr};

use crate::daemon::logging;
use crate::service::StopSignals;
use lab::Lab;
use stage::say;

#[derive(clap::Args)]
pub struct Args {
    /// Keeps running with varied traffic, for the status page and the dashboards.
    #[arg(long)]
    serve: bool,
    /// Where the gateway serves HTTP [default: a free port on loopback]
    #[arg(long, value_name = "ADDRESS:PORT")]
    http: Option<SocketAddr>,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    // With one thread, a simulator has noted what it sent before the tour can see the result.
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let mut stop = StopSignals::new()?;
        let mut lab = Lab::start(args.http.unwrap_or((Ipv4Addr::LOCALHOST, 0).into())).await?;
        let log = lab.gateway.handle().config().log.clone();
        let _flush = std::env::var_os("RUST_LOG").map(|_| logging::start(&log)).transpose()?;
        let outcome = tokio::select! {
            () = stop.recv() => Ok(()),
            outcome = show(&mut lab, args.serve) => outcome,
        };
        lab.gateway.stop().await;
        outcome
    })
}

async fn show(lab: &mut Lab, serve: bool) -> anyhow::Result<()> {
    tour::run(lab).await?;
    if !serve {
        return say("\nAll as expected. `cbgw demo --serve` keeps it running, with a status page.");
    }
    say(format!("\nServing on http://{}/ until Ctrl-C.", lab.gateway.http_address()))?;
    if let Some(token) = lab.gateway.handle().config().http.tokens.first() {
        say(format!("The bearer token is in {}.", token.file.display()))?;
    }
    traffic::run(lab).await
}
