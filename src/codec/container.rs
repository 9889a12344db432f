//! Writes the two containers of a message, row by row of its table.

use super::diagnostics::Criticality;
use super::ie::{Ie, Opaque, OpaqueIe, Optional};
use super::per::{Problem, Type, Writer};

type Result = std::result::Result<(), EncodeError>;

/// The bit of a message's preamble that announces `protocolExtensions`.
const HAS_EXTENSIONS: u8 = 0x40;

/// A message that the ASN.1 does not allow.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot encode {message}: {part} {problem}")]
pub struct EncodeError {
    message: &'static str,
    part: &'static str,
    problem: Problem,
}

impl EncodeError {
    pub(super) fn new(message: &'static str, part: &'static str, problem: Problem) -> Self {
        Self { message, part, problem }
    }
}

pub struct Container<'w> {
    writer: &'w mut Writer,
    message: &'static str,
    /// Where the message begins: its preamble, then the count of `protocolIEs`.
    start: usize,
    ies: u16,
    /// Where the count of `protocolExtensions` stands, and that count less one.
    extensions: Option<(usize, u16)>,
    /// The opaque IEs that no row has written yet.
    opaque: Vec<OpaqueIe>,
}

impl<'w> Container<'w> {
    pub fn begin(writer: &'w mut Writer, message: &'static str) -> Self {
        let start = writer.position();
        writer.octets(&[0; 3]);
        Self { writer, message, start, ies: 0, extensions: None, opaque: Vec::new() }
    }

    pub fn keep(&mut self, opaque: &[OpaqueIe]) {
        self.opaque = opaque.to_vec();
    }

    pub fn mandatory<K: Type>(
        &mut self,
        ie: &Ie<K>,
        marked: Criticality,
        value: &K::Value,
    ) -> Result {
        self.ies += 1;
        self.field(ie, marked, value)
    }

    pub fn optional<K: Type>(
        &mut self,
        ie: &Ie<K>,
        marked: Criticality,
        field: &impl Optional<K::Value>,
    ) -> Result {
        field.held().map_or(Ok(()), |value| self.mandatory(ie, marked, value))
    }

    pub fn extension<K: Type>(
        &mut self,
        ie: &Ie<K>,
        marked: Criticality,
        field: &impl Optional<K::Value>,
    ) -> Result {
        let Some(value) = field.held() else { return Ok(()) };
        if let Some((_, further)) = &mut self.extensions {
            *further += 1;
        } else {
            self.extensions = Some((self.writer.position(), 0));
            self.writer.octets(&[0; 2]);
        }
        self.field(ie, marked, value)
    }

    pub fn opaque(&mut self, ie: &Ie<Opaque>, marked: Criticality) -> Result {
        let index = self.opaque.iter().position(|opaque| opaque.id == ie.id);
        let value = index.map(|index| self.opaque.swap_remove(index).value);
        self.extension(ie, marked, &value)
    }

    fn field<K: Type>(&mut self, ie: &Ie<K>, marked: Criticality, value: &K::Value) -> Result {
        ie.write(marked, value, self.writer)
            .map_err(|problem| EncodeError::new(self.message, ie.name, problem))
    }

    pub fn end(self) -> Result {
        if !self.opaque.is_empty() {
            return Err(EncodeError::new(self.message, "the set of 5GS IEs", Problem::Undefined));
        }
        self.writer.patch(self.start + 1, &self.ies.to_be_bytes());
        if let Some((position, further)) = self.extensions {
            self.writer.patch(self.start, &[HAS_EXTENSIONS]);
            self.writer.patch(position, &further.to_be_bytes());
        }
        Ok(())
    }
}
