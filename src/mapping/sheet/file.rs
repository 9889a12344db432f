//! The text of a table, from a plain file, a gzip file or a sheet of a workbook.

use std::io::{self, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::workbook;
use crate::mapping::{MappingErrors, text};

/// It holds for a file, and for what is unpacked from it.
const MAX_BYTES: u64 = 1 << 30;
const GZIP: &[u8] = b"\x1f\x8b";
const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

#[derive(Debug, thiserror::Error)]
pub enum BadFile {
    #[error("cannot be read: {0}")]
    Unreadable(io::Error),
    #[error("it is larger than {} MiB when unpacked", .0 >> 20)]
    TooLarge(u64),
    #[error("it is larger than {} MiB when unpacked, or it is cut off", .0 >> 20)]
    TooLargeOrCut(u64),
    #[error("its sheets span more than {0} cells; save the one with the table as .xlsx or CSV")]
    TooManyCells(u64),
    #[error("this {0} is damaged or cut off: {1}")]
    Damaged(&'static str, String),
    #[error("this is an archive, not an .xlsx or .ods workbook; unpack it, or save it as CSV")]
    OtherArchive,
    #[error("this is an .xls workbook, or one with a password; save it as plain .xlsx or as CSV")]
    OtherWorkbook,
    #[error("it is not a workbook, so it has no sheets")]
    NoSheets,
    #[error("all its visible sheets are empty")]
    Empty,
    #[error("it has the sheets {0}; choose one by adding #SHEET to the file's name")]
    SeveralSheets(String),
    #[error("it has no sheet of this name, only {0}")]
    NoSuchSheet(String),
}

impl BadFile {
    /// A library's message may repeat any part of the file, so it is shortened and escaped.
    pub fn damaged(kind: &'static str, cause: impl ToString) -> Self {
        let cause = cause.to_string();
        Self::Damaged(kind, cause.chars().take(200).flat_map(char::escape_debug).collect())
    }
}

/// The file and the sheet that a name such as `plan.xlsx#Cells` stands for.
pub fn locate(path: &Path) -> (&Path, Option<&str>) {
    let Some(name) = path.to_str().filter(|_| !path.exists()) else { return (path, None) };
    let mut splits =
        name.rmatch_indices('#').map(|(at, _)| (Path::new(&name[..at]), Some(&name[at + 1..])));
    splits.find(|(file, _)| file.is_file()).unwrap_or((path, None))
}

/// A file's content shows what kind it is, whatever its name ends in.
pub fn load(path: &Path) -> Result<Vec<u8>, MappingErrors> {
    let (file, sheet) = locate(path);
    let bytes = text::read_file(file, MAX_BYTES).map_err(BadFile::Unreadable);
    bytes
        .and_then(|bytes| unpack(bytes, sheet, MAX_BYTES))
        .map_err(|cause| MappingErrors::of_file(&path.display().to_string(), cause))
}

fn unpack(mut bytes: Vec<u8>, sheet: Option<&str>, limit: u64) -> Result<Vec<u8>, BadFile> {
    if bytes.starts_with(GZIP) {
        bytes = gunzip(&bytes, limit)?;
    }
    if bytes.starts_with(ZIP) {
        workbook::to_csv(&bytes, sheet, limit)
    } else if bytes.starts_with(COMPOUND_FILE) {
        Err(BadFile::OtherWorkbook)
    } else if sheet.is_some() {
        Err(BadFile::NoSheets)
    } else {
        Ok(bytes)
    }
}

/// The size is measured before anything is kept, so that a reload that is refused does not first
/// take the memory of a running gateway.
fn gunzip(packed: &[u8], limit: u64) -> Result<Vec<u8>, BadFile> {
    const MAX_RATIO: u64 = 1032;
    let damaged = |error| BadFile::damaged("gzip file", error);
    // A file ends with the size of its last member (RFC 1952), which allows a refusal at once.
    let stated = packed.last_chunk().map_or(0, |size| u32::from_le_bytes(*size).into());
    if stated > limit && stated <= packed.len() as u64 * MAX_RATIO {
        return Err(BadFile::TooLargeOrCut(limit));
    }
    let size = measure(MultiGzDecoder::new(packed), limit).map_err(damaged)?;
    if size > limit {
        return Err(BadFile::TooLarge(limit));
    }
    let mut bytes = Vec::with_capacity(size as usize);
    MultiGzDecoder::new(packed).read_to_end(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

/// How many bytes a reader gives, up to one more than `limit`.
pub fn measure(reader: impl Read, limit: u64) -> io::Result<u64> {
    io::copy(&mut reader.take(limit + 1), &mut io::sink())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn the_limit_holds_for_the_members_of_a_gzip_file_together() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&[b'\n'; 600]).unwrap();
        let joined = encoder.finish().unwrap().repeat(2);
        assert_eq!(unpack(joined.clone(), None, 1200).unwrap().len(), 1200);
        assert!(matches!(unpack(joined, None, 1199), Err(BadFile::TooLarge(1199))));
    }
}
