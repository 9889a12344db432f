//! The PDUs that were exchanged with osmo-bsc 1.9.0.

use std::time::Duration;

use cbgw::internals::codec::cbsp::*;
use cbgw::internals::model::{Cgi, Ci, Lac};
use cbgw::internals::sim::{Behaviour, Bsc};

use crate::support::PLMN;

const RECORDED: &str = include_str!("../../../vectors/osmo-bsc.hex");

/// The PDU of a line that begins with `>` or `<`. It must be encoded again just as it was.
fn message(line: &str) -> Message {
    let octets = hex::decode(&line[2..]).unwrap();
    let received = decode(&octets);
    assert!(received.ignored.is_empty(), "{line}");
    let message = received.message.expect(line);
    assert_eq!(hex::encode(encode(&message).unwrap()), line[2..]);
    message
}

fn cell(id: CellId) -> String {
    match id {
        CellId::Cgi(cgi) if cgi.plmn() == PLMN => format!("CGI {}-{}", cgi.lac(), cgi.ci()),
        CellId::LacCi(..) => format!("LAC+CI {id}"),
        _ => id.to_string(),
    }
}

fn list<T>(name: &str, items: &[T], show: impl Fn(&T) -> String) -> Option<String> {
    let items = Vec::from_iter(items.iter().map(|item| format!("'{}'", show(item))));
    (!items.is_empty()).then(|| format!("{name}=[{}]", items.join(", ")))
}

fn cells(cells: &[CellId]) -> Option<String> {
    if cells == [CellId::Bsc] {
        Some("cells=whole BSC".into())
    } else {
        list("cells", cells, |id| cell(*id))
    }
}

/// The words that the file has for what osmo-bsc sent, in any order.
fn meaning(message: &Message) -> Vec<String> {
    let name = message.name().replace("MESSAGE ", "").replace(' ', "-");
    let failed = |it: &Failed| format!("{} cause {:02x}", cell(it.cell), it.cause.0);
    let completed = |it: &Completed| {
        let info = it.info.map_or(0, |info| info as u8 + 1);
        format!("{} n={} info={info:02x}", cell(it.cell), it.count)
    };
    let octet = |name, value: u8| Some(format!("{name}={value:02x}"));
    let outcome = |serial, it: &Outcome| {
        vec![
            Some(format!("id={:04x} {serial}={:04x}", it.message_id.0, it.serial.0)),
            it.replaced.map(|old| format!("old={:04x}", old.0)),
            list("completed", &it.completed, completed),
            cells(&it.cells),
            it.channel.and_then(|channel| octet("channel", channel as u8)),
        ]
    };
    let parts = match message {
        Message::WriteReplaceOutcome(it) => outcome("new", it),
        Message::KillOutcome(it) | Message::StatusQueryOutcome(it) => outcome("old", it),
        Message::ResetOutcome(it) => vec![cells(&it.completed)],
        Message::Restart(it) => vec![
            cells(&it.cells),
            octet("bcast_type", it.broadcast_type as u8),
            octet("recovery", it.recovery as u8),
        ],
        Message::Failure(it) => vec![octet("bcast_type", it.broadcast_type as u8)],
        _ => Vec::new(),
    };
    let common = [Some(name), list("failed", message.failed(), failed)];
    common.into_iter().chain(parts).flatten().collect()
}

#[test]
fn each_pdu_of_osmo_bsc_decodes_to_its_stated_meaning() {
    let lines = Vec::from_iter(RECORDED.lines());
    let answers = Vec::from_iter(lines.windows(2).filter(|pair| pair[0].starts_with('<')));
    assert_eq!(answers.len(), 20);
    for pair in answers {
        let mut stated = pair[1].trim_start_matches('#').to_owned();
        for part in meaning(&message(pair[0])) {
            assert!(stated.contains(&part), "{part} is not in {}", pair[1]);
            stated = stated.replacen(&part, "", 1);
        }
        assert_eq!(stated.trim(), "", "not decoded from {}", pair[0]);
    }
}

#[test]
fn the_requests_decode_to_what_their_comments_say() {
    let request = |comment: &str| {
        message(RECORDED.lines().skip_while(|line| !line.contains(comment)).nth(1).unwrap())
    };
    assert_eq!(request("KEEP-ALIVE, 10 s"), Message::KeepAlive(Seconds(10)));
    let Message::WriteReplace(write) = request("1 page, period 2, 1000 times") else { panic!() };
    let Body::Text(text) = write.body else { panic!() };
    assert_eq!((write.message_id.0, write.new_serial.0), (4370, 0x3000));
    assert_eq!(write.cells, [CellId::LacCi(Lac(100), Ci(1))]);
    assert_eq!((text.period, text.count), (Period([0, 2]), 1000));
    assert_eq!(text.content.pages().unwrap(), [[b'A'; 82]]);
    let Message::WriteReplace(write) = request("tsunami, 30 s") else { panic!() };
    let Body::Emergency(Emergency { primary, warning_period }) = write.body else { panic!() };
    assert_eq!((primary.warning_type.name(), primary.security), ("tsunami", None));
    assert_eq!(warning_period.duration(), Some(Duration::from_secs(30)));
}

/// The recording leaves out how some states came about, and the time between its requests.
#[test]
fn the_simulated_osmo_bsc_gives_the_recorded_answers() {
    let own = [(100, 1), (100, 2), (200, 3)].map(|(lac, ci)| Cgi::new(PLMN, Lac(lac), Ci(ci)));
    let mut bsc = Bsc::new(Behaviour::Osmocom, own);
    bsc.without_cbch.insert(own[2]);
    let without_counts = |mut answer: Message| {
        if let Message::WriteReplaceOutcome(it)
        | Message::KillOutcome(it)
        | Message::StatusQueryOutcome(it) = &mut answer
        {
            it.completed.iter_mut().for_each(|completed| completed.count = 0);
        }
        answer
    };
    let lines = Vec::from_iter(RECORDED.lines());
    let exchanges = Vec::from_iter(lines.windows(3).filter(|lines| lines[1].starts_with('>')));
    assert_eq!(exchanges.len(), 17);
    for lines in exchanges {
        let request = message(lines[1]);
        if ["# same again", "# second emergency"].contains(&lines[0]) {
            bsc.handle(&request, Duration::ZERO);
        }
        let answer = bsc.handle(&request, Duration::ZERO).expect(lines[0]);
        assert_eq!(without_counts(answer), without_counts(message(lines[2])), "{}", lines[0]);
    }
}
