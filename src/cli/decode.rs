//! `cbgw decode`: one PDU as JSON.

use std::io::{self, Read, Write};

use anyhow::{Context, bail, ensure};
use serde::Serialize;

use crate::codec::{CriticalityDiagnostics, Description, MAX_PDU_OCTETS, Received, sabp, sbcap};

/// Room for the largest PDU with a prefix and separators at every octet.
const MAX_TEXT_OCTETS: usize = 8 * MAX_PDU_OCTETS;

#[derive(clap::Args)]
pub struct Args {
    /// The protocol that the PDU belongs to.
    #[arg(long)]
    protocol: Protocol,
    /// The PDU in hexadecimal, or - to read that from standard input. Whitespace, colons, commas
    /// and 0x are skipped.
    #[arg(required = true)]
    hex: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Protocol {
    Sabp,
    Sbcap,
}

#[derive(Serialize)]
struct Output {
    #[serde(flatten)]
    message: Description,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ignored_ies: Vec<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    diagnostics_for_response: Option<CriticalityDiagnostics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reply: Option<Description>,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let text = if args.hex == ["-"] { read_standard_input()? } else { args.hex.join(" ") };
    let pdu = parse_hex(&text)?;
    let output = match args.protocol {
        Protocol::Sabp => output(sabp::decode(&pdu), sabp::Message::describe),
        Protocol::Sbcap => output(sbcap::decode(&pdu), sbcap::Message::describe),
    }?;
    match writeln!(io::stdout(), "{}", serde_json::to_string_pretty(&output)?) {
        // A reader such as `head` may have seen enough.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

fn output<M>(received: Received<M>, describe: fn(&M) -> Description) -> anyhow::Result<Output> {
    Ok(Output {
        message: describe(&received.message.context("the PDU is not valid")?),
        ignored_ies: received.ignored,
        diagnostics_for_response: received.diagnostics,
        reply: received.reply.as_ref().map(describe),
    })
}

fn read_standard_input() -> anyhow::Result<String> {
    let text = io::read_to_string(io::stdin().take(MAX_TEXT_OCTETS as u64 + 1))
        .context("cannot read hexadecimal text from standard input")?;
    ensure!(text.len() <= MAX_TEXT_OCTETS, "the input is longer than any PDU");
    Ok(text)
}

fn parse_hex(text: &str) -> anyhow::Result<Vec<u8>> {
    let digits: String = text
        .split(|c: char| c.is_whitespace() || c == ':' || c == ',')
        .map(|word| word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word))
        .collect();
    if let Some(stray) = digits.chars().find(|c| !c.is_ascii_hexdigit()) {
        bail!("{stray:?} is not a hexadecimal digit");
    }
    ensure!(!digits.is_empty(), "the input has no hexadecimal digits");
    hex::decode(&digits).ok().context("the input has an odd number of hexadecimal digits")
}
