//! `cbgw sim bsc`.

use std::net::SocketAddr;

use anyhow::ensure;

use super::Common;
use super::cbc::reachable;
use super::output::Output;
use super::serve::{Incident, Played, Serving};
use super::values::{self, GsmCell};
use crate::codec::cbsp::{Cause, PeriodCoding, Recovery};
use crate::config::Loaded;
use crate::model::{Cgi, PeerName, Plmn};
use crate::sim::{self, Behaviour, Bsc, Server};
use crate::transport::{Dial, Transport};

/// The most that a Failure List holds.
const MAX_CELLS: usize = 10_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Where the CBC connects.
    #[arg(
        long,
        value_name = "ADDRESS:PORT",
        default_value = "127.0.4.1:48049",
        conflicts_with = "config"
    )]
    listen: SocketAddr,
    /// Does not listen, but calls this CBC from the IP address of --listen.
    #[arg(long, value_name = "ADDRESS:PORT", conflicts_with = "config")]
    connect: Option<SocketAddr>,
    /// Whose rules it keeps [default: osmocom if its period_coding is "plain", else standard]
    #[arg(long)]
    behaviour: Option<Behaviour>,
    /// The cells that exist [default: any]
    #[arg(long, value_name = "LAC-CI", value_delimiter = ',', conflicts_with = "config")]
    cell: Vec<GsmCell>,
    /// Fails every procedure in this cell [default cause: cell-broadcast-not-operational]
    #[arg(long, value_name = "LAC-CI[=CAUSE]", value_delimiter = ',', value_parser = values::cell_fault)]
    fail: Vec<(GsmCell, Cause)>,
    /// This cell has no broadcast channel: it refuses texts, and still pages.
    #[arg(long, value_name = "LAC-CI", value_delimiter = ',')]
    no_cbch: Vec<GsmCell>,
    /// Refuses texts past this many in a cell.
    #[arg(long, value_name = "COUNT")]
    max_messages: Option<usize>,
    #[command(flatten)]
    serving: Serving,
}

struct Plan {
    name: PeerName,
    address: SocketAddr,
    /// The CBC, if the BSC is the one that connects.
    calls: Option<SocketAddr>,
    behaviour: Behaviour,
    /// `None` serves any.
    cells: Option<Vec<Cgi>>,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let loaded = args.common.load()?;
    let mapped = loaded.as_ref().and_then(|loaded| loaded.mapping.gsm().bscs().first());
    let plmn = args.common.plmn(mapped.and_then(|bsc| bsc.cells.first()).map(|cell| cell.plmn()));
    let mut bscs = Vec::new();
    for plan in args.plans(loaded, plmn)? {
        bscs.push(args.start(plan, plmn).await?);
    }
    let inject = async |incident, cells: &[GsmCell]| {
        inject(&bscs, incident, &Vec::from_iter(cells.iter().map(|cell| cell.cgi(plmn))))
    };
    args.serving.run(&bscs, inject).await
}

impl Args {
    fn plans(&self, loaded: Option<Loaded>, plmn: Plmn) -> anyhow::Result<Vec<Plan>> {
        let Some(Loaded { config, mapping, .. }) = loaded else {
            let cells = Vec::from_iter(self.cell.iter().map(|cell| cell.cgi(plmn)));
            return Ok(vec![Plan {
                name: "bsc".into(),
                address: self.listen,
                calls: self.connect,
                behaviour: Behaviour::Standard,
                cells: (!cells.is_empty()).then_some(cells),
            }]);
        };
        let plan = |bsc: &crate::config::Bsc| {
            let cells = mapping.gsm().bsc(&bsc.name).into_iter().flat_map(|it| it.cells.iter());
            Plan {
                name: bsc.name.clone(),
                address: bsc.endpoint.address,
                calls: config.cbsp.listen.filter(|_| bsc.opens_link).map(reachable),
                behaviour: match bsc.period_coding {
                    PeriodCoding::Standard => Behaviour::Standard,
                    PeriodCoding::Plain => Behaviour::Osmocom,
                },
                cells: Some(cells.filter_map(|cell| cell.gsm_cell()).collect()),
            }
        };
        let chosen = self.common.chosen("BSC", &config.bscs, |bsc| &bsc.name)?;
        Ok(chosen.into_iter().map(plan).collect())
    }

    async fn start(&self, plan: Plan, plmn: Plmn) -> anyhow::Result<Played<Bsc>> {
        let behaviour = self.behaviour.unwrap_or(plan.behaviour);
        let mut bsc = Bsc::new(behaviour, plan.cells.iter().flatten().copied());
        bsc.serves_any = plan.cells.is_none().then_some(plmn);
        bsc.faults = self.fail.iter().map(|(cell, cause)| (cell.cgi(plmn), *cause)).collect();
        bsc.without_cbch = self.no_cbch.iter().map(|cell| cell.cgi(plmn)).collect();
        bsc.max_messages = self.max_messages;
        let (transport, output) =
            (Transport::cbsp(), Output { node: plan.name, json: self.common.json });
        let Some(cbc) = plan.calls else {
            return self.serving.start(bsc, &transport, &[plan.address], output).await;
        };
        output.note("calling", cbc);
        let dial = Dial { sources: vec![plan.address.ip()], ..Dial::to([cbc]) };
        Ok(self.serving.play(Server::calling(bsc, transport, dial), output))
    }
}

/// No cell means all, and for a restart the BSC itself.
fn inject(bscs: &[Played<Bsc>], incident: Incident, named: &[Cgi]) -> anyhow::Result<()> {
    let mut reports = Vec::new();
    for played in bscs {
        let (mut bsc, now) = (played.server.node(), sim::now());
        let is_named = |cell: &Cgi| named.is_empty() || named.contains(cell);
        let cells = Vec::from_iter(bsc.cells.iter().copied().filter(is_named));
        let messages = match incident {
            Incident::Restart if named.is_empty() => bsc.reboot(now),
            _ => Vec::from_iter(cells.chunks(MAX_CELLS).flat_map(|cells| match incident {
                Incident::Fail => bsc.fail(cells),
                Incident::Restart => bsc.restart(cells, Recovery::DataLost, now),
                Incident::Recover => bsc.restart(cells, Recovery::DataAvailable, now),
            })),
        };
        reports.extend(messages.into_iter().map(|message| (played, message)));
    }
    ensure!(!reports.is_empty(), "name a cell that a BSC has");
    reports.iter().for_each(|(played, message)| played.server.report(message));
    Ok(())
}
