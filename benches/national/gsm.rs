//! BSCs beside the RNCs. BSC n has a cell under each service area of RNC n, with the same codes.

use bytes::Bytes;
use cbgw::internals::codec::cbsp::{
    self, Body, Category, CellId, Channel, Completed, Message, MessageInCells, Outcome,
    PeriodCoding, Text, WriteReplace,
};
use cbgw::internals::model::{Ci, Content, Sai};
use cbgw::internals::sim::Warning;
use cbgw::internals::transport::Transport;

use crate::gateway::{self, ALWAYS_DURABLE, Gateway};
use crate::links::{Arrival, Links, Nodes, Place};
use crate::plan::{Coverage, Plan};
use crate::replay::{Replay, Script, Writes};
use crate::umts::Network;

/// The cells under the links of their BSCs, which follow those of the RNCs.
pub fn coverage(plan: &Plan) -> Coverage {
    plan.coverage(|_| true).into_iter().map(|(rnc, areas)| (plan.rncs + rnc, areas)).collect()
}

pub async fn nodes(plan: &Plan) -> Nodes {
    let rncs = Nodes::listen(&Transport::tcp(), plan.rncs).await;
    rncs.and(Nodes::listen(&Transport::cbsp(), plan.rncs).await)
}

pub async fn network(plan: &Plan) -> Network {
    let (listen, nodes) = (Place::free_sctp(), nodes(plan).await);
    let places = nodes.places();
    let gateway = Gateway::start(&settings(plan, listen, &places), &csv(plan));
    let links = nodes.connect(listen, 1).await;
    gateway.rest().await;
    Network { gateway, links, cbc: places.len() }
}

pub fn settings(plan: &Plan, listen: Place, places: &[Place]) -> String {
    let mut settings = gateway::settings(listen, 1, &places[..plan.rncs]) + ALWAYS_DURABLE;
    for (bsc, Place { address, .. }) in places[plan.rncs..].iter().enumerate() {
        let id = plan.rncs + bsc;
        settings += &format!("[[bsc]]\nname = 'bsc-{bsc}'\nid = {id}\naddress = '{address}'\n");
    }
    settings
}

pub async fn replay(plan: &Plan, script: Script) -> Replay {
    Replay::before(nodes(plan).await, Place::free_sctp(), vec![script]).await
}

pub fn csv(plan: &Plan) -> String {
    let umts = plan.csv(true, false);
    let (header, rows) = umts.split_once('\n').unwrap();
    let both = rows.lines().zip(&plan.rows).map(|(line, row)| {
        let (lac, ci, bsc) = (row.area.lac(), row.area.sac(), row.rnc);
        let without_rnc = line.replace(&format!("rnc-{bsc}"), "");
        format!("{line},,,\n{without_rnc},bsc-{bsc},{lac},{ci}\n")
    });
    format!("{header},bsc,gsm_lac,gsm_ci\n{}", String::from_iter(both))
}

fn pdu(message: &Message) -> Bytes {
    cbsp::encode(message).unwrap().into()
}

fn to_each(coverage: &Coverage, request: impl Fn(Vec<CellId>) -> Message) -> Writes {
    let cell = |area: &Sai| CellId::LacCi(area.lac(), Ci(area.sac().0));
    let pdus = |areas: &[Sai]| vec![pdu(&request(areas.iter().map(cell).collect()))];
    coverage.iter().map(|(&link, areas)| (link, pdus(areas))).collect()
}

/// G3: 15 pages need a period of 15 units, and "until stopped" is the highest count.
pub fn expected_writes(warning: &Warning, coverage: &Coverage) -> Writes {
    let body = Body::Text(Text {
        channel: Channel::Basic,
        category: Category::High,
        period: PeriodCoding::Standard.write(Content::MAX_PAGES as u16),
        count: u16::MAX,
        content: warning.content.clone().unwrap(),
    });
    let (message_id, new_serial, old_serial) = (warning.message_id, warning.serial, None);
    to_each(coverage, |cells| {
        let body = body.clone();
        Message::WriteReplace(WriteReplace { message_id, new_serial, old_serial, cells, body })
    })
}

pub fn expected_kills(warning: &Warning, coverage: &Coverage) -> Writes {
    let (message_id, old_serial) = (warning.message_id, warning.serial);
    let channel = Some(Channel::Basic);
    to_each(coverage, |cells| {
        Message::Kill(MessageInCells { message_id, old_serial, cells, channel })
    })
}

/// A SABP request begins with 0, and a CBSP request with its type.
pub fn is_request(pdu: &[u8]) -> bool {
    pdu[0] != 0
}

/// Answers as a BSC with which all goes well.
pub async fn answer(links: &mut Links, arrival: &Arrival) {
    let outcome = |message_id, serial, cells: Vec<CellId>| {
        let completed =
            cells.iter().map(|&cell| Completed { cell, count: 0, info: None }).collect();
        let ((replaced, failed, cells), channel) = (Default::default(), Some(Channel::Basic));
        Outcome { message_id, serial, replaced, failed, completed, cells, channel }
    };
    let answer = match cbsp::decode(&arrival.pdu).message.unwrap() {
        Message::WriteReplace(write) => {
            Message::WriteReplaceOutcome(outcome(write.message_id, write.new_serial, write.cells))
        }
        Message::Kill(kill) => {
            Message::KillOutcome(outcome(kill.message_id, kill.old_serial, kill.cells))
        }
        Message::KeepAlive(_) => Message::KeepAliveComplete,
        other => panic!("a BSC gets a {}", other.name()),
    };
    links.send(arrival.link, &[pdu(&answer)]).await;
}
