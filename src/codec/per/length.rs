//! The unconstrained length determinant (X.691 clause 11.9.3.5).

use super::{Problem, Result};

/// Longer values are cut into fragments of one to four times this many octets.
pub const FRAGMENT: usize = 16_384;

pub struct Length {
    /// The size of the determinant itself.
    pub prefix: usize,
    pub octets: usize,
    /// Whether another determinant follows those octets.
    pub is_fragment: bool,
}

impl Length {
    pub fn parse(input: &[u8]) -> Result<Self> {
        let (prefix, octets, is_fragment) = match *input {
            [short @ ..=0x7f, ..] => (1, short.into(), false),
            [high @ 0x80..=0xbf, low, ..] => {
                (2, u16::from_be_bytes([high & 0x3f, low]).into(), false)
            }
            [blocks @ 0xc1..=0xc4, ..] => (1, usize::from(blocks & 7) * FRAGMENT, true),
            [] | [0x80..=0xbf] => return Err(Problem::Truncated),
            _ => return Err(Problem::BadLength),
        };
        Ok(Self { prefix, octets, is_fragment })
    }
}
