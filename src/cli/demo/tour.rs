//! One warning in each direction, and one to all generations that its CBC cannot reach.
//! Every step is checked.

use anyhow::{bail, ensure};

use super::lab::{AMFS, BSCS, GSM, LTE, Lab, MMES, NR, RNCS, UMTS, VILLAGE, sai, soon, tai};
use super::stage::{Stage, expect_on_air, say};
use crate::codec::{n50, sabp, sbcap};
use crate::model::{Ecgi, MessageId, Sai, Serial, WarningType};
use crate::sim::{Broadcast, Bsc, PoolMember, Rnc, Server, SetMember, Warning, Wire, now};

const INTRODUCTION: &str = "\
cbgw runs here between simulated peers, on real sockets on loopback.
A CBC (cell broadcast centre) issues warnings. RNCs broadcast them in 3G and BSCs in 2G. MMEs
pass them to LTE, and AMFs to 5G.";

const TO_UMTS: &str = "
== An LTE CBC warns 3G ==

  national (CBC) --SBc-AP--> cbgw --SABP--> rnc-cape   service areas 100-1, 100-2, 100-3
                                  --SABP--> rnc-bay    service areas 101-1, 101-2, 101-3

The CBC takes cbgw for an MME, and each service area for an LTE cell: 100-1 is its cell 65537.
Tracking areas 10 and 11 are a stretch of coast, with each of these service areas but 101-3.";

const TO_LTE: &str = "
== A 3G CBC warns LTE ==

  legacy (CBC) --SABP--> cbgw --SBc-AP--> mme-1, mme-2   one pool, with four LTE cells

The CBC takes cbgw for an RNC. Its service area 200-1 stands for two cells; 200-2 and 200-3, for one.";

const TO_ALL: &str = "
== One request on one link reaches every other generation ==

  national (CBC) --SBc-AP--> cbgw --SABP--> rnc-bay    service area 101-3
                                  --CBSP--> bsc-hill   2G cells 300-1, 300-2
                                  --N50---> amf-1      5G cells 16385, 16386

The CBC still knows only LTE. Its tracking area 15 is a village with cells of 3G, 2G and 5G.";

pub async fn run(lab: &mut Lab) -> anyhow::Result<()> {
    say(INTRODUCTION)?;
    to_umts(lab).await?;
    to_lte(lab).await?;
    to_all_generations(lab).await
}

pub fn tsunami(serial: u16, text: &str) -> anyhow::Result<Warning> {
    let warning = Warning::new(MessageId(4353), Serial(serial)).with_text(text)?;
    Ok(Warning { warning_type: WarningType::named("tsunami"), ..warning })
}

async fn to_umts(lab: &mut Lab) -> anyhow::Result<()> {
    use sbcap::Message::{PwsFailure, PwsRestart, StopRequest, WriteRequest};
    let mut stage = Stage::new(("national", &mut lab.national)).with(&RNCS, &mut lab.rncs);
    let (air, bay) = (|| umts_air(&lab.rncs), &lab.rncs[1]);
    let (coast, areas) = ([tai(10), tai(11)], &UMTS.map(|(area, ..)| area)[..5]);
    let (others, broken) = areas.split_at(4);
    say(TO_UMTS)?;

    say("\n1. A tsunami warning for the coast. The RNCs' answers become one response.")?;
    let first = tsunami(0x3000, "Tsunami warning. Move to high ground now.")?;
    request(&mut stage, WriteRequest(first.sbcap_write(&coast)), areas.len()).await?;
    expect_on_air(air, &first, areas).await?;

    say("\n2. Service area 101-2 fails. The CBC hears of it as a failed cell.")?;
    let failure = bay.node().fail(broken);
    bay.report(&failure);
    ensure!(matches!(stage.receive().await?, PwsFailure(_)), "no PWS Failure Indication came");
    stage.tell()?;
    expect_on_air(air, &first, others).await?;

    say("\n3. An update replaces the text. The indications list the four areas that took it.")?;
    let update = tsunami(0x3001, "Tsunami warning. Waves of 3 m at 14:20. Stay on high ground.")?;
    request(&mut stage, WriteRequest(update.sbcap_write(&coast)), others.len()).await?;
    expect_on_air(air, &update, others).await?;

    say("\n4. 101-2 restarts, empty. cbgw writes the update there without being asked.")?;
    let restart = bay.node().restart(broken, Some(sabp::Recovery::DataLost), now());
    bay.report(&restart);
    ensure!(matches!(stage.receive().await?, PwsRestart(_)), "no PWS Restart Indication came");
    indications(&mut stage, broken.len()).await?;
    expect_on_air(air, &update, areas).await?;

    say("\n5. The danger is over, and the CBC stops the warning.")?;
    request(&mut stage, StopRequest(update.sbcap_stop(&coast)), areas.len()).await?;
    expect_on_air(air, &update, &[]).await
}

async fn request(
    stage: &mut Stage<'_, sbcap::Message>,
    request: sbcap::Message,
    cells: usize,
) -> anyhow::Result<()> {
    let response = stage.request(request).await?;
    ensure!(!response.is_refusal(), "the gateway refused: {}", response.summary());
    indications(stage, cells).await
}

async fn indications(stage: &mut Stage<'_, sbcap::Message>, cells: usize) -> anyhow::Result<()> {
    let mut reported = 0;
    while reported < cells {
        reported += match stage.receive().await? {
            sbcap::Message::WriteIndication(sent) => sent.areas.map_or(0, |a| a.cells().count()),
            sbcap::Message::StopIndication(ended) => ended.areas.map_or(0, |a| a.cells().count()),
            other => bail!("an indication was expected, not {}", other.summary()),
        };
    }
    ensure!(reported == cells, "the indications list {reported} cells, not {cells}");
    stage.tell()
}

async fn to_lte(lab: &mut Lab) -> anyhow::Result<()> {
    use sabp::Message::{Kill, Restart, WriteReplace};
    let mut stage = Stage::new(("legacy", &mut lab.legacy)).with(&MMES, &mut lab.mmes);
    let air = || lte_air(&lab.mmes[0]);
    let (areas, unknown) = ([sai(200, 1), sai(200, 2)], sai(200, 9));
    let cells = &LTE.map(|(cell, ..)| cell)[..3];
    say(TO_LTE)?;

    say("\n6. Like any new RNC, cbgw begins by saying that it holds no messages.")?;
    ensure!(matches!(stage.receive().await?, Restart(_)), "no RESTART came");
    stage.tell()?;

    say("\n7. A flood alert. 200-9 is not in the mapping, and fails alone.")?;
    let flood = Warning::new(MessageId(4371), Serial(0x4000))
        .with_text("Flash flood. Leave the river valley.")?;
    let write = flood.sabp_write(&[areas[0], areas[1], unknown]);
    expect_outcome(stage.request(WriteReplace(write)).await?, &areas, &[unknown])?;
    stage.tell()?;
    expect_on_air(air, &flood, cells).await?;

    say("\n8. The CBC kills the alert, and learns how often each area broadcast it.")?;
    expect_outcome(stage.request(Kill(flood.in_areas(&areas))).await?, &areas, &[])?;
    stage.tell()?;
    expect_on_air(air, &flood, &[]).await
}

async fn to_all_generations(lab: &mut Lab) -> anyhow::Result<()> {
    use sbcap::Message::{StopRequest, WriteRequest};
    let stage = Stage::new(("national", &mut lab.national)).with(&RNCS, &mut lab.rncs);
    let mut stage = stage.with(&BSCS, &mut lab.bscs).with(&AMFS, &mut lab.amfs);
    let (village, amf) = ([VILLAGE.1], &lab.amfs[0]);
    let air = || [umts_air(&lab.rncs), gsm_air(&lab.bscs[0]), nr_air(amf)].concat();
    let areas = [VILLAGE.0, GSM[0].into(), GSM[1].into(), NR[0].into(), NR[1].into()];
    // F4: a 5G cell is no virtual cell, so the indications do not list it.
    let listed = areas.len() - NR.len();
    say(TO_ALL)?;

    say("\n9. An earthquake warning. In 2G the alarm and the text are requests of their own.")?;
    let quake =
        Warning::new(MessageId(4352), Serial(0x3000)).with_text("Earthquake. Take cover.")?;
    let quake = Warning { warning_type: WarningType::named("earthquake"), ..quake };
    request(&mut stage, WriteRequest(quake.sbcap_write(&village)), listed).await?;
    expect_on_air(air, &quake, &areas).await?;

    say("\n10. The 5G base station restarts, empty. cbgw writes the warning to it again.")?;
    let restarts = amf.node().nr().restart(&NR, now());
    restarts.into_iter().for_each(|restart| amf.report(&n50::Message::Notification(restart)));
    soon(|| nr_air(amf).len() == NR.len()).await;
    stage.tell()?;
    expect_on_air(air, &quake, &areas).await?;

    say("\n11. One stop clears all three generations.")?;
    request(&mut stage, StopRequest(quake.sbcap_stop(&village)), listed).await?;
    expect_on_air(air, &quake, &[]).await
}

fn expect_outcome(answer: sabp::Message, completed: &[Sai], failed: &[Sai]) -> anyhow::Result<()> {
    use sabp::Message::{KillOutcome, WriteReplaceOutcome};
    let is_expected = matches!(&answer, WriteReplaceOutcome(outcome) | KillOutcome(outcome)
        if outcome.completed.iter().map(|item| &item.area).eq(completed)
            && outcome.failed.iter().map(|item| &item.area).eq(failed));
    ensure!(is_expected, "the gateway answered {}", answer.summary());
    Ok(())
}

fn umts_air(rncs: &[Server<Rnc>]) -> Vec<(Sai, Warning)> {
    let in_service = |rnc: &Rnc| -> Vec<_> {
        rnc.air.all(now()).filter(|(area, _)| rnc.fault(*area).is_none()).map(heard).collect()
    };
    rncs.iter().flat_map(|rnc| in_service(&rnc.node())).collect()
}

fn gsm_air(bsc: &Server<Bsc>) -> Vec<(Sai, Warning)> {
    bsc.node().air.all(now()).map(|(cell, broadcast)| heard((cell.into(), broadcast))).collect()
}

fn nr_air(amf: &Server<SetMember>) -> Vec<(Sai, Warning)> {
    let as_area = |(cell, broadcast): (Ecgi, _)| Some(heard((cell.nr()?.into(), broadcast)));
    amf.node().nr().air().all(now()).filter_map(as_area).collect()
}

fn lte_air(mme: &Server<PoolMember>) -> Vec<(Ecgi, Warning)> {
    mme.node().lte().air.all(now()).map(heard).collect()
}

fn heard<A>((area, broadcast): (A, &Broadcast)) -> (A, Warning) {
    let warning = Warning::new(broadcast.message_id, broadcast.serial);
    (area, Warning { content: broadcast.content.clone(), ..warning })
}
