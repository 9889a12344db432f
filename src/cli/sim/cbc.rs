//! `cbgw sim cbc`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};

use super::output::Output;
use super::request::Command;
use super::serve::interrupted;
use super::{Common, backend};
use crate::codec::sabp;
use crate::config::{self, Loaded};
use crate::model::{Plmn, Protocol};
use crate::sim::{Cbc, CbcError, Wire};
use crate::transport::{Dial, SCTP_UDP_PORT, SctpBackend, Transport};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// What to speak [default: that of --name; else sabp for --area, status and load; else sbcap]
    #[arg(long, global = true, help_heading = "Link")]
    protocol: Option<Choice>,
    /// The gateway, MME or RNC [default: the settings' listener, else 127.0.0.1:29168 or :3452]
    #[arg(
        long,
        value_name = "ADDRESS:PORT",
        value_delimiter = ',',
        global = true,
        help_heading = "Link"
    )]
    connect: Vec<SocketAddr>,
    /// Where to connect from [default: the CBC's first address; toward loopback, 127.0.0.2 for
    /// sbcap and 127.0.0.3 for sabp]
    #[arg(
        long,
        value_name = "ADDRESS",
        value_delimiter = ',',
        global = true,
        help_heading = "Link"
    )]
    source: Vec<IpAddr>,
    /// Which SCTP to use [default: the settings', else auto]
    #[arg(long, global = true, help_heading = "Link")]
    transport: Option<SctpBackend>,
    /// The peer's port for SCTP over UDP [default: the settings', else 9899]
    #[arg(long, value_name = "PORT", global = true, help_heading = "Link")]
    udp_port: Option<u16>,
    /// How long to wait for an answer.
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = humantime::parse_duration, global = true, help_heading = "Link")]
    timeout: Duration,
    /// How long to wait for indications after an SBc-AP response.
    #[arg(long, value_name = "DURATION", default_value = "500ms", value_parser = humantime::parse_duration, global = true, help_heading = "Link")]
    wait: Duration,
    #[command(subcommand)]
    command: Command,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    Sabp,
    Sbcap,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let loaded = args.common.load()?;
    let loaded = loaded.as_ref();
    let (protocol, configured) = args.identity(loaded)?;
    let node = configured.map_or("cbc".into(), |cbc| cbc.name.clone());
    let output = Output { node, json: args.common.json };
    let dial = args.dial(protocol, loaded, configured);
    let plmn = args.common.plmn(loaded.and_then(|loaded| mapped_plmn(loaded, protocol)));
    match protocol {
        Protocol::Sabp => {
            if let Command::Listen { duration, accept: Some(address) } = args.command {
                return for_at_most(duration, accept_reports(address, &output)).await;
            }
            let requests = args.command.sabp(plmn)?;
            args.talk(&Transport::tcp(), &dial, &requests, Duration::ZERO, &output).await
        }
        _ => {
            let requests = args.command.sbcap(plmn)?;
            let transport = Transport::sctp(backend(args.transport, loaded), 0)?;
            args.talk(&transport, &dial, &requests, args.wait, &output).await
        }
    }
}

impl Args {
    /// The protocol, and the configured CBC to play: the named one, or the first that speaks it.
    fn identity<'a>(
        &self,
        loaded: Option<&'a Loaded>,
    ) -> anyhow::Result<(Protocol, Option<&'a config::Cbc>)> {
        let cbcs = loaded.map(|loaded| &loaded.config.cbcs[..]).unwrap_or_default();
        let named = cbcs.iter().find(|cbc| Some(&*cbc.name) == self.common.name.as_deref());
        let (protocol, kind) = match (self.protocol, named.map(|cbc| cbc.protocol)) {
            (Some(Choice::Sabp), _) | (None, Some(Protocol::Sabp)) => (Protocol::Sabp, "SABP CBC"),
            (None, None) if self.command.is_sabp() => (Protocol::Sabp, "SABP CBC"),
            _ => (Protocol::Sbcap, "SBc-AP CBC"),
        };
        if loaded.is_none() {
            return Ok((protocol, None));
        }
        let speakers = cbcs.iter().filter(|cbc| cbc.protocol == protocol);
        Ok((protocol, self.common.chosen(kind, speakers, |cbc| &cbc.name)?.first().copied()))
    }

    fn dial(&self, protocol: Protocol, loaded: Option<&Loaded>, cbc: Option<&config::Cbc>) -> Dial {
        let config = loaded.map(|loaded| &loaded.config);
        let (listen, port, sample_source) = match protocol {
            Protocol::Sabp => (config.map(|config| config.sabp.listen.as_slice()), 3452, 3),
            _ => (config.map(|config| &config.sbcap.listen[..]), 29168, 2),
        };
        let mut dial = match (&self.connect[..], listen) {
            ([], Some(listen)) => Dial::to(listen.iter().copied().map(reachable)),
            ([], None) => Dial::to([(Ipv4Addr::LOCALHOST, port).into()]),
            (given, _) => Dial::to(given.iter().copied()),
        };
        let to_loopback = dial.addresses.iter().all(|to| to.is_ipv4() && to.ip().is_loopback());
        dial.sources = match (&self.source[..], cbc) {
            ([], Some(cbc)) => cbc.addresses.iter().take(1).copied().collect(),
            ([], None) if to_loopback => vec![[127, 0, 0, sample_source].into()],
            (given, _) => given.to_vec(),
        };
        let configured_port = config.map_or(SCTP_UDP_PORT, |config| config.sbcap.udp_port);
        Dial { udp_port: self.udp_port.unwrap_or(configured_port), ..dial }
    }

    async fn talk<M: Wire>(
        &self,
        transport: &Transport,
        dial: &Dial,
        requests: &[M],
        wait: Duration,
        output: &Output,
    ) -> anyhow::Result<()> {
        let mut cbc = Cbc::connect(transport, dial).await?;
        cbc.timeout = self.timeout;
        let outcome = match self.command {
            Command::Listen { duration, .. } => {
                output.note("connected", dial.addresses.first().context("no address")?);
                for_at_most(duration, show(&mut cbc, output)).await
            }
            _ => ask(&mut cbc, requests, wait, output).await,
        };
        cbc.close().await;
        outcome
    }
}

async fn ask<M: Wire>(
    cbc: &mut Cbc<M>,
    requests: &[M],
    wait: Duration,
    output: &Output,
) -> anyhow::Result<()> {
    for request in requests {
        output.sent(request);
        let answer = cbc.request(request).await;
        cbc.unread().for_each(|earlier| output.received(&earlier));
        let answer = answer?;
        output.received(&answer);
        ensure!(!answer.is_refusal(), "refused: {}", answer.summary());
    }
    // The requests have succeeded, whatever becomes of the link now.
    if let Err(error) = for_at_most(Some(wait), show(cbc, output)).await {
        output.note("problem", error);
    }
    Ok(())
}

/// Prints what arrives, until the link ends.
async fn show<M: Wire>(cbc: &mut Cbc<M>, output: &Output) -> anyhow::Result<()> {
    loop {
        match cbc.receive().await {
            Ok(message) => output.received(&message),
            Err(CbcError::Timeout(_)) => {}
            Err(error @ CbcError::Invalid(_)) => output.note("problem", error),
            Err(error) => return Err(error.into()),
        }
    }
}

async fn accept_reports(address: SocketAddr, output: &Output) -> anyhow::Result<()> {
    let mut listener = Transport::tcp().listen(&[address], Arc::new(|_| true)).await?;
    output.note("listening", listener.addresses().first().context("no address")?);
    loop {
        let connection = listener.accept().await?;
        let (peer, output) = (connection.peer, output.clone());
        output.note("connected", peer);
        tokio::spawn(async move {
            if let Err(end) = show(&mut Cbc::<sabp::Message>::from(connection), &output).await {
                output.note("disconnected", format!("{peer}: {end}"));
            }
        });
    }
}

/// The end of the time, or a signal, is an ordinary end.
async fn for_at_most(
    time: Option<Duration>,
    work: impl Future<Output = anyhow::Result<()>>,
) -> anyhow::Result<()> {
    tokio::select! {
        outcome = tokio::time::timeout(time.unwrap_or(Duration::MAX), work) => {
            outcome.unwrap_or(Ok(()))
        }
        outcome = interrupted() => outcome,
    }
}

/// A listener on every address is reached over loopback.
pub fn reachable(mut listener: SocketAddr) -> SocketAddr {
    match listener.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => listener.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(ip) if ip.is_unspecified() => listener.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    listener
}

fn mapped_plmn(Loaded { mapping, .. }: &Loaded, protocol: Protocol) -> Option<Plmn> {
    match protocol {
        Protocol::Sabp => mapping.lte().areas().first().map(|area| area.plmn()),
        _ => mapping.umts().all_rows().first().map(|&id| mapping.umts().row(id).tai.plmn()),
    }
}
