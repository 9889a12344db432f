//! Messages and changes on air, each as one line for people.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use super::{Change, Ending, Happening};
use crate::codec::sbcap::{Indication, WarningArea};
use crate::codec::{cbsp, n50, ngap, sabp, sbcap};
use crate::model::{Content, MessageId, Serial, Tai};

/// A longer list ends in the number of the rest.
const MAX_SHOWN: usize = 8;

impl Happening {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Paged => "paged",
            Self::OnAir => "on air",
            Self::OffAir(_) => "off air",
        }
    }
}

impl Ending {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Stopped => "stopped",
            Self::Replaced => "replaced",
            Self::Finished => "finished",
            Self::Reset => "reset",
            Self::Lost => "lost",
        }
    }
}

impl<A: Display> Display for Change<A> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let broadcast = &self.broadcast;
        let happening = self.happening.name().to_uppercase();
        write!(f, "{happening} {}", version(broadcast.message_id, broadcast.serial))?;
        if let Some(name) = broadcast.message_id.name() {
            write!(f, " ({name})")?;
        }
        write!(f, " in {}: ", list(&self.areas))?;
        match (self.happening, &broadcast.content, &broadcast.primary) {
            (Happening::OffAir(ending), ..) => f.write_str(ending.name()),
            (Happening::OnAir, Some(content), _) => f.write_str(&quoted(content)),
            (.., Some(primary)) => write!(f, "{} primary", primary.warning_type.name()),
            _ => Ok(()),
        }
    }
}

/// The text is a peer's, and must not steer the terminal.
fn quoted(content: &Content) -> String {
    match content.text() {
        Some(text) => format!("\"{}\"", text.escape_debug().to_string().replace("\\'", "'")),
        None => {
            format!("{} octets, coding scheme {:#04x}", content.octets.len(), content.coding_scheme)
        }
    }
}

pub fn sabp(message: &sabp::Message) -> String {
    use sabp::Message::*;
    let mut parts = match message {
        WriteReplace(write) => vec![
            version(write.message_id, write.new_serial),
            labelled("replaces", write.old_serial),
            labelled("areas", &write.areas),
        ],
        Kill(asked) | StatusQuery(asked) => {
            vec![version(asked.message_id, asked.old_serial), labelled("areas", &asked.areas)]
        }
        WriteReplaceOutcome(outcome) | KillOutcome(outcome) | StatusQueryOutcome(outcome) => vec![
            version(outcome.message_id, outcome.serial),
            labelled("completed in", outcome.completed.iter().map(counted)),
        ],
        LoadQueryOutcome(outcome) => {
            let load = |l: &sabp::Loading| format!("{} ({} bit/s)", l.area, l.available_bandwidth);
            vec![labelled("available in", outcome.completed.iter().map(load))]
        }
        ResetOutcome(outcome) => vec![labelled("completed in", &outcome.completed)],
        LoadQuery(areas) | Reset(areas) | Failure(areas) => vec![labelled("areas", areas)],
        Restart(restart) => {
            let available = restart.recovery == Some(sabp::Recovery::DataAvailable);
            let data = if available { "data available" } else { "data lost" };
            vec![data.into(), labelled("areas", &restart.areas)]
        }
        ErrorIndication(error) => vec![labelled("cause", error.cause.map(sabp::Cause::name))],
    };
    let failed = failed_areas(message).iter().map(|failed| (failed.cause, failed.area));
    parts.extend(by_cause(failed, sabp::Cause::name));
    line(message.name(), parts)
}

fn by_cause<C: Ord, A: Display>(
    failed: impl Iterator<Item = (C, A)>,
    name: fn(C) -> &'static str,
) -> impl Iterator<Item = String> {
    let mut areas = BTreeMap::<_, Vec<_>>::new();
    failed.for_each(|(cause, area)| areas.entry(cause).or_default().push(area));
    areas.into_iter().map(move |(cause, areas)| format!("{} in {}", name(cause), list(areas)))
}

pub fn failed_areas(message: &sabp::Message) -> &[sabp::Failed] {
    use sabp::Message::*;
    match message {
        WriteReplaceOutcome(outcome) | KillOutcome(outcome) | StatusQueryOutcome(outcome) => {
            &outcome.failed
        }
        LoadQueryOutcome(outcome) => &outcome.failed,
        ResetOutcome(outcome) => &outcome.failed,
        _ => &[],
    }
}

fn counted(completed: &sabp::Completed) -> String {
    let sabp::Completed { area, count, info } = completed;
    match info {
        None => format!("{area} (count {count})"),
        Some(sabp::CountInfo::Overflow) => format!("{area} (count overflow)"),
        Some(sabp::CountInfo::Unknown) => format!("{area} (count unknown)"),
    }
}

pub fn cbsp(message: &cbsp::Message) -> String {
    use cbsp::Message::*;
    let subject = |message_id, serial, is_text: bool| {
        version(message_id, serial) + if is_text { "" } else { " emergency" }
    };
    let mut parts = match message {
        WriteReplace(write) => vec![
            subject(write.message_id, write.new_serial, matches!(write.body, cbsp::Body::Text(_))),
            labelled("replaces", write.old_serial),
            labelled("cells", &write.cells),
        ],
        Kill(asked) | StatusQuery(asked) => vec![
            subject(asked.message_id, asked.old_serial, asked.channel.is_some()),
            labelled("cells", &asked.cells),
        ],
        WriteReplaceOutcome(outcome) | KillOutcome(outcome) | StatusQueryOutcome(outcome) => vec![
            subject(outcome.message_id, outcome.serial, outcome.channel.is_some()),
            labelled("completed in", outcome.completed.iter().map(counted_cell)),
            labelled("done in", &outcome.cells),
        ],
        LoadQueryOutcome(outcome, _) => {
            let load = |it: &cbsp::Loading| format!("{} ({} %)", it.cell, it.load[0]);
            vec![labelled("load in", outcome.completed.iter().map(load))]
        }
        ResetOutcome(outcome) | SetDrxOutcome(outcome, _) => {
            vec![labelled("done in", &outcome.completed)]
        }
        LoadQuery(cells, _) | Reset(cells) | SetDrx(cbsp::SetDrx { cells, .. }) => {
            vec![labelled("cells", cells)]
        }
        Restart(report) => vec![
            report.broadcast_type.name().into(),
            report.recovery.name().into(),
            labelled("cells", &report.cells),
        ],
        Failure(report) => vec![report.broadcast_type.name().into()],
        ErrorIndication(error) => vec![labelled("cause", [error.cause.name()])],
        KeepAlive(_) | KeepAliveComplete => return message.name().into(),
    };
    let failed = message.failed().iter().map(|failed| (failed.cause, failed.cell));
    parts.extend(by_cause(failed, cbsp::Cause::name));
    line(message.name(), parts)
}

fn counted_cell(&cbsp::Completed { cell, count, info }: &cbsp::Completed) -> String {
    format!("{cell} (count {})", info.map_or(count.to_string(), |info| info.name().into()))
}

pub fn sbcap(message: &sbcap::Message) -> String {
    use sbcap::Message::*;
    let parts = match message {
        WriteRequest(write) => vec![
            version(write.message_id, write.serial),
            target(&write.tais, write.warning_area.as_ref()),
            labelled("eNB", write.enb),
        ],
        StopRequest(stop) => vec![
            if stop.stop_all { "Stop-All".into() } else { version(stop.message_id, stop.serial) },
            target(&stop.tais, stop.warning_area.as_ref()),
        ],
        WriteResponse(response) | StopResponse(response) => vec![
            version(response.message_id, response.serial),
            response.cause.name().into(),
            labelled("unknown tracking areas", &response.unknown_tais),
        ],
        WriteIndication(indication) => reported(indication, "scheduled in", ToString::to_string),
        StopIndication(indication) => {
            reported(indication, "cancelled in", |c| format!("{} (count {})", c.cell, c.count))
        }
        PwsRestart(restart) => vec![labelled("cells", &restart.cells)],
        PwsFailure(failure) => vec![labelled("cells", &failure.cells)],
        ErrorIndication(error) => vec![labelled("cause", error.cause.map(sbcap::Cause::name))],
    };
    line(message.name(), parts)
}

fn target(tais: &[Tai], area: Option<&WarningArea>) -> String {
    match area {
        Some(WarningArea::Cells(cells)) => labelled("cells", cells),
        Some(WarningArea::TrackingAreas(tais)) => labelled("tracking areas", tais),
        Some(WarningArea::EmergencyAreas(eais)) => labelled("emergency areas", eais),
        None if tais.is_empty() => "every cell".into(),
        None => labelled("the eNBs of", tais),
    }
}

fn reported<C>(indication: &Indication<C>, verb: &str, show: impl Fn(&C) -> String) -> Vec<String> {
    let cells = indication.areas.iter().flat_map(|report| {
        let by_tai = report.tracking_areas.iter().flat_map(|(_, cells)| cells);
        let by_eai = report.emergency_areas.iter().flat_map(|(_, cells)| cells);
        report.cells.iter().chain(by_tai).chain(by_eai)
    });
    vec![
        version(indication.message_id, indication.serial),
        labelled(verb, cells.map(show)),
        labelled("nothing in eNBs", &indication.empty_enbs),
    ]
}

pub fn n50(message: &n50::Message) -> String {
    match message {
        n50::Message::Transfer(transfer) => {
            let (request, nodes) =
                (transfer.request.clone().into(), labelled("gNB", &transfer.gnbs));
            line(ngap::Message::name(&request), [ngap(&request), vec![nodes]].concat())
        }
        n50::Message::Notification(n50::Notification { message, empty_gnbs }) => {
            let empty = labelled("nothing in gNBs", empty_gnbs);
            line(message.name(), [ngap(message), vec![empty]].concat())
        }
        n50::Message::Answer(answer) => {
            let (name, detail) = match &answer.outcome {
                n50::Outcome::Accepted { unknown_tais, .. } => {
                    ("TRANSFER INITIATED", labelled("unknown tracking areas", unknown_tais))
                }
                n50::Outcome::Refused(cause) => ("TRANSFER REFUSED", cause.name().into()),
                n50::Outcome::Failed(reason) => ("TRANSFER FAILED", reason.clone()),
            };
            line(name, vec![version(answer.message_id, answer.serial), detail])
        }
        n50::Message::Subscriptions(all) => line("SUBSCRIPTIONS", vec![list(all)]),
    }
}

fn ngap(message: &ngap::Message) -> Vec<String> {
    use ngap::Message::*;
    let target = |area: &Option<_>| match area {
        Some(ngap::WarningArea::Cells(cells)) => labelled("cells", cells),
        Some(ngap::WarningArea::EutraCells(cells)) => labelled("E-UTRA cells", cells),
        Some(ngap::WarningArea::TrackingAreas(tais)) => labelled("tracking areas", tais),
        Some(ngap::WarningArea::EmergencyAreas(eais)) => labelled("emergency areas", eais),
        None => "every cell".into(),
    };
    match message {
        WriteRequest(own) => vec![version(own.message_id, own.serial), target(&own.warning_area)],
        CancelRequest(own) if own.cancel_all => {
            vec!["Cancel-All".into(), target(&own.warning_area)]
        }
        CancelRequest(own) => vec![version(own.message_id, own.serial), target(&own.warning_area)],
        WriteResponse(own) => responded(own, "completed in", ToString::to_string),
        CancelResponse(own) => {
            responded(own, "cancelled in", |it| format!("{} (count {})", it.cell, it.count))
        }
        PwsRestart(ngap::PwsRestart { cells, .. }) | PwsFailure(ngap::PwsFailure { cells, .. }) => {
            vec![match cells {
                ngap::Cells::Nr(cells) => labelled("cells", cells),
                ngap::Cells::Eutra(cells) => labelled("E-UTRA cells", cells),
            }]
        }
    }
}

fn responded<E, N>(
    response: &ngap::Response<E, N>,
    verb: &str,
    show: fn(&N) -> String,
) -> Vec<String> {
    let cells = match &response.areas {
        Some(ngap::AreaReport::Nr(reported)) => labelled(verb, reported.cells().map(show)),
        _ => String::new(),
    };
    vec![version(response.message_id, response.serial), cells]
}

fn version(message_id: MessageId, serial: Serial) -> String {
    format!("{message_id}/{serial}")
}

fn line(name: &str, mut parts: Vec<String>) -> String {
    parts.retain(|part| !part.is_empty());
    format!("{name} {}", parts.join("; "))
}

/// Empty if there are no items.
fn labelled(label: &str, items: impl IntoIterator<Item: Display>) -> String {
    let list = list(items);
    if list.is_empty() { list } else { format!("{label} {list}") }
}

fn list(items: impl IntoIterator<Item: Display>) -> String {
    let mut items = items.into_iter().fuse();
    let shown: Vec<_> = items.by_ref().take(MAX_SHOWN).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}
