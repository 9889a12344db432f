//! `cbgw sim rnc`.

use std::net::SocketAddr;

use anyhow::{Context, ensure};

use super::Common;
use super::output::Output;
use super::serve::{Incident, Played, Serving};
use super::values::{self, ServiceArea};
use crate::codec::sabp::{self, Recovery};
use crate::config::Loaded;
use crate::model::{PeerName, Plmn, Sai, Set};
use crate::sim::{self, Rnc};
use crate::transport::{Dial, Transport};

/// The most that a Service Areas List holds.
const MAX_AREAS: usize = 65_535;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Where the CBC connects.
    #[arg(
        long,
        value_name = "ADDRESS:PORT",
        default_value = "127.0.1.1:3452",
        conflicts_with = "config"
    )]
    listen: SocketAddr,
    /// The service areas that exist [default: any]
    #[arg(long, value_name = "LAC-SAC", value_delimiter = ',', conflicts_with = "config")]
    area: Vec<ServiceArea>,
    /// Fails every procedure in this area [default cause: service-area-broadcast-not-operational]
    #[arg(long, value_name = "LAC-SAC[=CAUSE]", value_delimiter = ',', value_parser = values::fault)]
    fail: Vec<(ServiceArea, sabp::Cause)>,
    /// Ignores the Content Validity Indicator, as an older RNC does.
    #[arg(long)]
    older: bool,
    /// Refuses writes that need more than this in an area.
    #[arg(long, value_name = "BITS_A_SECOND")]
    bandwidth: Option<u16>,
    /// Refuses writes past this many messages in an area.
    #[arg(long, value_name = "COUNT")]
    max_messages: Option<usize>,
    /// Where to report while the CBC has no connection open [default: the settings' SABP listener]
    #[arg(long, value_name = "ADDRESS:PORT")]
    report_to: Option<SocketAddr>,
    #[command(flatten)]
    serving: Serving,
}

/// An RNC's name, address and service areas.
type Plan = (PeerName, SocketAddr, Option<Set<Sai>>);

pub async fn run(args: Args) -> anyhow::Result<()> {
    let loaded = args.common.load()?;
    let mapped = loaded.as_ref().and_then(|loaded| loaded.mapping.umts().rncs().first());
    let plmn = args.common.plmn(mapped.and_then(|rnc| rnc.areas.first()).map(|area| area.plmn()));
    let report_to = args.report_to.or(loaded.as_ref().and_then(|loaded| loaded.config.sabp.listen));
    let mut rncs = Vec::new();
    for (node, address, areas) in args.plans(loaded, plmn)? {
        let (rnc, output) = (args.rnc(areas, plmn), Output { node, json: args.common.json });
        rncs.push(args.serving.start(rnc, &Transport::tcp(), &[address], output).await?);
    }
    let inject = async |incident, areas: &[ServiceArea]| {
        inject(&rncs, incident, &areas.iter().map(|area| area.sai(plmn)).collect(), report_to).await
    };
    args.serving.run(&rncs, inject).await
}

impl Args {
    fn plans(&self, loaded: Option<Loaded>, plmn: Plmn) -> anyhow::Result<Vec<Plan>> {
        let Some(Loaded { config, mapping, .. }) = loaded else {
            let areas: Set<_> = self.area.iter().map(|area| area.sai(plmn)).collect();
            return Ok(vec![("rnc".into(), self.listen, (!areas.is_empty()).then_some(areas))]);
        };
        let plan = |rnc: &crate::config::Rnc| {
            let areas = mapping.umts().rnc(&rnc.name).map(|mapped| mapped.areas.clone());
            (rnc.name.clone(), rnc.endpoint.address, Some(areas.unwrap_or_default()))
        };
        Ok(self
            .common
            .chosen("RNC", &config.rncs, |rnc| &rnc.name)?
            .into_iter()
            .map(plan)
            .collect())
    }

    fn rnc(&self, areas: Option<Set<Sai>>, plmn: Plmn) -> Rnc {
        let mut rnc = areas.map_or_else(Rnc::default, |areas| Rnc::new(areas.iter().copied()));
        rnc.faults = self.fail.iter().map(|(area, cause)| (area.sai(plmn), *cause)).collect();
        rnc.ignores_content_validity = self.older;
        rnc.bandwidth = self.bandwidth;
        rnc.max_messages = self.max_messages;
        rnc
    }
}

/// No area means all.
async fn inject(
    rncs: &[Played<Rnc>],
    incident: Incident,
    named: &Set<Sai>,
    report_to: Option<SocketAddr>,
) -> anyhow::Result<()> {
    let mut reports = Vec::new();
    for played in rncs {
        let mut rnc = played.server.node();
        let areas = match &rnc.areas {
            Some(own) if named.is_empty() => own.clone(),
            Some(own) => own.intersection(named),
            None => named.clone(),
        };
        let report = |areas| match incident {
            Incident::Fail => rnc.fail(areas),
            Incident::Restart => rnc.restart(areas, Some(Recovery::DataLost), sim::now()),
            Incident::Recover => rnc.restart(areas, Some(Recovery::DataAvailable), sim::now()),
        };
        reports.extend(areas.chunks(MAX_AREAS).map(report).map(|message| (played, message)));
    }
    ensure!(!reports.is_empty(), "name a service area that an RNC has");
    for (played, message) in reports {
        report(played, &message, report_to).await.context(played.output.node.clone())?;
    }
    Ok(())
}

/// On the CBC's connection; with none, on one of the RNC's own, which it closes.
async fn report(
    played: &Played<Rnc>,
    message: &sabp::Message,
    report_to: Option<SocketAddr>,
) -> anyhow::Result<()> {
    if played.server.links() > 0 {
        played.server.report(message);
        return Ok(());
    }
    let cbc =
        report_to.context("no CBC is connected to take the report, and there is no --report-to")?;
    let sources = played.server.dial().addresses.iter().map(SocketAddr::ip).collect();
    let mut connection = Transport::tcp().connect(&Dial { sources, ..Dial::to([cbc]) }).await?;
    connection.writer.send(sabp::encode(message)?).await?;
    played.output.sent(message);
    connection.writer.close().await;
    Ok(())
}
