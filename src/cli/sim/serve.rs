//! What the simulated nodes share: starting nodes, printing their events, and taking commands.

use std::net::SocketAddr;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::output::Output;
use crate::model::Set;
use crate::sim::{self, Node, Server, Wire};
use crate::transport::Transport;

#[derive(clap::Args)]
pub struct Serving {
    /// Acts at once, but answers this much later.
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = delay)]
    answer_delay: Duration,
    /// Takes commands from standard input: show; fail, restart or recover AREA...; stall, resume or
    /// disconnect [NAME...].
    #[arg(long)]
    control: bool,
}

pub fn delay(text: &str) -> Result<Duration, String> {
    let delay = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    (delay.as_secs() <= 86_400).then_some(delay).ok_or("it is more than a day".into())
}

/// What can happen to service areas or cells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Incident {
    Fail,
    /// With data lost.
    Restart,
    /// With data available.
    Recover,
}

pub struct Played<N: Node> {
    pub server: Server<N>,
    pub output: Output,
}

impl<N: Node> Played<N> {
    /// Prints each version of a warning that is on air, and where.
    fn show(&self) {
        let now = sim::now();
        let lines: Vec<_> = self.server.node().with_air(|air| {
            let versions: Set<_> = air.all(now).map(|(_, b)| (b.message_id, b.serial)).collect();
            let line = |&(message_id, serial): &_| {
                let areas = air.areas_with(message_id, serial, now);
                let areas: Vec<_> = areas.iter().map(ToString::to_string).collect();
                format!("{message_id}/{serial} in {}", areas.join(", "))
            };
            versions.iter().map(line).collect()
        });
        if lines.is_empty() {
            self.output.note("holding", "nothing");
        }
        lines.iter().for_each(|line| self.output.note("holding", line));
    }
}

impl Serving {
    pub async fn start<N: Node<Message: Wire>>(
        &self,
        node: N,
        transport: &Transport,
        listen: &[SocketAddr],
        output: Output,
    ) -> anyhow::Result<Played<N>> {
        let server = Server::start(node, transport, listen).await.context(output.node.clone())?;
        let dial = server.dial();
        let addresses: Vec<_> = dial.addresses.iter().map(ToString::to_string).collect();
        let carrier = match transport.name() {
            "udp" => format!("udp port {}", dial.udp_port),
            other => other.into(),
        };
        output.note("listening", format!("{} ({carrier})", addresses.join(", ")));
        Ok(self.play(server, output))
    }

    pub fn play<N: Node>(&self, mut server: Server<N>, output: Output) -> Played<N> {
        server.delay_answers(self.answer_delay);
        let (mut events, printer) = (server.events(), output.clone());
        tokio::spawn(async move {
            while let Some(event) = events.recv().await {
                printer.event(&event);
            }
        });
        Played { server, output }
    }

    /// Serves until SIGINT or SIGTERM.
    pub async fn run<N: Node, A: FromStr<Err = String>>(
        &self,
        nodes: &[Played<N>],
        inject: impl AsyncFn(Incident, &[A]) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (sender, mut commands) = mpsc::channel(16);
        // Only on request: a background job that reads its terminal is suspended.
        if self.control {
            let lines = || std::io::stdin().lines().map_while(Result::ok);
            std::thread::spawn(move || lines().try_for_each(|line| sender.blocking_send(line)));
        }
        let mut housekeeping = tokio::time::interval(Duration::from_secs(10));
        let mut stop = std::pin::pin!(interrupted());
        loop {
            tokio::select! {
                stopped = &mut stop => return stopped,
                Some(line) = commands.recv() => {
                    if let Err(error) = obey(&line, nodes, &inject).await {
                        eprintln!("error: {error:#}");
                    }
                }
                // Pagings have been printed, and would only pile up.
                _ = housekeeping.tick() => for played in nodes {
                    played.server.node().with_air(|air| air.pagings.clear());
                },
            }
        }
    }
}

pub async fn interrupted() -> anyhow::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        _ = terminate.recv() => Ok(()),
        interrupted = tokio::signal::ctrl_c() => Ok(interrupted?),
    }
}

async fn obey<N: Node, A: FromStr<Err = String>>(
    line: &str,
    nodes: &[Played<N>],
    inject: impl AsyncFn(Incident, &[A]) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let words: Vec<_> = line.split([' ', '\t', ',']).filter(|word| !word.is_empty()).collect();
    let (incident, areas) = match &words[..] {
        [] => return Ok(()),
        ["show"] => {
            nodes.iter().for_each(Played::show);
            return Ok(());
        }
        ["fail", areas @ ..] => (Incident::Fail, areas),
        ["restart", areas @ ..] => (Incident::Restart, areas),
        ["recover", areas @ ..] => (Incident::Recover, areas),
        [command @ ("stall" | "resume" | "disconnect"), names @ ..] => {
            return disturb(command, names, nodes);
        }
        _ => bail!("the commands are show, fail, restart, recover, stall, resume and disconnect"),
    };
    let areas = areas.iter().map(|area| area.parse().map_err(|error: String| anyhow!(error)));
    inject(incident, &areas.collect::<Result<Vec<_>, _>>()?).await
}

/// No name means all nodes.
fn disturb<N: Node>(command: &str, names: &[&str], nodes: &[Played<N>]) -> anyhow::Result<()> {
    let is_played = |name: &&&str| nodes.iter().any(|played| *played.output.node == ***name);
    if let Some(name) = names.iter().find(|name| !is_played(name)) {
        bail!("no node here is named {name:?}");
    }
    let is_named = |played: &&Played<N>| names.is_empty() || names.contains(&&*played.output.node);
    for Played { server, output } in nodes.iter().filter(is_named) {
        match command {
            "disconnect" => server.drop_links(),
            _ => server.stall(command == "stall"),
        }
        if command == "stall" {
            output.note("stalled", "until resume");
        }
    }
    Ok(())
}
