//! `cbgw sim amf`.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{SocketAddr, ToSocketAddrs};

use anyhow::{Context, anyhow, ensure};

use super::Common;
use super::mme::{Conduct, INVENTED_CELLS};
use super::output::Output;
use super::serve::{Incident, Played, Serving};
use super::values::{self, NrCell, NrTrackingArea};
use crate::codec::n50::{Message, Url};
use crate::config::{self, Loaded};
use crate::model::{Ncgi, NrTai, PeerName, Plmn, Set};
use crate::sim::{self, Amf, AmfTls, Nr, Server, SetMember};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Where the CBC connects, with HTTP/2 and no TLS.
    #[arg(
        long,
        value_name = "ADDRESS:PORT",
        default_value = "127.0.3.1:8080",
        conflicts_with = "config"
    )]
    listen: SocketAddr,
    /// Adds a 5G tracking area with three cells.
    #[arg(long, value_delimiter = ',', conflicts_with = "config")]
    tac: Vec<NrTrackingArea>,
    /// Adds a cell.
    #[arg(long, value_name = "TAC/NCI", value_delimiter = ',',
          value_parser = values::placed_cell::<NrTrackingArea, NrCell>,
          default_value = "0x10000A/16385", default_value_if("tac", clap::builder::ArgPredicate::IsPresent, None),
          conflicts_with = "config")]
    cell: Vec<(NrTrackingArea, NrCell)>,
    /// How many of the leftmost bits of a cell's identity are the ID of its gNB.
    #[arg(long, value_name = "BITS", default_value_t = 22, value_parser = clap::value_parser!(u8).range(22..=32))]
    gnb_bits: u8,
    #[command(flatten)]
    conduct: Conduct,
    #[command(flatten)]
    serving: Serving,
}

struct Plan {
    name: PeerName,
    url: Url,
    member: SetMember,
    tls: AmfTls,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let loaded = args.common.load()?;
    let mapped = loaded.as_ref().and_then(|loaded| loaded.mapping.nr().rows().next());
    let plmn = args.common.plmn(mapped.map(|row| row.target.tai.plmn()));
    let plans = loaded.map_or_else(|| Ok(vec![args.plan(plmn)]), |loaded| args.plans(&loaded))?;
    let mut amfs = Vec::new();
    for Plan { name, url, member, tls } in plans {
        let server =
            Server::start_amf(member, address(&url)?, &url, tls).await.context(name.clone())?;
        let output = Output { node: name, json: args.common.json };
        output.note("listening", format!("{} (http/2)", server.dial().addresses[0]));
        amfs.push(args.serving.play(server, output));
    }
    let inject = async |incident, cells: &[NrCell]| {
        inject(&amfs, incident, &cells.iter().map(|cell| cell.ncgi(plmn)).collect())
    };
    args.serving.run(&amfs, inject).await
}

/// Of several, the lowest, which is one of IPv4 if there is any.
fn address(url: &Url) -> anyhow::Result<SocketAddr> {
    let found = (&*url.host, url.port).to_socket_addrs().ok().and_then(Iterator::min);
    found.with_context(|| format!("cannot look up {}", url.host))
}

impl Args {
    fn plan(&self, plmn: Plmn) -> Plan {
        let cells = self.cell.iter().map(|(area, cell)| (area.tai(plmn), Some(cell.ncgi(plmn))));
        let member = self.member(cells.chain(self.tac.iter().map(|area| (area.tai(plmn), None))));
        let (host, port) = (self.listen.ip().to_string(), self.listen.port());
        let url = Url { uses_tls: false, host, port, path: String::new() };
        Plan { name: "amf".into(), url, member, tls: AmfTls::default() }
    }

    /// The AMFs use the gateway's own certificate and authorities.
    fn plans(&self, loaded: &Loaded) -> anyhow::Result<Vec<Plan>> {
        let own = loaded.config.n50.load_tls().map_err(|cause| anyhow!("[n50] {cause}"))?;
        let (tls, mut sets) = (AmfTls { server: own.server, client: own.client }, BTreeMap::new());
        let plan = |amf: &config::Amf| {
            let (name, url) = (amf.name.clone(), amf.endpoint.url.clone());
            let can_serve = !url.uses_tls || tls.server.is_some();
            ensure!(can_serve, "to play {name} over TLS, give [n50] a certificate that names it");
            let member = sets.entry(amf.set.clone()).or_insert_with(|| self.set(loaded, &amf.set));
            Ok(Plan { name, url, member: member.clone(), tls: tls.clone() })
        };
        let amfs = self.common.chosen("AMF", &loaded.config.amfs, |amf| &amf.name)?;
        amfs.into_iter().map(plan).collect()
    }

    fn set(&self, loaded: &Loaded, name: &PeerName) -> SetMember {
        let table = loaded.mapping.nr();
        let index = table.pools().iter().position(|set| set.name == *name);
        let targets = table.rows().filter(|row| Some(usize::from(row.pool)) == index);
        self.member(targets.filter_map(|row| {
            Some((row.target.tai.nr()?, row.target.ecgi().and_then(|cell| cell.nr())))
        }))
    }

    /// From cells and whole tracking areas. The invented gNBs come last, to avoid the named ones.
    fn member(&self, targets: impl Iterator<Item = (NrTai, Option<Ncgi>)>) -> SetMember {
        let (mut nr, mut whole) = (Nr::new(self.gnb_bits), BTreeSet::new());
        for (tai, cell) in targets {
            match cell {
                Some(cell) => nr.add_cell(cell, tai),
                None => whole.extend([tai]),
            }
        }
        whole.into_iter().for_each(|tai| drop(nr.add_gnb(tai, INVENTED_CELLS)));
        SetMember::new(Amf { conduct: self.conduct.mme() }, nr)
    }
}

/// No cell means all. Every AMF of a set reports, as its gNBs tell them all.
fn inject(amfs: &[Played<SetMember>], incident: Incident, named: &Set<Ncgi>) -> anyhow::Result<()> {
    ensure!(incident != Incident::Recover, "a 5G cell keeps no warnings: use restart");
    // All cells change before any report goes out, so that none undoes a CBC's reload.
    let strike = |Played { server, .. }: &Played<SetMember>| {
        let member = server.node();
        let mut nr = member.nr();
        let cells = nr.cells().map(|(cell, _)| cell);
        let cells = Vec::from_iter(cells.filter(|cell| named.is_empty() || named.contains(cell)));
        match incident {
            Incident::Fail => nr.fail(&cells, sim::now()),
            _ => nr.restart(&cells, sim::now()),
        }
    };
    let reports = Vec::from_iter(amfs.iter().map(strike));
    ensure!(reports.iter().any(|reports| !reports.is_empty()), "name a cell that an AMF has");
    for (Played { server, .. }, reports) in amfs.iter().zip(reports) {
        reports.into_iter().for_each(|report| server.report(&Message::Notification(report)));
    }
    Ok(())
}
