//! `cbgw sim mme`.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::ensure;

use super::output::Output;
use super::serve::{Incident, Played, Serving, delay};
use super::values::{self, Cell, TrackingArea};
use super::{Common, backend};
use crate::codec::sbcap::Cause;
use crate::config::Loaded;
use crate::mapping::LteTable;
use crate::model::{Ecgi, PeerName, Plmn, Set, Tai};
use crate::sim::{self, Form, Indications, Lte, Mme, PoolMember};
use crate::transport::{SCTP_UDP_PORT, SctpBackend, Transport};

/// In the eNB or gNB of a tracking area whose cells are not named.
pub const INVENTED_CELLS: u8 = 3;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Where the CBC connects; several addresses for multi-homing.
    #[arg(
        long,
        value_name = "ADDRESS:PORT",
        value_delimiter = ',',
        default_value = "127.0.2.1:29168",
        conflicts_with = "config"
    )]
    listen: Vec<SocketAddr>,
    /// Which SCTP to use [default: the settings', else auto]
    #[arg(long)]
    transport: Option<SctpBackend>,
    /// The local port of SCTP over UDP.
    #[arg(long, value_name = "PORT", default_value_t = SCTP_UDP_PORT, conflicts_with = "config")]
    udp_port: u16,
    /// Adds a tracking area with three cells.
    #[arg(long, value_delimiter = ',', conflicts_with = "config")]
    tac: Vec<TrackingArea>,
    /// Adds a cell.
    #[arg(long, value_name = "TAC/ECI", value_delimiter = ',', value_parser = values::placed_cell::<TrackingArea, Cell>,
          default_value = "20/512001", default_value_if("tac", clap::builder::ArgPredicate::IsPresent, None),
          conflicts_with = "config")]
    cell: Vec<(TrackingArea, Cell)>,
    /// Sends no indications and no Unknown Tracking Area List.
    #[arg(long)]
    release_11: bool,
    #[command(flatten)]
    conduct: Conduct,
    #[command(flatten)]
    serving: Serving,
}

/// How an MME or an AMF answers and reports.
#[derive(clap::Args)]
pub struct Conduct {
    /// Refuses every request with this cause.
    #[arg(long, value_name = "CAUSE", value_parser = values::sbcap_cause)]
    refuse: Option<Cause>,
    /// How indications list their cells [default: as the request does]
    #[arg(long, value_name = "FORM")]
    indication_form: Option<Form>,
    /// From a request to its first indication.
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = delay)]
    indication_delay: Duration,
    /// From one indication to the next.
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = delay)]
    indication_gap: Duration,
    /// Splits indications at this many cells.
    #[arg(long, value_name = "COUNT")]
    indication_cells: Option<usize>,
    /// Sends each indication this many more times.
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    indication_repeats: u8,
}

struct Plan {
    name: PeerName,
    listen: Vec<SocketAddr>,
    udp_port: u16,
    member: PoolMember,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let loaded = args.common.load()?;
    let mapped = loaded.as_ref().and_then(|loaded| loaded.mapping.lte().rows().next());
    let plmn = args.common.plmn(mapped.map(|row| row.target.tai.plmn()));
    let backend = backend(args.transport, loaded.as_ref());
    let plans = loaded.map_or_else(|| Ok(vec![args.plan(plmn)]), |loaded| args.plans(&loaded))?;
    let mut mmes = Vec::new();
    for Plan { name, listen, udp_port, member } in plans {
        let transport = Transport::sctp(backend, udp_port)?;
        let output = Output { node: name, json: args.common.json };
        mmes.push(args.serving.start(member, &transport, &listen, output).await?);
    }
    let inject = async |incident, cells: &[Cell]| {
        inject(&mmes, incident, &cells.iter().map(|cell| cell.ecgi(plmn)).collect())
    };
    args.serving.run(&mmes, inject).await
}

impl Args {
    fn plan(&self, plmn: Plmn) -> Plan {
        let cells = self.cell.iter().map(|(area, cell)| (area.tai(plmn), Some(cell.ecgi(plmn))));
        let lte = network(cells.chain(self.tac.iter().map(|area| (area.tai(plmn), None))));
        let member = PoolMember::new(self.mme(), lte);
        Plan { name: "mme".into(), listen: self.listen.clone(), udp_port: self.udp_port, member }
    }

    fn plans(&self, loaded: &Loaded) -> anyhow::Result<Vec<Plan>> {
        let mut pools = BTreeMap::new();
        let plan = |mme: &crate::config::Mme| {
            let first = || PoolMember::new(self.mme(), pool(loaded.mapping.lte(), &mme.pool));
            Plan {
                name: mme.name.clone(),
                listen: mme.endpoint.addresses.clone(),
                udp_port: mme.endpoint.udp_port,
                member: pools.entry(mme.pool.clone()).or_insert_with(first).clone(),
            }
        };
        let mmes = self.common.chosen("MME", &loaded.config.mmes, |mme| &mme.name)?;
        Ok(mmes.into_iter().map(plan).collect())
    }

    fn mme(&self) -> Mme {
        Mme { release_11: self.release_11, ..self.conduct.mme() }
    }
}

impl Conduct {
    pub fn mme(&self) -> Mme {
        let indications = Indications {
            form: self.indication_form,
            delay: self.indication_delay,
            gap: self.indication_gap,
            max_cells: self.indication_cells,
            repeats: self.indication_repeats,
        };
        Mme { refusal: self.refuse, indications, ..Mme::default() }
    }
}

fn pool(table: &LteTable, name: &PeerName) -> Lte {
    let index = table.pools().iter().position(|pool| pool.name == *name);
    let rows = table.rows().filter(|row| Some(usize::from(row.pool)) == index);
    network(rows.map(|row| (row.target.tai, row.target.ecgi())))
}

/// From cells and whole tracking areas. The invented eNBs come last, to avoid the named ones.
fn network(targets: impl Iterator<Item = (Tai, Option<Ecgi>)>) -> Lte {
    let (mut lte, mut whole) = (Lte::default(), BTreeSet::new());
    for (tai, cell) in targets {
        match cell {
            Some(cell) => lte.add_cell(cell, tai, None),
            None => whole.extend([tai]),
        }
    }
    for tai in whole {
        lte.add_enb(tai, INVENTED_CELLS);
    }
    lte
}

/// No cell means all. Every MME of a pool reports, as its eNBs tell them all.
fn inject(
    mmes: &[Played<PoolMember>],
    incident: Incident,
    named: &Set<Ecgi>,
) -> anyhow::Result<()> {
    ensure!(incident != Incident::Recover, "an LTE cell keeps no warnings: use restart");
    // All cells change before any report goes out, so that none undoes a CBC's reload.
    let strike = |Played { server, .. }: &Played<PoolMember>| {
        let member = server.node();
        let mut lte = member.lte();
        let cells = lte.cells().map(|(cell, _)| cell);
        let cells: Vec<_> = cells.filter(|cell| named.is_empty() || named.contains(cell)).collect();
        match incident {
            Incident::Fail => lte.fail(&cells, sim::now()),
            _ => lte.restart(&cells, sim::now()),
        }
    };
    let reports: Vec<_> = mmes.iter().map(strike).collect();
    ensure!(reports.iter().any(|reports| !reports.is_empty()), "name a cell that an MME has");
    for (Played { server, .. }, reports) in mmes.iter().zip(reports) {
        let relayed = server.node().mme.relay(&reports);
        relayed.iter().for_each(|report| server.report(report));
    }
    Ok(())
}
