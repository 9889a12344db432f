//! Text to CB Data and back: the coding schemes of TS 23.038 clause 5 in the pages of TS 23.041
//! clause 9.4.2.2.5.

mod gsm7;
mod names;

pub use names::Purpose;

use super::Content;

/// Fills the unused part of a page, in both alphabets.
const PADDING: u8 = b'\r';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alphabet {
    /// The GSM 7-bit default alphabet and its extension table: 93 characters a page.
    Gsm7,
    /// 41 characters a page.
    Ucs2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    #[error("the text needs {0} pages, and a message has at most 15")]
    TooLong(usize),
    #[error("{0:?} is not in the GSM 7-bit alphabet")]
    NotGsm7(char),
    #[error("{0:?} is not in UCS-2")]
    NotUcs2(char),
}

/// A page, and how many of its octets are not padding.
type Page = ([u8; Content::PAGE_OCTETS], usize);

/// What stands before the text on each page.
#[derive(Clone, Copy)]
enum Prefix {
    Nothing,
    Language,
    UserDataHeader,
}

impl Content {
    /// In the GSM alphabet if it has all the characters, and else in UCS-2.
    pub fn from_text(text: &str) -> Result<Self, TextError> {
        match Self::from_text_in(Alphabet::Gsm7, text) {
            Err(TextError::NotGsm7(_)) => Self::from_text_in(Alphabet::Ucs2, text),
            result => result,
        }
    }

    pub fn from_text_in(alphabet: Alphabet, text: &str) -> Result<Self, TextError> {
        let (coding_scheme, pages) = match alphabet {
            Alphabet::Gsm7 => (0x0f, gsm7::pages(text)?),
            Alphabet::Ucs2 => (0x48, ucs2_pages(text)?),
        };
        if pages.len() > Self::MAX_PAGES {
            return Err(TextError::TooLong(pages.len()));
        }
        let mut octets = vec![pages.len() as u8];
        for (page, used) in pages {
            octets.extend(page);
            octets.push(used as u8);
        }
        Ok(Self { coding_scheme, octets: octets.into() })
    }

    /// What a handset shows, or `None` for odd pages and for data that is not plain text.
    ///
    /// The text is the sender's, and can hold markup and control characters.
    pub fn text(&self) -> Option<String> {
        let (alphabet, prefix) = layout(self.coding_scheme)?;
        Some(self.pages()?.into_iter().map(|page| page_text(page, alphabet, prefix)).collect())
    }
}

/// TS 23.038 clause 5, which has reserved codings read as the GSM alphabet.
fn layout(coding_scheme: u8) -> Option<(Alphabet, Prefix)> {
    let stated = match coding_scheme >> 2 & 0b11 {
        0b01 => None,
        0b10 => Some(Alphabet::Ucs2),
        _ => Some(Alphabet::Gsm7),
    };
    match coding_scheme {
        0x10 => Some((Alphabet::Gsm7, Prefix::Language)),
        0x11 => Some((Alphabet::Ucs2, Prefix::Language)),
        0x40..=0x5f => Some((stated?, Prefix::Nothing)),
        0x90..=0x9f => Some((stated?, Prefix::UserDataHeader)),
        // Compressed text, other protocols and 8-bit data.
        0x60..=0x7f | 0xd0..=0xef | 0xf4..=0xf7 | 0xfc..=0xff => None,
        _ => Some((Alphabet::Gsm7, Prefix::Nothing)),
    }
}

fn page_text(page: &[u8], alphabet: Alphabet, prefix: Prefix) -> String {
    let header_octets = page.first().map_or(0, |&length| usize::from(length) + 1);
    let (septets, octets) = match prefix {
        Prefix::Nothing => (0, 0),
        Prefix::Language => (3, 2),
        Prefix::UserDataHeader => ((header_octets * 8).div_ceil(7), header_octets),
    };
    let mut text = match alphabet {
        Alphabet::Gsm7 => gsm7::text(page, septets),
        Alphabet::Ucs2 => ucs2_text(page.get(octets..).unwrap_or_default()),
    };
    // Many senders count their padding as used octets.
    text.truncate(text.trim_end_matches(char::from(PADDING)).len());
    text
}

fn ucs2_pages(text: &str) -> Result<Vec<Page>, TextError> {
    let unit = |c: char| u16::try_from(c).map(u16::to_be_bytes).map_err(|_| TextError::NotUcs2(c));
    let units: Vec<[u8; 2]> = text.chars().map(unit).collect::<Result<_, _>>()?;
    let page = |used: &[u8]| -> Page {
        let octet = |at: usize| used.get(at).copied().unwrap_or([0, PADDING][at % 2]);
        (std::array::from_fn(octet), used.len())
    };
    if units.is_empty() {
        return Ok(vec![page(&[])]);
    }
    Ok(units.as_flattened().chunks(Content::PAGE_OCTETS).map(page).collect())
}

/// Read as UTF-16, as handsets do.
fn ucs2_text(octets: &[u8]) -> String {
    let units = octets.as_chunks().0.iter().map(|&unit| u16::from_be_bytes(unit));
    char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
