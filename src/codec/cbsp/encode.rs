//! From a message to its PDU.

use super::cells;
use super::ies::{self, Ie, Value};
use super::message::{Message, MessageInCells, is_sound};
use crate::codec::container::EncodeError;
use crate::codec::per::{Problem, Result};
use crate::model::Content;

/// One whole PDU. Fails for content that is not sound, and for a list that mixes forms or has
/// more than 65,535 octets.
pub fn encode(message: &Message) -> std::result::Result<Vec<u8>, EncodeError> {
    let error = |ie: Ie, problem| EncodeError::new(message.name(), ie.name, problem);
    if let Message::StatusQuery(MessageInCells { channel: None, .. }) = message {
        return Err(error(ies::CHANNEL, Problem::Incomplete));
    }
    let mut pdu = vec![0; 4];
    for (ie, value) in ies::of(message) {
        write(ie, value, &mut pdu).map_err(|problem| error(ie, problem))?;
    }
    // Three lists and 15 pages are far from filling the three octets of the length.
    let [_, a, b, c] = (pdu.len() as u32 - 4).to_be_bytes();
    pdu[..4].copy_from_slice(&[message.kind(), a, b, c]);
    Ok(pdu)
}

fn write(ie: Ie, value: Value, out: &mut Vec<u8>) -> Result<()> {
    match value {
        Value::Number(number) if ie.octets == Some(2) => fixed(ie, &number.to_be_bytes(), out),
        Value::Number(number) => fixed(ie, &[number as u8], out),
        Value::Named(octet, _) => fixed(ie, &[octet], out),
        Value::Serial(serial) => fixed(ie, &serial.0.to_be_bytes(), out),
        Value::Cause(cause) => fixed(ie, &[cause.0], out),
        Value::Period(period) => fixed(ie, &period.0, out),
        Value::Seconds(code) => fixed(ie, &[code.0], out),
        Value::Octets(octets) => fixed(ie, octets, out),
        Value::Pages(content) => pages(content, out),
        Value::Cells(items) => list(ie, items, cells::write_cells, out),
        Value::Completed(items) => list(ie, items, cells::write_completed, out),
        Value::Failed(items) => list(ie, items, cells::write_failed, out),
        Value::Loading(items) => list(ie, items, cells::write_loading, out),
    }
}

fn fixed(ie: Ie, value: &[u8], out: &mut Vec<u8>) -> Result<()> {
    if ie.octets != Some(value.len()) {
        return Err(Problem::OutOfRange);
    }
    out.push(ie.tag);
    out.extend_from_slice(value);
    Ok(())
}

/// CB Data has each page's length after it, and CBSP before it (clause 8.2.3).
fn pages(content: &Content, out: &mut Vec<u8>) -> Result<()> {
    if !is_sound(content) {
        return Err(Problem::OutOfRange);
    }
    for [page @ .., used] in content.octets[1..].as_chunks::<{ Content::PAGE_OCTETS + 1 }>().0 {
        out.extend([ies::CONTENT.tag, *used]);
        out.extend_from_slice(page);
    }
    Ok(())
}

fn list<T>(
    ie: Ie,
    items: &[T],
    write: fn(&[T], &mut Vec<u8>) -> Result<()>,
    out: &mut Vec<u8>,
) -> Result<()> {
    out.extend([ie.tag, 0, 0]);
    let start = out.len();
    write(items, out)?;
    let length = u16::try_from(out.len() - start).or(Err(Problem::OutOfRange))?;
    out[start - 2..start].copy_from_slice(&length.to_be_bytes());
    Ok(())
}
