//! The IEs of clause 8.2.1, and which of them a message has, in the order of clause 8.1.3.

use super::cells::{Cause, CellId, Completed, Failed, Loading};
use super::message::{Body, Channel, Emergency, Message, Outcome, Text, WriteReplace};
use super::time::{Period, Seconds};
use crate::model::{Content, MessageId, Serial};

/// A tag and a value of fixed size. Only the four lists state their length, so nothing can be
/// read beyond an unknown tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ie {
    pub tag: u8,
    pub name: &'static str,
    /// `None` for a list.
    pub octets: Option<usize>,
}

macro_rules! ies {
    ($($constant:ident = $tag:literal $name:literal $octets:expr,)*) => {
        $(pub const $constant: Ie = Ie { tag: $tag, name: $name, octets: $octets };)*
        pub const ALL: &[Ie] = &[$($constant),*];
    };
}

ies! {
    CONTENT = 1 "Message Content" Some(1 + Content::PAGE_OCTETS),
    OLD_SERIAL = 2 "Old Serial Number" Some(2),
    NEW_SERIAL = 3 "New Serial Number" Some(2),
    CELLS = 4 "Cell List" None,
    CATEGORY = 5 "Category" Some(1),
    PERIOD = 6 "Repetition Period" Some(2),
    COUNT = 7 "Number of Broadcasts Requested" Some(2),
    COMPLETED = 8 "Number of Broadcasts Completed List" None,
    FAILED = 9 "Failure List" None,
    LOADING = 10 "Radio Resource Loading List" None,
    CAUSE = 11 "Cause" Some(1),
    CODING_SCHEME = 12 "Data Coding Scheme" Some(1),
    RECOVERY = 13 "Recovery Indication" Some(1),
    MESSAGE_ID = 14 "Message Identifier" Some(2),
    EMERGENCY = 15 "Emergency Indicator" Some(1),
    WARNING_TYPE = 16 "Warning Type" Some(2),
    SECURITY = 17 "Warning Security Information" Some(SECURITY_OCTETS),
    CHANNEL = 18 "Channel Indicator" Some(1),
    PAGES = 19 "Number of Pages" Some(1),
    SCHEDULE_PERIOD = 20 "Schedule Period" Some(1),
    RESERVED_SLOTS = 21 "Number of Reserved Slots" Some(1),
    BROADCAST_TYPE = 22 "Broadcast Message Type" Some(1),
    WARNING_PERIOD = 23 "Warning Period" Some(1),
    KEEP_ALIVE_PERIOD = 24 "Keep Alive Repetition Period" Some(1),
}

const SECURITY_OCTETS: usize = 50;
pub const NO_SECURITY: &[u8] = &[0; SECURITY_OCTETS];

pub fn by_tag(tag: u8) -> Option<Ie> {
    ALL.get(usize::from(tag.checked_sub(1)?)).copied()
}

pub fn ie_name(tag: u16) -> Option<&'static str> {
    Some(by_tag(tag.try_into().ok()?)?.name)
}

/// The value of an IE, as it is encoded and described.
pub enum Value<'m> {
    Number(u16),
    Named(u8, &'static str),
    Serial(Serial),
    Cause(Cause),
    Period(Period),
    Seconds(Seconds),
    Octets(&'m [u8]),
    /// An IE for each page.
    Pages(&'m Content),
    Cells(&'m [CellId]),
    Completed(&'m [Completed]),
    Failed(&'m [Failed]),
    Loading(&'m [Loading]),
}

/// An IE that a message can have, with its value if it has it.
type Row<'m> = (Ie, Option<Value<'m>>);

macro_rules! named {
    ($value:expr) => {
        Some(Value::Named($value as u8, $value.name()))
    };
}

/// The IEs that `message` has.
pub fn of(message: &Message) -> impl Iterator<Item = (Ie, Value<'_>)> {
    rows(message).into_iter().filter_map(|(ie, value)| Some((ie, value?)))
}

fn rows(message: &Message) -> Vec<Row<'_>> {
    match message {
        Message::WriteReplace(request) => write_replace(request),
        Message::WriteReplaceOutcome(answer) => {
            outcome(answer, Some(answer.serial), answer.replaced)
        }
        Message::Kill(request) | Message::StatusQuery(request) => {
            let mut rows = reference(Some(request.message_id), None, Some(request.old_serial));
            rows.extend([cells(&request.cells), channel(request.channel)]);
            rows
        }
        Message::KillOutcome(answer) => outcome(answer, None, Some(answer.serial)),
        Message::StatusQueryOutcome(answer) => {
            let mut rows = outcome(answer, None, Some(answer.serial));
            if !answer.failed.is_empty() {
                // This message alone has its channel before its counts.
                rows.sort_by_key(|(ie, _)| *ie == COMPLETED);
            }
            rows
        }
        Message::LoadQuery(list, on) => vec![cells(list), channel(Some(*on))],
        Message::LoadQueryOutcome(answer, on) => {
            let mut rows =
                vec![list(LOADING, &answer.completed, Value::Loading), channel(Some(*on))];
            if !answer.failed.is_empty() {
                rows.push(failed(&answer.failed));
                rows.reverse();
            }
            rows
        }
        Message::SetDrx(request) => vec![
            cells(&request.cells),
            channel(Some(request.channel)),
            (SCHEDULE_PERIOD, request.schedule_period.and_then(number)),
            (RESERVED_SLOTS, request.reserved_slots.and_then(number)),
        ],
        Message::SetDrxOutcome(answer, on) => {
            vec![failed(&answer.failed), succeeded(&answer.completed), channel(Some(*on))]
        }
        Message::Reset(list) => vec![cells(list)],
        Message::ResetOutcome(answer) => vec![failed(&answer.failed), succeeded(&answer.completed)],
        Message::Restart(report) => vec![
            cells(&report.cells),
            (BROADCAST_TYPE, named!(report.broadcast_type)),
            (RECOVERY, named!(report.recovery)),
        ],
        Message::Failure(report) => vec![
            (FAILED, Some(Value::Failed(&report.cells))),
            (BROADCAST_TYPE, named!(report.broadcast_type)),
        ],
        Message::ErrorIndication(error) => {
            let mut rows = vec![(CAUSE, Some(Value::Cause(error.cause)))];
            rows.extend(reference(error.message_id, error.new_serial, error.old_serial));
            rows.push(channel(error.channel));
            rows
        }
        Message::KeepAlive(period) => vec![(KEEP_ALIVE_PERIOD, Some(Value::Seconds(*period)))],
        Message::KeepAliveComplete => Vec::new(),
    }
}

fn write_replace(request: &WriteReplace) -> Vec<Row<'_>> {
    let mut rows =
        reference(Some(request.message_id), Some(request.new_serial), request.old_serial);
    rows.push(cells(&request.cells));
    match &request.body {
        Body::Text(Text { channel: on, category, period, count, content }) => rows.extend([
            channel(Some(*on)),
            (CATEGORY, named!(*category)),
            (PERIOD, Some(Value::Period(*period))),
            (COUNT, number(*count)),
            (PAGES, content.octets.first().copied().and_then(number)),
            (CODING_SCHEME, number(content.coding_scheme)),
            (CONTENT, Some(Value::Pages(content))),
        ]),
        Body::Emergency(Emergency { primary, warning_period }) => {
            let security = primary.security.as_ref().map_or(NO_SECURITY, |security| &security.0);
            rows.extend([
                (EMERGENCY, Some(Value::Named(1, "ETWS"))),
                (WARNING_TYPE, Some(Value::Octets(&primary.warning_type.0))),
                (SECURITY, Some(Value::Octets(security))),
                (WARNING_PERIOD, Some(Value::Seconds(*warning_period))),
            ]);
        }
    }
    rows
}

fn outcome(answer: &Outcome, new: Option<Serial>, old: Option<Serial>) -> Vec<Row<'_>> {
    let mut rows = reference(Some(answer.message_id), new, old);
    rows.extend([
        failed(&answer.failed),
        list(COMPLETED, &answer.completed, Value::Completed),
        succeeded(&answer.cells),
        channel(answer.channel),
    ]);
    rows
}

fn reference<'m>(id: Option<MessageId>, new: Option<Serial>, old: Option<Serial>) -> Vec<Row<'m>> {
    vec![
        (MESSAGE_ID, id.and_then(|id| number(id.0))),
        (NEW_SERIAL, new.map(Value::Serial)),
        (OLD_SERIAL, old.map(Value::Serial)),
    ]
}

fn number<'m>(number: impl Into<u16>) -> Option<Value<'m>> {
    Some(Value::Number(number.into()))
}

fn channel<'m>(channel: Option<Channel>) -> Row<'m> {
    (CHANNEL, channel.map(|channel| Value::Named(channel as u8, channel.name())))
}

fn cells(cells: &[CellId]) -> Row<'_> {
    (CELLS, Some(Value::Cells(cells)))
}

fn succeeded(cells: &[CellId]) -> Row<'_> {
    list(CELLS, cells, Value::Cells)
}

fn failed(failed: &[Failed]) -> Row<'_> {
    list(FAILED, failed, Value::Failed)
}

/// A list of an answer, which is left out if it is empty.
fn list<'m, T>(ie: Ie, items: &'m [T], value: fn(&'m [T]) -> Value<'m>) -> Row<'m> {
    (ie, (!items.is_empty()).then(|| value(items)))
}
