//! A PDU as one line of a sequence chart.
//!
//! `4370/3000` is an identifier and a hexadecimal serial. A service area is its SAC, a cell its
//! ECI, and `v5` the virtual cell of service area 5. `5x3` is a count of 3, `5?` an unknown one.

use std::fmt::Display;

use super::{Ecgi, GlobalEnbId, MessageId, Pdu, Sai, Serial, Tai, cbsp, n50, ngap, sabp, sbcap};
use cbgw::internals::codec::CriticalityDiagnostics;

pub fn line(pdu: &Pdu) -> String {
    let mut words = match pdu {
        Pdu::Sabp(message) => sabp_words(message),
        Pdu::Sbcap(message) => sbcap_words(message),
        Pdu::Cbsp(message) => cbsp_words(message),
        Pdu::N50(message) => n50_words(message),
    };
    words.retain(|word| !word.is_empty());
    words.join(" ")
}

fn sabp_words(message: &sabp::Message) -> Vec<String> {
    use sabp::Message::*;
    let about = |verb, m: &sabp::MessageInAreas| {
        vec![named(verb, m.message_id, m.old_serial), areas("", &m.areas)]
    };
    match message {
        WriteReplace(m) => vec![
            named("write", m.message_id, m.new_serial),
            m.old_serial.map(|old| format!("replacing {:04x}", old.0)).unwrap_or_default(),
            parts(m.paging, !m.content_not_valid),
            areas("", &m.areas),
        ],
        Kill(m) => about("kill", m),
        StatusQuery(m) => about("query", m),
        LoadQuery(list) => vec![areas("load", list)],
        Reset(list) => vec![areas("reset", list)],
        WriteReplaceOutcome(m) => outcome("written", m),
        KillOutcome(m) => outcome("killed", m),
        StatusQueryOutcome(m) => outcome("status", m),
        LoadQueryOutcome(m) => {
            let load = |l: &sabp::Loading| format!("{}={}", l.area.sac(), l.available_bandwidth);
            results(list("free", m.completed.iter().map(load)), &m.failed, &m.diagnostics)
        }
        ResetOutcome(m) => results(areas("cleared", &m.completed), &m.failed, &m.diagnostics),
        Restart(m) if m.recovery == Some(sabp::Recovery::DataAvailable) => {
            vec![areas("restart, data available", &m.areas)]
        }
        Restart(m) => vec![areas("restart, data lost", &m.areas)],
        Failure(list) => vec![areas("failure", list)],
        ErrorIndication(m) => error(m.cause.map(sabp::Cause::name), &m.diagnostics),
    }
}

fn outcome(verb: &str, outcome: &sabp::Outcome) -> Vec<String> {
    let count = |done: &sabp::Completed| match (done.area.sac(), done.count, done.info) {
        (area, 0, None) => area.to_string(),
        (area, 0, Some(sabp::CountInfo::Unknown)) => format!("{area}?"),
        (area, count, None) => format!("{area}x{count}"),
        (area, count, Some(info)) => format!("{area}x{count}:{info:?}"),
    };
    results(list(verb, outcome.completed.iter().map(count)), &outcome.failed, &outcome.diagnostics)
}

fn results(
    completed: String,
    failed: &[sabp::Failed],
    diagnosed: &Option<CriticalityDiagnostics>,
) -> Vec<String> {
    let failures = failed
        .chunk_by(|a, b| a.cause == b.cause)
        .map(|alike| list(alike[0].cause.name(), alike.iter().map(|failed| failed.area.sac())));
    [completed].into_iter().chain(failures).chain([diagnostics(diagnosed)]).collect()
}

/// A 2G cell is its CI. `5x3` after a text is its period in units and its count.
fn cbsp_words(message: &cbsp::Message) -> Vec<String> {
    use cbsp::Message::*;
    let ci = |cell: &cbsp::CellId| match cell {
        cbsp::CellId::LacCi(_, ci) => *ci,
        other => panic!("G1: a request names {other}"),
    };
    let cells = |label: &str, cells: &[cbsp::CellId]| list(label, cells.iter().map(ci));
    let about = |verb, m: &cbsp::MessageInCells| {
        vec![
            named(verb, m.message_id, m.old_serial),
            parts(m.channel.is_none(), m.channel.is_some()),
            cells("", &m.cells),
        ]
    };
    match message {
        WriteReplace(m) => vec![
            named("write", m.message_id, m.new_serial),
            m.old_serial.map(|old| format!("replacing {:04x}", old.0)).unwrap_or_default(),
            match &m.body {
                cbsp::Body::Text(text) => {
                    format!("{}x{}", u16::from_be_bytes(text.period.0), text.count)
                }
                cbsp::Body::Emergency(own) => {
                    format!("primary {:?}", own.warning_period.duration().unwrap())
                }
            },
            cells("", &m.cells),
        ],
        Kill(m) => about("kill", m),
        StatusQuery(m) => about("query", m),
        Reset(list) => vec![cells("reset", list)],
        other => vec![other.name().to_lowercase()],
    }
}

/// The NGAP message, and after `via` the tracking areas or the gNB that the AMF sends it to.
fn n50_words(message: &n50::Message) -> Vec<String> {
    let transfer = match message {
        n50::Message::Transfer(transfer) => transfer,
        n50::Message::Subscriptions(ids) => return vec!["subscriptions".into(), list("", ids)],
        other => panic!("the gateway sends {other:?}"),
    };
    let (verb, parts, area) = match &transfer.request {
        n50::Request::Write(m) => {
            ("write", parts(m.warning_type.is_some(), m.content.is_some()), &m.warning_area)
        }
        n50::Request::Cancel(m) => ("cancel", String::new(), &m.warning_area),
    };
    let area = match area {
        Some(ngap::WarningArea::Cells(cells)) => {
            list("cells", cells.iter().map(|cell| format!("{:x}", cell.nci().0)))
        }
        Some(ngap::WarningArea::TrackingAreas(tais)) => {
            list("tais", tais.iter().map(|tai| format!("{:x}", tai.tac().0)))
        }
        other => panic!("N1: a request has the Warning Area List {other:?}"),
    };
    let version = transfer.request.version();
    vec![
        named(verb, version.message_id, version.serial),
        parts,
        area,
        list("via", transfer.tais.iter().map(|tai| format!("{:x}", tai.tac().0))),
        list("gnb", transfer.gnbs.iter().map(|gnb| format!("{:x}", gnb.id))),
    ]
}

fn sbcap_words(message: &sbcap::Message) -> Vec<String> {
    use sbcap::Message::*;
    match message {
        WriteRequest(m) => vec![
            named("write", m.message_id, m.serial),
            parts(m.warning_type.is_some(), m.content.is_some()),
            warning_area(&m.warning_area),
            m.enb.map(enb).unwrap_or_default(),
        ],
        StopRequest(m) => vec![
            named(if m.stop_all { "stop-all" } else { "stop" }, m.message_id, m.serial),
            warning_area(&m.warning_area),
        ],
        WriteResponse(m) | StopResponse(m) => vec![
            if m.cause == sbcap::Cause::ACCEPTED { "accepted" } else { m.cause.name() }.into(),
            tais("unknown", &m.unknown_tais),
            diagnostics(&m.diagnostics),
        ],
        WriteIndication(m) => indication("scheduled", m, cell),
        StopIndication(m) => {
            indication("cancelled", m, |c| format!("{}x{}", cell(&c.cell), c.count))
        }
        PwsRestart(m) => vec![
            list("restart", m.cells.iter().map(cell)),
            enb(m.enb),
            tais("tais", &m.tais),
            list("eais", &m.eais),
        ],
        PwsFailure(m) => vec![list("failure", m.cells.iter().map(cell)), enb(m.enb)],
        ErrorIndication(m) => error(m.cause.map(sbcap::Cause::name), &m.diagnostics),
    }
}

fn indication<C>(verb: &str, m: &sbcap::Indication<C>, show: impl Fn(&C) -> String) -> Vec<String> {
    let mut words = vec![verb.to_owned()];
    let cells = |label: String, cells: &[C]| list(&label, cells.iter().map(&show));
    if let Some(report) = &m.areas {
        words.push(cells(String::new(), &report.cells));
        words.extend(
            report.tracking_areas.iter().map(|(t, c)| cells(format!("tai {}", t.tac()), c)),
        );
        words.extend(report.emergency_areas.iter().map(|(eai, c)| cells(format!("eai {eai}"), c)));
    }
    words.push(list("empty", m.empty_enbs.iter().map(|enb| enb.enb.bits().0)));
    words
}

fn warning_area(area: &Option<sbcap::WarningArea>) -> String {
    match area {
        Some(sbcap::WarningArea::Cells(cells)) => list("cells", cells.iter().map(cell)),
        Some(sbcap::WarningArea::TrackingAreas(list)) => tais("tais", list),
        Some(sbcap::WarningArea::EmergencyAreas(eais)) => list("eais", eais),
        None => "everywhere".into(),
    }
}

fn error(cause: Option<&str>, diagnosed: &Option<CriticalityDiagnostics>) -> Vec<String> {
    vec!["error".into(), cause.unwrap_or_default().into(), diagnostics(diagnosed)]
}

fn diagnostics(diagnostics: &Option<CriticalityDiagnostics>) -> String {
    let Some(diagnostics) = diagnostics else { return String::new() };
    let procedure = diagnostics.procedure_code.map(|code| format!("procedure {code} "));
    let ies = list("ies", diagnostics.ies.iter().map(|ie| ie.id));
    (procedure.unwrap_or_default() + &ies).trim_end().into()
}

fn parts(primary: bool, text: bool) -> String {
    match (primary, text) {
        (false, true) => "",
        (true, true) => "primary+text",
        (true, false) => "primary",
        (false, false) => "nothing",
    }
    .into()
}

fn named(verb: &str, id: MessageId, serial: Serial) -> String {
    format!("{verb} {id}/{:04x}", serial.0)
}

fn cell(cell: &Ecgi) -> String {
    match cell.eci().0 {
        real @ ..0x1_0000 => real.to_string(),
        eci => format!("v{}", eci & 0xffff),
    }
}

fn enb(enb: GlobalEnbId) -> String {
    format!("enb {}", enb.enb.bits().0)
}

fn areas(label: &str, areas: &[Sai]) -> String {
    list(label, areas.iter().map(|area| area.sac()))
}

fn tais(label: &str, tais: &[Tai]) -> String {
    list(label, tais.iter().map(|tai| tai.tac()))
}

/// Nothing, if there are no items.
fn list(label: &str, items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    match items.is_empty() {
        true => String::new(),
        false => format!("{label} [{}]", items.join(" ")).trim_start().into(),
    }
}
