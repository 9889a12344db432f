//! Endless traffic for `--serve`: every procedure in both directions, with faults and reloads.

use std::time::Duration;

use tokio::time::timeout;

use super::coast;
use super::lab::{LTE, Lab, OTHER_TAIS, UMTS, VILLAGE, gsm_cell, nr_cell, sai, tai, umts_site};
use super::tour::tsunami;
use crate::codec::{n50, sabp, sbcap};
use crate::daemon::ReloadOptions;
use crate::model::{MessageId, Serial, Tai};
use crate::sim::{Cbc, CbcError, Node, Warning, Wire, now};

const PAUSE: Duration = Duration::from_millis(500);

/// The faults repeat after this many rounds.
const CYCLE: u16 = 12;

const MONTHLY_TEST: MessageId = MessageId(4380);

const ALERTS: [(u16, &str); 4] = [
    (4373, "Severe storm until 18:00. Stay indoors."),
    (4371, "Wildfire near the ridge road. Leave toward the south."),
    (4396, "Boil tap water before drinking it."),
    (MONTHLY_TEST.0, "This is the monthly test. No action is needed."),
];

pub async fn run(lab: &mut Lab) -> anyhow::Result<()> {
    standing_warnings(lab).await?;
    for round in (0..=u16::MAX).cycle() {
        disturb(lab, round % CYCLE).await?;
        to_umts(lab, round).await?;
        to_lte(lab, round).await?;
        tokio::try_join!(listen(&mut lab.national), listen(&mut lab.legacy))?;
    }
    Ok(())
}

/// These stay, so that there is always something to look at, and some areas that miss it.
async fn standing_warnings(lab: &mut Lab) -> anyhow::Result<()> {
    lab.rncs[1].node().faults.insert(sai(101, 3), sabp::Cause::CAPACITY_EXCEEDED);
    let tsunami = tsunami(0x3010, "Tsunami advisory. Keep away from beaches and harbours.")?;
    let named = [&[tai(10), tai(11), tai(12), VILLAGE.1][..], &OTHER_TAIS].concat();
    let mut write = tsunami.sbcap_write(&named);
    write.coordinates = Some(coast::warning_area().into());
    lab.national.request(&sbcap::Message::WriteRequest(write)).await?;
    cut_power(lab);
    let heat = Warning::new(MessageId(4375), Serial(0x4010)).with_text("Extreme heat today.")?;
    lab.legacy.request(&sabp::Message::WriteReplace(heat.sabp_write(&[sai(200, 1)]))).await?;
    Ok(())
}

/// Some cells of each generation fail, near each other in the east.
fn cut_power(lab: &Lab) {
    let (rnc, bsc, amf) = (&lab.rncs[0], &lab.bscs[0], &lab.amfs[0]);
    let from_rnc = rnc.node().fail(&[3, 4, 27].map(|site| umts_site(site).0));
    let from_bsc = bsc.node().fail(&[gsm_cell(10)]);
    let from_amf = amf.node().nr().fail(&[nr_cell(10)], now());
    rnc.report(&from_rnc);
    from_bsc.iter().for_each(|report| bsc.report(report));
    from_amf.into_iter().for_each(|report| amf.report(&n50::Message::Notification(report)));
}

/// A round's alert. Each lives for two rounds.
fn alert(round: u16) -> anyhow::Result<Warning> {
    let (id, text) = ALERTS[usize::from(round) % ALERTS.len()];
    // The test is refused toward UMTS. With one serial, it is one refusal on the page, not hundreds.
    let code = if MessageId(id) == MONTHLY_TEST { 0 } else { round % 1024 };
    Ok(Warning::new(MessageId(id), Serial(0x4000 | code << 4)).with_text(text)?)
}

async fn to_umts(lab: &mut Lab, round: u16) -> anyhow::Result<()> {
    use sbcap::Message::{StopRequest, WriteRequest};
    // The last of them is not in the mapping, so that some requests are refused.
    let tais = |round: u16| -> Vec<Tai> {
        [&[10, 11][..], &[10], &[11, VILLAGE.1.tac().0], &[99]][usize::from(round % 4)]
            .iter()
            .map(|&t| tai(t))
            .collect()
    };
    let old = round.wrapping_sub(2);
    lab.national.request(&WriteRequest(alert(round)?.sbcap_write(&tais(round)))).await?;
    lab.national.request(&StopRequest(alert(old)?.sbcap_stop(&tais(old)))).await?;
    if round % CYCLE == 1 {
        // It is never stopped, and expires.
        let brief = Warning { message_id: MessageId(4381), count: 2, ..alert(round)? };
        let write = brief.with_text("This is an exercise.")?.sbcap_write(&[tai(11)]);
        lab.national.request(&WriteRequest(write)).await?;
    }
    Ok(())
}

async fn to_lte(lab: &mut Lab, round: u16) -> anyhow::Result<()> {
    use sabp::Message::{Kill, LoadQuery, Reset, StatusQuery, WriteReplace};
    let known = [sai(200, 1), sai(200, 2), sai(200, 3)];
    let mut areas = known.to_vec();
    areas.extend(round.is_multiple_of(5).then_some(sai(200, 9)));
    let (new, old) = (alert(round)?, alert(round.wrapping_sub(2))?);
    let other = match round % 3 {
        0 => StatusQuery(new.in_areas(&known)),
        1 => LoadQuery(known.to_vec()),
        _ => Reset(vec![sai(200, 3)]),
    };
    for request in [WriteReplace(new.sabp_write(&areas)), other, Kill(old.in_areas(&known[..]))] {
        lab.legacy.request(&request).await?;
    }
    Ok(())
}

async fn disturb(lab: &mut Lab, step: u16) -> anyhow::Result<()> {
    let (rnc, mme, area, cell) = (&lab.rncs[0], &lab.mmes[0], [UMTS[1].0], [LTE[2].0]);
    let (from_rnc, from_mme) = match step {
        1 => (Some(rnc.node().fail(&area)), mme.node().lte().fail(&cell, now())),
        4 => {
            let restart = rnc.node().restart(&area, None, now());
            (Some(restart), mme.node().lte().restart(&cell, now()))
        }
        _ => (None, Vec::new()),
    };
    from_rnc.iter().for_each(|report| rnc.report(report));
    from_mme.iter().for_each(|report| mme.report(report));
    match step {
        2 => _ = lab.gateway.handle().reload(ReloadOptions::default()).await?,
        6 => lab.rncs[1].drop_links(),
        8 => mme.drop_links(),
        10 => lab.amfs[0].drop_links(),
        _ => {}
    }
    for rnc in &lab.rncs {
        rnc.delay_answers(Duration::from_millis(fastrand::u64(2..40)));
        rnc.node().with_air(|air| air.pagings.clear());
    }
    mme.delay_answers(Duration::from_millis(fastrand::u64(2..40)));
    Ok(())
}

/// Takes indications and reports until the next round.
async fn listen<M: Wire>(cbc: &mut Cbc<M>) -> Result<(), CbcError> {
    let receive = async {
        loop {
            cbc.receive().await?;
        }
    };
    timeout(PAUSE, receive).await.unwrap_or(Ok(()))
}
