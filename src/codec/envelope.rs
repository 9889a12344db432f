//! What every PDU of both protocols has around its IEs: a header and two containers.

use std::borrow::Cow;

use super::findings::Findings;
use super::ie::Ie;
use super::per::{self, Field, Problem, Reader, Type};
use super::{Criticality, MAX_PDU_OCTETS, Triggering};

/// The alternatives of the PDU's CHOICE.
const TYPES: [Triggering; 3] =
    [Triggering::InitiatingMessage, Triggering::SuccessfulOutcome, Triggering::UnsuccessfulOutcome];

/// A PDU taken apart as far as it goes.
#[derive(Default)]
pub struct Envelope<'a> {
    pub triggering: Option<Triggering>,
    pub code: Option<u8>,
    pub criticality: Option<Criticality>,
    pub ies: Vec<Field<'a>>,
    pub extensions: Vec<Field<'a>>,
    /// What is wrong with the header, or with the length of the whole.
    pub header_problem: Option<Problem>,
    /// What ended the reading of the containers early.
    pub body_problem: Option<Problem>,
}

impl<'a> Envelope<'a> {
    /// `body` is where the message is kept if it has to be joined from fragments.
    pub fn open<'p>(pdu: &'p [u8], body: &'a mut Cow<'p, [u8]>) -> Self {
        let mut envelope = Self::default();
        // Nothing at this level has a criticality of its own to be found wanting.
        let unused = &mut Findings::default();
        envelope.header_problem = envelope.read_header(Reader::new(pdu, unused), body).err();
        envelope.body_problem = envelope.read_body(Reader::new(body, unused)).err();
        envelope
    }

    fn read_header<'p>(
        &mut self,
        mut reader: Reader<'p, '_>,
        body: &mut Cow<'p, [u8]>,
    ) -> per::Result<()> {
        let size = reader.rest().len();
        if reader.bit()? {
            return Err(Problem::Undefined);
        }
        self.triggering = TYPES.get(reader.number(0, TYPES.len() - 1)?).copied();
        self.code = Some(u8::read(&mut reader)?);
        self.criticality = Some(reader.criticality()?);
        if size > MAX_PDU_OCTETS {
            return Err(Problem::TooLarge);
        }
        // A PDU that is cut short may still say which warning it is about.
        let rest = reader.rest();
        *body = rest.get(per::Length::parse(rest)?.prefix..).unwrap_or_default().into();
        *body = reader.open_type()?;
        reader.finish()
    }

    /// SBc-AP's ERROR INDICATION has no `protocolExtensions`, but has padding in that bit's place.
    fn read_body(&mut self, mut reader: Reader<'a, '_>) -> per::Result<()> {
        let preamble = reader.begin(0)?;
        read_fields(reader.number(0, 65_535)?, &mut reader, &mut self.ies)?;
        if preamble.has_extensions() {
            read_fields(reader.extension_count()?, &mut reader, &mut self.extensions)?;
        }
        reader.skip_additions(preamble)?;
        reader.finish()
    }

    /// Gives an IE this encoded value, if its own cannot be read.
    pub fn replace_unreadable<K: Type>(&mut self, ie: &Ie<K>, value: &'static [u8]) {
        for field in self.ies.iter_mut().filter(|field| field.id == ie.id) {
            if ie.decode(field, &mut Findings::default()).is_err() {
                field.value = value.into();
            }
        }
    }

    /// The readable occurrences of an IE, whatever else is wrong with the PDU.
    pub fn salvage<K: Type>(&self, ie: &Ie<K>) -> impl Iterator<Item = K::Value> {
        let occurrences = self.ies.iter().filter(|field| field.id == ie.id);
        occurrences.filter_map(|field| ie.decode(field, &mut Findings::default()).ok())
    }
}

fn read_fields<'a>(
    count: usize,
    reader: &mut Reader<'a, '_>,
    fields: &mut Vec<Field<'a>>,
) -> per::Result<()> {
    fields.reserve_exact(count.min(reader.rest().len() / Field::MIN_OCTETS));
    for _ in 0..count {
        fields.push(reader.field()?);
    }
    Ok(())
}
