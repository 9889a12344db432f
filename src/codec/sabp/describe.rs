//! SABP's own values as JSON.

use serde_json::{Value, json};

use super::{BitString, Completed, Failed, Loading};
use crate::codec::describe::{Describe, describe, without_absent};
use crate::codec::per::Enumeration;

describe! {
    BitString => |string| json!({ "bits": string.bits(), "hex": string.octets.describe() });
    Failed => |item| json!({ "area": item.area.describe(), "cause": item.cause.describe() });
    Completed => |item| json!({
        "area": item.area.describe(),
        "broadcasts": item.count,
        "info": item.info.map(Enumeration::name),
    });
    Loading => |item| json!({
        "area": item.area.describe(),
        "available_bandwidth": item.available_bandwidth,
    });
}
