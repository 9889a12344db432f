//! From a PDU to its message, or to the ERROR INDICATION that refuses it (clause 7.10).

use bytes::Bytes;

use super::cells::{self, Cause, CellId, Failed, take};
use super::ies::{self, Ie};
use super::message::*;
use super::time::{Period, Seconds};
use crate::codec::diagnostics::Triggering;
use crate::codec::per::{self, Problem};
use crate::codec::received::{Fault, Received};
use crate::model::{Content, MessageId, Primary, SecurityInfo, Serial, WarningType};

struct Error {
    cause: Cause,
    reason: String,
}

type Result<T> = std::result::Result<T, Error>;

fn invalid(ie: Ie, problem: Problem) -> Error {
    Error { cause: Cause::PARAMETER_VALUE_INVALID, reason: format!("{} {problem}", ie.name) }
}

fn missing(ie: Ie) -> Error {
    Error { cause: Cause::MISSING_MANDATORY_ELEMENT, reason: format!("{} is missing", ie.name) }
}

/// Reads one whole PDU. IEs may come in any order, and those that its type does not have are
/// ignored. A fault's `procedure_code` is the type of the request that the PDU is or answers.
pub fn decode(pdu: &[u8]) -> Received<Message> {
    let kind = pdu.first().copied().unwrap_or_default();
    let mut fields = Fields::default();
    let split = body(pdu).and_then(|body| fields.split(body));
    let about = fields.identity();
    match split.and_then(|()| fields.message(kind)) {
        Ok(message) => Received { ignored: fields.unread(), ..message.into() },
        Err(Error { cause, reason }) => refusal(kind, &reason, ErrorIndication { cause, ..about }),
    }
}

fn body(pdu: &[u8]) -> Result<&[u8]> {
    let unrecognised = |reason: String| Error { cause: Cause::UNRECOGNISED_MESSAGE, reason };
    let &[kind, a, b, c, ref body @ ..] = pdu else {
        return Err(unrecognised("the header ends too early".into()));
    };
    let stated = u32::from_be_bytes([0, a, b, c]) as usize;
    if kind::name(kind).is_none() {
        Err(unrecognised(format!("message type {kind} is unknown")))
    } else if stated != body.len() {
        Err(unrecognised(format!("the length is {stated}, but {} octets follow", body.len())))
    } else {
        Ok(body)
    }
}

fn refusal(kind: u8, reason: &str, error: ErrorIndication) -> Received<Message> {
    let name = kind::name(kind);
    let (request, triggering) = procedure(kind);
    let fault = Fault {
        reason: name.map_or_else(|| reason.into(), |name| format!("{name}: {reason}")),
        procedure_code: name.and(Some(request)),
        triggering_message: name.and(Some(triggering)),
        message_id: error.message_id,
        serial: error.new_serial.or(error.old_serial),
    };
    // Two peers that answered errors with errors would never stop.
    let reply = (kind != kind::ERROR_INDICATION).then_some(Message::ErrorIndication(error));
    Received { message: Err(fault), reply, diagnostics: None, ignored: Vec::new() }
}

/// The type of the request that a message type belongs to, and its part in that procedure.
fn procedure(kind: u8) -> (u8, Triggering) {
    match (kind, kind % 3) {
        (1..=18, 2) | (kind::KEEP_ALIVE_COMPLETE, _) => (kind - 1, Triggering::SuccessfulOutcome),
        (1..=18, 0) => (kind - 2, Triggering::UnsuccessfulOutcome),
        _ => (kind, Triggering::InitiatingMessage),
    }
}

/// The values of a PDU that have not been read yet.
#[derive(Clone, Default)]
struct Fields<'p> {
    by_tag: [Option<&'p [u8]>; ies::ALL.len() + 1],
    pages: Vec<&'p [u8]>,
}

impl<'p> Fields<'p> {
    fn split(&mut self, mut rest: &'p [u8]) -> Result<()> {
        while let Ok([tag]) = take(&mut rest) {
            let ie = ies::by_tag(tag).ok_or_else(|| Error {
                cause: Cause::PARAMETER_NOT_RECOGNISED,
                reason: format!("IE tag {tag} is unknown, and nothing after it can be read"),
            })?;
            let stated = || take(&mut rest).ok().map(|length| u16::from_be_bytes(length).into());
            let value = ie.octets.or_else(stated).and_then(|length| rest.split_off(..length));
            let value = value.ok_or_else(|| invalid(ie, Problem::Truncated))?;
            if ie == ies::CONTENT {
                self.pages.push(value);
            } else if self.by_tag[usize::from(tag)].replace(value).is_some() {
                let reason = format!("{} is there twice", ie.name);
                return Err(Error { cause: Cause::PARAMETER_VALUE_INVALID, reason });
            }
        }
        Ok(())
    }

    /// What an ERROR INDICATION can say of the message that it is about.
    fn identity(&self) -> ErrorIndication {
        Self { by_tag: self.by_tag, pages: Vec::new() }.error_indication(Cause::UNSPECIFIED)
    }

    fn unread(&self) -> Vec<u16> {
        let is_unread = |ie: &&Ie| match **ie {
            ies::CONTENT => !self.pages.is_empty(),
            _ => self.by_tag[usize::from(ie.tag)].is_some(),
        };
        ies::ALL.iter().filter(is_unread).map(|ie| ie.tag.into()).collect()
    }

    fn message(&mut self, kind: u8) -> Result<Message> {
        let (request, part) = procedure(kind);
        if part != Triggering::InitiatingMessage {
            return self.answer(request, part == Triggering::UnsuccessfulOutcome);
        }
        Ok(match kind {
            kind::WRITE_REPLACE => Message::WriteReplace(self.write_replace()?),
            kind::KILL => Message::Kill(self.message_in_cells()?),
            kind::STATUS_QUERY => match self.message_in_cells()? {
                MessageInCells { channel: None, .. } => return Err(missing(ies::CHANNEL)),
                query => Message::StatusQuery(query),
            },
            kind::LOAD_QUERY => Message::LoadQuery(self.cells()?, self.channel()?),
            kind::SET_DRX => Message::SetDrx(SetDrx {
                cells: self.cells()?,
                channel: self.channel()?,
                schedule_period: self.octet(ies::SCHEDULE_PERIOD).ok(),
                reserved_slots: self.octet(ies::RESERVED_SLOTS).ok(),
            }),
            kind::RESET => Message::Reset(self.cells()?),
            kind::RESTART => Message::Restart(Restart {
                cells: self.cells()?,
                broadcast_type: self.one_of(ies::BROADCAST_TYPE, BroadcastType::ALL)?,
                recovery: self.one_of(ies::RECOVERY, Recovery::ALL)?,
            }),
            kind::FAILURE => Message::Failure(Failure {
                cells: self.list(ies::FAILED, cells::read_failed)?,
                broadcast_type: self.one_of(ies::BROADCAST_TYPE, BroadcastType::ALL)?,
            }),
            kind::KEEP_ALIVE => Message::KeepAlive(Seconds(self.octet(ies::KEEP_ALIVE_PERIOD)?)),
            _ => {
                let cause = Cause(self.octet(ies::CAUSE)?);
                Message::ErrorIndication(self.error_indication(cause))
            }
        })
    }

    fn answer(&mut self, request: u8, is_failure: bool) -> Result<Message> {
        if request == kind::KEEP_ALIVE {
            return Ok(Message::KeepAliveComplete);
        }
        let failed = self.optional_list(ies::FAILED, cells::read_failed)?;
        if is_failure && failed.is_empty() {
            // It would read as a success.
            return Err(missing(ies::FAILED));
        }
        Ok(match request {
            kind::WRITE_REPLACE => {
                Message::WriteReplaceOutcome(self.outcome(ies::NEW_SERIAL, failed)?)
            }
            kind::KILL => Message::KillOutcome(self.outcome(ies::OLD_SERIAL, failed)?),
            kind::STATUS_QUERY => {
                Message::StatusQueryOutcome(self.outcome(ies::OLD_SERIAL, failed)?)
            }
            kind::LOAD_QUERY => {
                let completed = self.optional_list(ies::LOADING, cells::read_loading)?;
                Message::LoadQueryOutcome(CellOutcome { failed, completed }, self.channel()?)
            }
            kind::SET_DRX => Message::SetDrxOutcome(self.cell_outcome(failed)?, self.channel()?),
            _ => Message::ResetOutcome(self.cell_outcome(failed)?),
        })
    }

    fn write_replace(&mut self) -> Result<WriteReplace> {
        let body = match (self.has(ies::CHANNEL), self.has(ies::EMERGENCY)) {
            (_, false) => Body::Text(self.text()?),
            (false, true) => Body::Emergency(self.emergency()?),
            (true, true) => {
                let reason = "one request cannot be both a text and an emergency".into();
                return Err(Error { cause: Cause::PARAMETER_VALUE_INVALID, reason });
            }
        };
        Ok(WriteReplace {
            message_id: MessageId(self.number(ies::MESSAGE_ID)?),
            new_serial: Serial(self.number(ies::NEW_SERIAL)?),
            old_serial: self.number(ies::OLD_SERIAL).ok().map(Serial),
            cells: self.cells()?,
            body,
        })
    }

    fn text(&mut self) -> Result<Text> {
        Ok(Text {
            channel: self.channel()?,
            category: self.one_of(ies::CATEGORY, Category::ALL)?,
            period: Period(self.fixed(ies::PERIOD)?),
            count: self.number(ies::COUNT)?,
            content: self.content()?,
        })
    }

    fn content(&mut self) -> Result<Content> {
        let mut octets = vec![self.octet(ies::PAGES)?];
        for (used, page) in self.pages.drain(..).filter_map(<[u8]>::split_first) {
            octets.extend_from_slice(page);
            octets.push(*used);
        }
        let content =
            Content { coding_scheme: self.octet(ies::CODING_SCHEME)?, octets: octets.into() };
        is_sound(&content).then_some(content).ok_or_else(|| Error {
            cause: Cause::PARAMETER_VALUE_INVALID,
            reason: "the content is not the stated 1 to 15 pages of at most 82 octets".into(),
        })
    }

    fn emergency(&mut self) -> Result<Emergency> {
        if self.octet(ies::EMERGENCY)? & 0xf != 1 {
            return Err(invalid(ies::EMERGENCY, Problem::Undefined));
        }
        let security = Some(self.value(ies::SECURITY)?).filter(|&it| it != ies::NO_SECURITY);
        let primary = Primary {
            warning_type: WarningType(self.fixed(ies::WARNING_TYPE)?),
            security: security.map(|octets| SecurityInfo(Bytes::copy_from_slice(octets))),
        };
        Ok(Emergency { primary, warning_period: Seconds(self.octet(ies::WARNING_PERIOD)?) })
    }

    fn message_in_cells(&mut self) -> Result<MessageInCells> {
        Ok(MessageInCells {
            message_id: MessageId(self.number(ies::MESSAGE_ID)?),
            old_serial: Serial(self.number(ies::OLD_SERIAL)?),
            cells: self.cells()?,
            channel: self.optional_channel()?,
        })
    }

    fn outcome(&mut self, serial: Ie, failed: Vec<Failed>) -> Result<Outcome> {
        Ok(Outcome {
            message_id: MessageId(self.number(ies::MESSAGE_ID)?),
            serial: Serial(self.number(serial)?),
            replaced: self.number(ies::OLD_SERIAL).ok().map(Serial),
            failed,
            completed: self.optional_list(ies::COMPLETED, cells::read_completed)?,
            cells: self.optional_list(ies::CELLS, cells::read_cells)?,
            channel: self.optional_channel()?,
        })
    }

    fn cell_outcome(&mut self, failed: Vec<Failed>) -> Result<CellOutcome<CellId>> {
        Ok(CellOutcome { failed, completed: self.optional_list(ies::CELLS, cells::read_cells)? })
    }

    fn error_indication(&mut self, cause: Cause) -> ErrorIndication {
        ErrorIndication {
            cause,
            message_id: self.number(ies::MESSAGE_ID).ok().map(MessageId),
            new_serial: self.number(ies::NEW_SERIAL).ok().map(Serial),
            old_serial: self.number(ies::OLD_SERIAL).ok().map(Serial),
            channel: self.channel().ok(),
        }
    }

    fn has(&self, ie: Ie) -> bool {
        self.by_tag[usize::from(ie.tag)].is_some()
    }

    fn value(&mut self, ie: Ie) -> Result<&'p [u8]> {
        self.by_tag[usize::from(ie.tag)].take().ok_or_else(|| missing(ie))
    }

    fn fixed<const N: usize>(&mut self, ie: Ie) -> Result<[u8; N]> {
        take(&mut self.value(ie)?).map_err(|problem| invalid(ie, problem))
    }

    fn octet(&mut self, ie: Ie) -> Result<u8> {
        self.fixed(ie).map(u8::from_be_bytes)
    }

    fn number(&mut self, ie: Ie) -> Result<u16> {
        self.fixed(ie).map(u16::from_be_bytes)
    }

    /// The high half of such an octet is spare.
    fn one_of<T: Copy>(&mut self, ie: Ie, values: &[T]) -> Result<T> {
        let value = values.get(usize::from(self.octet(ie)? & 0xf));
        value.copied().ok_or_else(|| invalid(ie, Problem::Undefined))
    }

    fn channel(&mut self) -> Result<Channel> {
        self.one_of(ies::CHANNEL, Channel::ALL)
    }

    fn optional_channel(&mut self) -> Result<Option<Channel>> {
        self.has(ies::CHANNEL).then(|| self.channel()).transpose()
    }

    fn cells(&mut self) -> Result<Vec<CellId>> {
        self.list(ies::CELLS, cells::read_cells)
    }

    fn list<T>(&mut self, ie: Ie, read: ReadList<T>) -> Result<Vec<T>> {
        read(self.value(ie)?).map_err(|problem| invalid(ie, problem))
    }

    fn optional_list<T>(&mut self, ie: Ie, read: ReadList<T>) -> Result<Vec<T>> {
        if self.has(ie) { self.list(ie, read) } else { Ok(Vec::new()) }
    }
}

type ReadList<T> = fn(&[u8]) -> per::Result<Vec<T>>;
