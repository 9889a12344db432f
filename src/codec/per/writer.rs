//! Writes bits, octets and open types.

use super::{FRAGMENT, Problem, Result};
use crate::model::Content;

/// Spare room for the IEs that follow an area list, so that the buffer need not grow and copy the
/// list.
const HEADROOM: usize = Content::MAX_OCTETS + 256;

pub struct Writer {
    output: Vec<u8>,
    /// The unused low bits of the last octet. They are zero.
    spare: usize,
}

impl Writer {
    pub fn new() -> Self {
        Self { output: Vec::with_capacity(256), spare: 0 }
    }

    pub fn into_octets(self) -> Vec<u8> {
        self.output
    }

    /// How many octets have been begun.
    pub fn position(&self) -> usize {
        self.output.len()
    }

    /// Overwrites octets that were written as placeholders.
    pub fn patch(&mut self, position: usize, octets: &[u8]) {
        self.output[position..position + octets.len()].copy_from_slice(octets);
    }

    pub fn reserve(&mut self, octets: usize) {
        if self.output.capacity() - self.output.len() < octets {
            self.output.reserve(octets + HEADROOM);
        }
    }

    /// One to eight bits, not aligned.
    #[inline]
    pub fn bits(&mut self, value: u8, count: usize) {
        let [high, low] = (u16::from(value) << (8 + self.spare - count)).to_be_bytes();
        if self.spare > 0
            && let Some(last) = self.output.last_mut()
        {
            *last |= high;
        }
        if count > self.spare {
            self.output.push(low);
            self.spare += 8;
        }
        self.spare -= count;
    }

    #[inline]
    pub fn bit(&mut self, value: bool) {
        self.bits(value.into(), 1);
    }

    #[inline]
    pub fn octets(&mut self, octets: &[u8]) {
        self.output.extend_from_slice(octets);
        self.spare = 0;
    }

    /// Items of `N` whole octets each, in one pass.
    #[inline]
    pub fn arrays<T, const N: usize>(&mut self, items: &[T], octets: impl Fn(&T) -> [u8; N]) {
        let start = self.output.len();
        self.output.resize(start + items.len() * N, 0);
        for (slot, item) in self.output[start..].as_chunks_mut().0.iter_mut().zip(items) {
            *slot = octets(item);
        }
        self.spare = 0;
    }

    /// An aligned BIT STRING of 17 to 32 bits.
    #[inline]
    pub fn bit_string(&mut self, value: u32, width: usize) -> Result<()> {
        if u64::from(value) >> width != 0 {
            return Err(Problem::OutOfRange);
        }
        self.octets(&(value << (32 - width)).to_be_bytes()[..width.div_ceil(8)]);
        self.spare = width.next_multiple_of(8) - width;
        Ok(())
    }

    /// A constrained whole number with 2 to 65,536 values (X.691 clause 11.5.7).
    #[inline]
    pub fn number(&mut self, value: usize, min: usize, max: usize) -> Result<()> {
        if !(min..=max).contains(&value) {
            return Err(Problem::OutOfRange);
        }
        let offset = value - min;
        match max - min {
            span @ ..255 => self.bits(offset as u8, span.ilog2() as usize + 1),
            255 => self.octets(&[offset as u8]),
            _ => self.octets(&(offset as u16).to_be_bytes()),
        }
        Ok(())
    }

    /// Opens an extensible SEQUENCE that has these optional components and no extensions.
    #[inline]
    pub fn begin<const N: usize>(&mut self, present: [bool; N]) {
        let bitmap = present.iter().fold(0, |bitmap, &present| bitmap << 1 | u8::from(present));
        self.bits(bitmap << 1, N + 2);
    }

    /// Writes a value in place, then puts its length before it.
    pub fn open_type<E>(
        &mut self,
        write: impl FnOnce(&mut Self) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        self.octets(&[0]);
        let start = self.output.len();
        write(self)?;
        if self.output.len() == start {
            // An empty encoding is one zero octet (X.691 clause 11.1.3).
            self.output.push(0);
        }
        self.spare = 0;
        match self.output.len() - start {
            length @ ..FRAGMENT => self.set_length(start - 1, length),
            _ => self.fragment(start),
        }
        Ok(())
    }

    /// Fills a placeholder of one octet with a length that needs no fragments.
    fn set_length(&mut self, position: usize, length: usize) {
        let [high, low] = (length as u16).to_be_bytes();
        self.output[position] = low;
        if length >= 0x80 {
            self.output.insert(position, 0x80 | high);
        }
    }

    fn fragment(&mut self, start: usize) {
        let value = self.output.split_off(start);
        self.output.pop();
        let (whole, rest) = value.split_at(value.len() / FRAGMENT * FRAGMENT);
        for fragment in whole.chunks(4 * FRAGMENT) {
            self.output.push(0xc0 | (fragment.len() / FRAGMENT) as u8);
            self.output.extend_from_slice(fragment);
        }
        // The last length is there even if it is zero (X.691 clause 11.9.3.8.3).
        self.output.push(0);
        self.set_length(self.output.len() - 1, rest.len());
        self.output.extend_from_slice(rest);
    }
}
