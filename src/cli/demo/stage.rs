//! Shows the messages of one direction, and checks what is on air.

use std::fmt::Display;

use anyhow::ensure;
use tokio::sync::mpsc;

use super::lab::soon;
use crate::cli::output;
use crate::sim::{Cbc, Event, Happening, Node, Server, Warning, Wire};

pub fn say(line: impl Display) -> anyhow::Result<()> {
    output::print(|out| writeln!(out, "{line}"))
}

/// One CBC, and the nodes behind the gateway.
pub struct Stage<'a, M, N: Node> {
    cbc: (&'static str, &'a mut Cbc<M>),
    nodes: Vec<(&'static str, mpsc::Receiver<Event<N>>)>,
    /// What the CBC has received in this step.
    received: Vec<M>,
}

impl<'a, M: Wire, N: Node> Stage<'a, M, N> {
    pub fn new(
        cbc: (&'static str, &'a mut Cbc<M>),
        names: [&'static str; 2],
        nodes: &mut [Server<N>],
    ) -> Self {
        let nodes = names.into_iter().zip(nodes.iter_mut().map(Server::events)).collect();
        Self { cbc, nodes, received: Vec::new() }
    }

    pub async fn request(&mut self, request: M) -> anyhow::Result<M> {
        arrow(self.cbc.0, "->", &request)?;
        let answer = self.cbc.1.request(&request).await?;
        self.received.push(answer.clone());
        Ok(answer)
    }

    pub async fn receive(&mut self) -> anyhow::Result<M> {
        let message = self.cbc.1.receive().await?;
        self.received.push(message.clone());
        Ok(message)
    }

    /// Prints what passed between the gateway and the nodes, and then what the CBC got.
    pub fn tell(&mut self) -> anyhow::Result<()> {
        for (name, events) in &mut self.nodes {
            while let Ok(event) = events.try_recv() {
                match event {
                    Event::Received(message) => arrow(name, "<-", &message)?,
                    Event::Sent(message) => arrow(name, "->", &message)?,
                    Event::Changed(change) if change.happening == Happening::Paged => {
                        let areas = output::counted(change.areas.len(), "area");
                        say(format!("  {name:>8} pages handsets in {areas}"))?;
                    }
                    Event::Problem(problem) => anyhow::bail!("{name}: {problem}"),
                    _ => {}
                }
            }
        }
        self.received.drain(..).try_for_each(|message| arrow(self.cbc.0, "<-", &message))
    }
}

/// Every identity here is in the one test network, so the lines are clearer without it.
fn short(text: impl Display) -> String {
    text.to_string().replace("001-01-", "")
}

fn arrow(peer: &str, arrow: &str, message: &impl Wire) -> anyhow::Result<()> {
    let summary = short(message.summary());
    // The gateway's supervision of its links is no part of the story.
    if summary.starts_with("LOAD QUERY") {
        return Ok(());
    }
    say(format!("  {peer:>8} {arrow} cbgw  {summary}"))
}

/// Waits until `warning`, and nothing else, is on air in exactly these areas, and shows it.
///
/// `air` lists each broadcast of each area that is in service.
pub async fn expect_on_air<A: Copy + Ord + Display>(
    air: impl Fn() -> Vec<(A, Warning)>,
    warning: &Warning,
    areas: &[A],
) -> anyhow::Result<()> {
    let is_expected = |air: Vec<(A, Warning)>| {
        air.iter().map(|(area, _)| area).eq(areas)
            && air.iter().all(|(_, on_air)| {
                (on_air.message_id, on_air.serial, &on_air.content)
                    == (warning.message_id, warning.serial, &warning.content)
            })
    };
    let list = |areas: &[A]| areas.iter().map(short).collect::<Vec<_>>().join(", ");
    ensure!(
        soon(|| is_expected(air())).await,
        "{} {} should be on air in [{}], but broadcasts are in [{}]",
        warning.message_id,
        warning.serial,
        list(areas),
        list(&Vec::from_iter(air().into_iter().map(|(area, _)| area))),
    );
    match air().first().and_then(|(_, on_air)| on_air.content.as_ref()?.text()) {
        Some(text) => say(format!("  On air in {}: \"{text}\"", list(areas))),
        None => say("  Nothing is on air."),
    }
}
