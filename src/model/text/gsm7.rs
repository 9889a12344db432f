//! The GSM 7-bit default alphabet (TS 23.038 clause 6.2.1) and its packing (clause 6.1.2.2).

use super::{Content, PADDING, Page, TextError};

const PAGE_SEPTETS: usize = Content::PAGE_OCTETS * 8 / 7;
const ESCAPE: u8 = 0x1b;

/// The escape stands here as the space that is shown when it leads nowhere.
const DEFAULT: &str = "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ ÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?\
                       ¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà";

const EXTENSION: [(u8, char); 10] = [
    (0x0a, '\u{c}'),
    (0x14, '^'),
    (0x28, '{'),
    (0x29, '}'),
    (0x2f, '\\'),
    (0x3c, '['),
    (0x3d, '~'),
    (0x3e, ']'),
    (0x40, '|'),
    (0x65, '€'),
];

/// Each page is decoded alone, so an escape is never parted from its character.
pub fn pages(text: &str) -> Result<Vec<Page>, TextError> {
    let mut pages = Vec::new();
    let mut septets = Vec::with_capacity(PAGE_SEPTETS);
    for c in text.chars() {
        let (escape, septet) = code(c).ok_or(TextError::NotGsm7(c))?;
        if septets.len() + usize::from(escape.is_some()) >= PAGE_SEPTETS {
            pages.push(pack(&septets));
            septets.clear();
        }
        septets.extend(escape.into_iter().chain([septet]));
    }
    pages.push(pack(&septets));
    Ok(pages)
}

/// The characters of `octets` that follow the first `skip` septets.
pub fn text(octets: &[u8], skip: usize) -> String {
    let octet = |at: usize| octets.get(at).copied().unwrap_or(0);
    let mut septets = (skip..octets.len() * 8 / 7).map(|index| {
        let bit = index * 7;
        (u16::from_le_bytes([octet(bit / 8), octet(bit / 8 + 1)]) >> (bit % 8)) as u8 & 0x7f
    });
    let next = || match septets.next()? {
        ESCAPE => extended(septets.next()?),
        septet => plain(septet),
    };
    std::iter::from_fn(next).collect()
}

fn code(c: char) -> Option<(Option<u8>, u8)> {
    let plain = (0..).zip(DEFAULT.chars()).find(|&(septet, known)| known == c && septet != ESCAPE);
    let extended = || EXTENSION.iter().find(|(_, known)| *known == c);
    plain.map(|(septet, _)| (None, septet)).or_else(|| Some((Some(ESCAPE), extended()?.0)))
}

fn plain(septet: u8) -> Option<char> {
    DEFAULT.chars().nth(septet.into())
}

/// A code that the extension table lacks is shown from the default table (clause 6.2.1.1).
fn extended(septet: u8) -> Option<char> {
    EXTENSION.iter().find(|(known, _)| *known == septet).map(|&(_, c)| c).or_else(|| plain(septet))
}

fn pack(septets: &[u8]) -> Page {
    let mut page = [0; Content::PAGE_OCTETS];
    for index in 0..PAGE_SEPTETS {
        let bit = index * 7;
        let septet = septets.get(index).copied().unwrap_or(PADDING);
        let [low, high] = (u16::from(septet) << (bit % 8)).to_le_bytes();
        page[bit / 8] |= low;
        page[bit / 8 + 1] |= high;
    }
    (page, (septets.len() * 7).div_ceil(8))
}
