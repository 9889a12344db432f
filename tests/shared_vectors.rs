//! Every vector of the folder that `CBGW_VECTORS` names (see `tests/vectors/README.md`).

#[path = "suite/codec/raw.rs"]
pub mod raw;
#[path = "suite/codec/vectors/mod.rs"]
mod vectors;

use std::collections::HashMap;
use std::fmt::Debug;
use std::path::PathBuf;

use cbgw::internals::codec::{EncodeError, Received, sabp, sbcap};
use raw::Pdu;

fn vector_folder() -> PathBuf {
    std::env::var_os("CBGW_VECTORS").expect("CBGW_VECTORS must name a folder of vectors").into()
}

#[test]
fn large_files_are_what_their_formulas_give() {
    for entry in vectors::large::index() {
        let path = vector_folder().join("large").join(entry["file"].as_str().unwrap());
        assert!(std::fs::read(&path).unwrap() == vectors::large::build(&entry), "{path:?}");
    }
}

#[test]
fn third_party_pdus_are_handled_as_their_notes_say() {
    let text = vectors::read("third-party.txt");
    let entries: Vec<HashMap<_, _>> = text
        .split("\n\n")
        .map(|entry| entry.lines().filter_map(|line| line.split_once(": ")).collect())
        .filter(|entry: &HashMap<_, _>| entry.contains_key("hex"))
        .collect();
    assert_eq!(entries.len(), text.matches("\nhex: ").count());
    assert!(!entries.is_empty());
    for entry in entries {
        println!("{}", entry["name"]);
        let name = match entry["protocol"] {
            "SABP" => check(&entry, sabp::decode, sabp::encode).map(|message| message.name()),
            _ => check(&entry, sbcap::decode, sbcap::encode).map(|message| message.name()),
        };
        let stated = entry["decoded"].split(':').next().unwrap().to_uppercase();
        assert!(name.is_none_or(|name| name.replace(' ', "-") == stated), "{name:?}");
    }
}

/// The message, unless the entry is marked as faulty.
fn check<M: Debug + PartialEq>(
    entry: &HashMap<&str, &str>,
    decode: fn(&[u8]) -> Received<M>,
    encode: fn(&M) -> Result<Vec<u8>, EncodeError>,
) -> Option<M> {
    let pdu = hex::decode(entry["hex"]).unwrap();
    let received = decode(&pdu);
    let faults = [("KNOWN WRONG", "transfer syntax error"), ("Cause missing", "Cause is missing")];
    if let Some((_, reason)) = faults.iter().find(|(mark, _)| entry["note"].contains(mark)) {
        let fault = received.message.unwrap_err();
        assert!(fault.reason.contains(reason) && fault.serial.is_some(), "{fault:?}");
        return None;
    }
    assert_eq!((received.reply, received.diagnostics, received.ignored), (None, None, vec![]));
    let message = received.message.unwrap();
    let encoded = encode(&message).unwrap();
    if encoded != pdu {
        // Any criticality is accepted on a known IE (P1), and the standard's is sent.
        let values =
            |pdu| Vec::from_iter(Pdu::parse(pdu).ies.into_iter().map(|ie| (ie.id, ie.value)));
        assert_eq!((encoded.len(), values(&encoded)), (pdu.len(), values(&pdu)));
        println!("  differs in criticality only");
    }
    Some(message)
}
