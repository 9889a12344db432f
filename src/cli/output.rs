//! Output that survives a closed pipe, and files that appear whole or not at all.

use std::fmt::Display;
use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::Context;
use tabwriter::TabWriter;

/// Writes to standard output. A reader such as `head` may leave early.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> anyhow::Result<()> {
    match buffered(io::stdout().lock(), write) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Writes a line to standard error. There is nowhere to report that this failed.
pub fn remark(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Replaces a file in one step, so that a reload never sees half of it.
pub fn save(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> anyhow::Result<()> {
    replace(path, write).with_context(|| format!("cannot write {}", path.display()))
}

fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return buffered(File::create(path)?, write);
    }
    // A symbolic link stays, and its target is replaced.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    fs::metadata(folder)?;
    let new =
        tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
    if let Some(old) = old {
        new.as_file().set_permissions(old.permissions())?;
    }
    buffered(new.as_file(), write)?;
    new.as_file().sync_all()?;
    new.persist(path)?;
    Ok(())
}

fn buffered(
    out: impl Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    write(&mut out)?;
    out.flush()
}

/// Writes rows with their columns lined up, by the width that a terminal gives each character.
pub fn columns(out: &mut dyn Write, indent: &str, rows: &[Vec<String>]) -> io::Result<()> {
    let (mut text, count) = (Vec::new(), rows.iter().map(Vec::len).max().unwrap_or(0));
    let mut table = TabWriter::new(&mut text).minwidth(0);
    for row in rows {
        // A column ends at a line that lacks it, so short rows are filled up.
        let mut cells = Vec::from_iter(row.iter().map(|cell| cell.replace('\t', " ")));
        cells.resize(count, String::new());
        writeln!(table, "{}", cells.join("\t"))?;
    }
    table.flush()?;
    let text = String::from_utf8_lossy(&text);
    text.lines().try_for_each(|line| writeln!(out, "{indent}{}", line.trim_end()))
}

/// `1 row`, `2 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    #[test]
    fn columns_line_up_past_wide_characters_and_short_rows() {
        let rows = [&["津波", "a"][..], &["x"], &["", "b"], &["flood", "c"]];
        let rows = rows.map(|row| row.iter().map(ToString::to_string).collect());
        let mut out = Vec::new();
        super::columns(&mut out, "", &rows).unwrap();
        assert_eq!(String::from_utf8(out).unwrap(), "津波   a\nx\n       b\nflood  c\n");
    }
}
