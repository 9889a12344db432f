//! `cbgw decode`: one PDU as JSON.

use std::io::{self, Read};

use anyhow::{Context, bail, ensure};
use serde::Serialize;

use super::operate::show;
use crate::codec::{
    CriticalityDiagnostics, Description, MAX_PDU_OCTETS, Received, cbsp, ngap, sabp, sbcap,
};
use crate::model::Content;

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
    Cbsp,
    Ngap,
}

#[derive(Serialize)]
struct Output {
    #[serde(flatten)]
    message: Description,
    /// What a handset would show.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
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
        Protocol::Sabp => output(sabp::decode(&pdu), sabp::Message::describe, sabp_content),
        Protocol::Sbcap => output(sbcap::decode(&pdu), sbcap::Message::describe, sbcap_content),
        Protocol::Cbsp => output(cbsp::decode(&pdu), cbsp::Message::describe, cbsp_content),
        Protocol::Ngap => output(ngap::decode(&pdu), ngap::Message::describe, ngap_content),
    }?;
    show::json(&output)
}

fn sabp_content(message: &sabp::Message) -> Option<Content> {
    let sabp::Message::WriteReplace(write) = message else { return None };
    let (coding_scheme, octets) = (write.coding_scheme, write.content.octets.clone());
    (!write.content_not_valid).then_some(Content { coding_scheme, octets })
}

fn sbcap_content(message: &sbcap::Message) -> Option<Content> {
    let sbcap::Message::WriteRequest(write) = message else { return None };
    Some(Content { coding_scheme: write.coding_scheme?, octets: write.content.clone()? })
}

fn ngap_content(message: &ngap::Message) -> Option<Content> {
    let ngap::Message::WriteRequest(write) = message else { return None };
    Some(Content { coding_scheme: write.coding_scheme?, octets: write.content.clone()? })
}

fn cbsp_content(message: &cbsp::Message) -> Option<Content> {
    let cbsp::Message::WriteReplace(write) = message else { return None };
    let cbsp::Body::Text(text) = &write.body else { return None };
    Some(text.content.clone())
}

fn output<M>(
    received: Received<M>,
    describe: fn(&M) -> Description,
    content: fn(&M) -> Option<Content>,
) -> anyhow::Result<Output> {
    let message = received.message.context("the PDU is not valid")?;
    Ok(Output {
        message: describe(&message),
        text: content(&message).and_then(|content| content.text()),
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
