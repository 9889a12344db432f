//! Shows the messages of one CBC and its nodes, and checks what is on air.

use std::fmt::Display;

use anyhow::ensure;
use tokio::sync::mpsc;

use super::lab::soon;
use crate::cli::output;
use crate::sim::{Cbc, Event, Happening, Node, Server, Shown, Warning, Wire};

pub fn say(line: impl Display) -> anyhow::Result<()> {
    output::print(|out| writeln!(out, "{line}"))
}

/// One CBC, and the nodes behind the gateway.
pub struct Stage<'a, M> {
    cbc: (&'static str, &'a mut Cbc<M>),
    /// Each prints what has happened at one node.
    nodes: Vec<Box<dyn FnMut() -> anyhow::Result<()>>>,
    /// What the CBC has received in this step.
    received: Vec<M>,
}

impl<'a, M: Wire> Stage<'a, M> {
    pub fn new(cbc: (&'static str, &'a mut Cbc<M>)) -> Self {
        Self { cbc, nodes: Vec::new(), received: Vec::new() }
    }

    pub fn with<N: Node>(mut self, names: &[&'static str], nodes: &mut [Server<N>]) -> Self {
        for (&name, mut events) in names.iter().zip(nodes.iter_mut().map(Server::events)) {
            self.nodes.push(Box::new(move || tell_of(name, &mut events)));
        }
        self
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
        self.nodes.iter_mut().try_for_each(|tell| tell())?;
        self.received.drain(..).try_for_each(|message| arrow(self.cbc.0, "<-", &message))
    }
}

fn tell_of<N: Node>(name: &str, events: &mut mpsc::Receiver<Event<N>>) -> anyhow::Result<()> {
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
    Ok(())
}

/// Every identity here is in the one test network, so the lines are clearer without it.
fn short(text: impl Display) -> String {
    text.to_string().replace("001-01-", "")
}

fn arrow(peer: &str, arrow: &str, message: &impl Shown) -> anyhow::Result<()> {
    let summary = short(message.line());
    // The gateway's supervision of its links is no part of the story.
    if summary.starts_with("LOAD QUERY") || summary.starts_with("KEEP-ALIVE") {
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
