//! Reads bits, octets, open types and what a later release may add to a SEQUENCE.

use std::borrow::Cow;

use super::{Inline, Length, Problem, Result, Type};
use crate::codec::Criticality;
use crate::codec::findings::Findings;

pub struct Reader<'a, 'f> {
    input: &'a [u8],
    /// In bits; never past the end of `input`.
    position: usize,
    findings: &'f mut Findings,
}

/// A ProtocolIE-Field or ProtocolExtensionField whose value is still encoded.
pub struct Field<'a> {
    pub id: u16,
    pub criticality: Criticality,
    pub value: Cow<'a, [u8]>,
}

/// The bits that open an extensible SEQUENCE whose last component is `iE-Extensions`.
#[derive(Clone, Copy)]
pub struct Preamble {
    bits: u8,
    optionals: usize,
}

impl Preamble {
    /// Whether the optional component of this index is present.
    #[inline]
    pub fn has(self, index: usize) -> bool {
        self.bits >> (self.optionals - index) & 1 != 0
    }

    #[inline]
    pub fn has_extensions(self) -> bool {
        self.bits & 1 != 0
    }

    #[inline]
    pub fn has_additions(self) -> bool {
        self.bits >> (self.optionals + 1) != 0
    }
}

impl Field<'_> {
    /// An id, a criticality and a length.
    pub const MIN_OCTETS: usize = 4;
}

impl<'a, 'f> Reader<'a, 'f> {
    pub fn new(input: &'a [u8], findings: &'f mut Findings) -> Self {
        Self { input, position: 0, findings }
    }

    /// Reads a value that must fill `input`.
    pub fn whole<T>(
        input: &[u8],
        findings: &mut Findings,
        read: impl FnOnce(&mut Reader) -> Result<T>,
    ) -> Result<T> {
        let mut reader = Reader::new(input, findings);
        let value = read(&mut reader)?;
        reader.finish().map(|()| value)
    }

    /// One to eight bits, not aligned.
    #[inline]
    pub fn bits(&mut self, count: usize) -> Result<u8> {
        let (index, used) = (self.position / 8, self.position % 8);
        let octet = |index: usize| self.input.get(index).copied().ok_or(Problem::Truncated);
        let mut window = octet(index)? << used;
        if used + count > 8 {
            window |= octet(index + 1)? >> (8 - used);
        }
        self.position += count;
        Ok(window >> (8 - count))
    }

    #[inline]
    pub fn bit(&mut self) -> Result<bool> {
        Ok(self.bits(1)? != 0)
    }

    /// What is left from the next octet boundary.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.input.get(self.position.div_ceil(8)..).unwrap_or_default()
    }

    #[inline]
    pub fn octets(&mut self, count: usize) -> Result<&'a [u8]> {
        let octets = self.rest().get(..count).ok_or(Problem::Truncated)?;
        self.position = (self.position.div_ceil(8) + count) * 8;
        Ok(octets)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.octets(N)?.try_into().map_err(|_| Problem::Truncated)
    }

    /// Moves past this many bits of [`Self::rest`].
    pub fn skip_bits(&mut self, count: usize) {
        self.position = (self.position.next_multiple_of(8) + count).min(self.input.len() * 8);
    }

    /// Items of `N` whole octets each, if every one begins with an empty preamble of one octet.
    #[inline]
    pub fn plain_items<T, const N: usize>(
        &mut self,
        count: usize,
        item: impl Fn([u8; N]) -> T,
    ) -> Option<Vec<T>> {
        let (items, _) = self.rest().get(..count * N)?.as_chunks::<N>();
        if items.iter().any(|octets| octets[0] != 0) {
            return None;
        }
        self.octets(count * N).ok()?;
        Some(items.iter().copied().map(item).collect())
    }

    /// An aligned BIT STRING of 17 to 32 bits.
    #[inline]
    pub fn bit_string(&mut self, width: usize) -> Result<u32> {
        let octets = self.octets(width.div_ceil(8))?;
        let spare = octets.len() * 8 - width;
        self.position -= spare;
        Ok(octets.iter().fold(0, |bits, &octet| bits << 8 | u32::from(octet)) >> spare)
    }

    /// A constrained whole number with 2 to 65,536 values (X.691 clause 11.5.7).
    #[inline]
    pub fn number(&mut self, min: usize, max: usize) -> Result<usize> {
        let offset = match max - min {
            span @ ..255 => self.bits(span.ilog2() as usize + 1)?.into(),
            255 => u8::from_be_bytes(self.array()?).into(),
            _ => usize::from(u16::from_be_bytes(self.array()?)),
        };
        if offset <= max - min { Ok(min + offset) } else { Err(Problem::OutOfRange) }
    }

    /// The octets of an open type. They are copied only if they come in fragments.
    pub fn open_type(&mut self) -> Result<Cow<'a, [u8]>> {
        let mut joined = Vec::new();
        loop {
            let length = self.length()?;
            let octets = self.octets(length.octets)?;
            if !length.is_fragment && joined.is_empty() {
                return Ok(octets.into());
            }
            joined.extend_from_slice(octets);
            if !length.is_fragment {
                return Ok(joined.into());
            }
        }
    }

    pub fn length(&mut self) -> Result<Length> {
        let length = Length::parse(self.rest())?;
        self.octets(length.prefix)?;
        Ok(length)
    }

    /// Reads the value of a CHOICE's extension alternative, which an open type wraps.
    pub fn wrapped<T>(&mut self, read: impl FnOnce(&mut Reader) -> Result<T>) -> Result<T> {
        let octets = self.open_type()?;
        Reader::whole(&octets, self.findings, read)
    }

    pub fn criticality(&mut self) -> Result<Criticality> {
        Inline::<Criticality>::read(self).map_err(|problem| match problem {
            Problem::OutOfRange => Problem::BadCriticality,
            other => other,
        })
    }

    pub fn field(&mut self) -> Result<Field<'a>> {
        let id = u16::from_be_bytes(self.array()?);
        Ok(Field { id, criticality: self.criticality()?, value: self.open_type()? })
    }

    /// Opens a SEQUENCE that has this many optional components before `iE-Extensions`.
    #[inline]
    pub fn begin(&mut self, optionals: usize) -> Result<Preamble> {
        Ok(Preamble { bits: self.bits(optionals + 2)?, optionals })
    }

    /// Closes a SEQUENCE for which no extension is defined.
    #[inline]
    pub fn end(&mut self, preamble: Preamble) -> Result<()> {
        if preamble.has_extensions() {
            self.unknown_extensions()?;
        }
        self.skip_additions(preamble)
    }

    #[cold]
    pub fn unknown_extensions(&mut self) -> Result<()> {
        self.extensions(|_, _| Err(Problem::Undefined))
    }

    /// Reads `iE-Extensions`. Those that `take` does not comprehend go by their criticality.
    pub fn extensions(
        &mut self,
        mut take: impl FnMut(&Field, &mut Findings) -> Result<()>,
    ) -> Result<()> {
        for _ in 0..self.extension_count()? {
            let field = self.field()?;
            match take(&field, self.findings) {
                Err(problem) if problem.is_transfer_syntax() => return Err(problem),
                Err(_) => self.findings.not_understood(field.id, field.criticality),
                Ok(()) => {}
            }
        }
        Ok(())
    }

    pub fn extension_count(&mut self) -> Result<usize> {
        self.number(1, 65_535).map_err(|_| Problem::BadLength)
    }

    /// Extension additions have no criticality, and none is defined (X.691 clause 19.7).
    #[inline]
    pub fn skip_additions(&mut self, preamble: Preamble) -> Result<()> {
        if preamble.has_additions() { self.skip_present_additions() } else { Ok(()) }
    }

    #[cold]
    fn skip_present_additions(&mut self) -> Result<()> {
        let defined =
            if self.bit()? { self.length()?.octets } else { usize::from(self.bits(6)?) + 1 };
        let mut present = 0;
        for _ in 0..defined {
            present += usize::from(self.bit()?);
        }
        (0..present).try_for_each(|_| self.open_type().map(drop))
    }

    /// Checks that only padding is left.
    pub fn finish(&self) -> Result<()> {
        if self.rest().is_empty() { Ok(()) } else { Err(Problem::Trailing) }
    }
}
