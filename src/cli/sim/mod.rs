//! `cbgw sim`: simulated peers, for trying the gateway and for labs.

mod amf;
mod bsc;
mod cbc;
mod mme;
mod output;
mod request;
mod rnc;
mod serve;
mod values;

use std::path::PathBuf;

use anyhow::{Context, bail};

use crate::config::{self, Loaded, SctpTransport};
use crate::model::{PeerName, Plmn};
use crate::transport::SctpBackend;

#[derive(clap::Subcommand)]
pub enum Args {
    /// Sends a warning, or another request, as a CBC of either protocol.
    Cbc(Box<cbc::Args>),
    /// Plays RNCs, and shows what they broadcast.
    Rnc(Box<rnc::Args>),
    /// Plays BSCs, by the standard or as osmo-bsc, and shows what they broadcast.
    Bsc(Box<bsc::Args>),
    /// Plays MMEs with their cells, and shows what they broadcast.
    Mme(Box<mme::Args>),
    /// Plays AMFs with their gNBs, and shows what they broadcast.
    Amf(Box<amf::Args>),
}

#[derive(clap::Args)]
struct Common {
    /// Takes addresses, transport and areas from the gateway's settings.
    #[arg(long, short, value_name = "FILE", global = true, help_heading = "Common options")]
    config: Option<PathBuf>,
    /// Plays only this peer of the settings.
    #[arg(long, global = true, help_heading = "Common options")]
    name: Option<String>,
    /// The network of areas that are written without one [default: the mapping's, else 001-01]
    #[arg(long, value_name = "MCC-MNC", value_parser = values::plmn, global = true, help_heading = "Common options")]
    plmn: Option<Plmn>,
    /// Prints one JSON object a line.
    #[arg(long, global = true, help_heading = "Common options")]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.context("cannot start")?.block_on(async {
        match args {
            Args::Cbc(args) => cbc::run(*args).await,
            Args::Rnc(args) => rnc::run(*args).await,
            Args::Bsc(args) => bsc::run(*args).await,
            Args::Amf(args) => amf::run(*args).await,
            Args::Mme(args) => mme::run(*args).await,
        }
    })
}

impl Common {
    fn load(&self) -> anyhow::Result<Option<Loaded>> {
        if self.name.is_some() && self.config.is_none() {
            bail!("--name picks a peer of the settings, so it needs --config");
        }
        Ok(self.config.as_deref().map(config::load).transpose()?)
    }

    /// The configured peers of one kind that are to be played: at least one.
    fn chosen<'a, P>(
        &self,
        kind: &str,
        peers: impl IntoIterator<Item = &'a P>,
        name: impl Fn(&P) -> &PeerName,
    ) -> anyhow::Result<Vec<&'a P>> {
        let wanted = |peer: &&P| self.name.as_ref().is_none_or(|wanted| **wanted == **name(peer));
        let chosen: Vec<_> = peers.into_iter().filter(wanted).collect();
        match &self.name {
            _ if !chosen.is_empty() => Ok(chosen),
            Some(name) => bail!("the settings have no {kind} named {name:?}"),
            None => bail!("the settings have no {kind}"),
        }
    }

    /// `mapped` is the network of some area of the mapping.
    fn plmn(&self, mapped: Option<Plmn>) -> Plmn {
        const TEST_NETWORK: Plmn = Plmn([0x00, 0xf1, 0x10]);
        self.plmn.or(mapped).unwrap_or(TEST_NETWORK)
    }
}

/// The SCTP of the flag, else of the settings.
fn backend(flag: Option<SctpBackend>, loaded: Option<&Loaded>) -> SctpBackend {
    let configured = loaded.map(|loaded| match loaded.config.sbcap.transport {
        SctpTransport::Auto => SctpBackend::Auto,
        SctpTransport::Kernel => SctpBackend::Kernel,
        SctpTransport::Raw => SctpBackend::Raw,
        SctpTransport::Udp => SctpBackend::Udp,
    });
    flag.or(configured).unwrap_or_default()
}
