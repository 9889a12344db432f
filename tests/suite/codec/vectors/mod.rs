//! The vectors of the folder that the parent module names.

mod generated;
pub mod large;
mod stated;
mod unusual;

use std::fmt::Debug;

use cbgw::internals::codec::{EncodeError, Received, pdu_length};
use serde_json::Value;

pub fn read(file: &str) -> String {
    let path = super::vector_folder().join(file);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn lines(file: &str) -> Vec<Value> {
    read(file).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

fn octets(value: &Value) -> Vec<u8> {
    hex::decode(text(value)).unwrap()
}

/// The PDU is this message with nothing to report, and the message is this PDU.
fn assert_exact<M: Clone + Debug + PartialEq>(
    pdu: &[u8],
    message: M,
    decode: fn(&[u8]) -> Received<M>,
    encode: fn(&M) -> Result<Vec<u8>, EncodeError>,
) {
    assert_eq!(decode(pdu), Received::from(message.clone()));
    assert_eq!(hex::encode(encode(&message).unwrap()), hex::encode(pdu));
    assert_eq!(pdu_length(pdu), Ok(Some(pdu.len())));
}
