//! One man page: what clap knows of a command, then its examples, files and exit status.

use std::io;

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::examples;

const FILES: [(&str, &str); 4] = [
    (
        "/etc/cbgw/cbgw.toml",
        "The settings of the packaged service. A command reads them only if -c names them.",
    ),
    ("/etc/cbgw/areas.csv", "The mapping, unless the settings name another file."),
    ("/var/lib/cbgw/", "The service's warnings and history."),
    ("/usr/share/doc/cbgw/", "The manual. Begin with docs/operators/tutorial.md."),
];

/// What status 1 means for a command and its subcommands, beside an error.
const FAILURES: [(&str, &str); 9] = [
    ("cbgw check", "The settings or the mapping are not valid."),
    ("cbgw decode", "The PDU is not valid."),
    ("cbgw mapping lookup", "No row has this area."),
    ("cbgw mapping verify", "A row is doubtful, or an RNC could not be asked."),
    ("cbgw reload", "The new files were refused, and the old ones stay in use."),
    ("cbgw report", "The history has no such warning."),
    ("cbgw run", "The gateway could not start, or could not go on."),
    ("cbgw sim cbc", "A request was refused or not answered."),
    ("cbgw stop", "The warning was not stopped, or may still be on air in some area."),
];

pub fn render(command: &Command, name: &str) -> io::Result<Vec<u8>> {
    let (mut page, mut roff) = (Vec::new(), Roff::new());
    Man::new(command.clone())
        .source(concat!("cbgw ", env!("CARGO_PKG_VERSION")))
        .render(&mut page)?;

    roff.control("SH", ["EXAMPLES"]).control("nf", []);
    for line in examples::of(name).lines() {
        roff.text([roman(line)]);
    }
    roff.control("fi", []);
    list(&mut roff, "FILES", &FILES);
    let failure = failure(name);
    let statuses = [("0", "Success."), ("1", &failure), ("2", "The command line is not valid.")];
    list(&mut roff, "EXIT STATUS", &statuses);
    roff.to_writer(&mut page)?;
    Ok(page)
}

fn failure(name: &str) -> String {
    match FAILURES.iter().find(|(command, _)| name.starts_with(command)) {
        Some((_, own)) => format!("{own} Any other error also gives 1, and names its cause."),
        None => "The command failed, and has named the cause on standard error.".into(),
    }
}

fn list(roff: &mut Roff, heading: &str, items: &[(&str, &str)]) {
    roff.control("SH", [heading]);
    for &(term, meaning) in items {
        roff.control("TP", []).text([bold(term)]).text([roman(meaning)]);
    }
}
