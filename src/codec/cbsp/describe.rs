//! CBSP's messages as JSON.

use serde_json::{Value, json};

use super::cells::{CellId, Completed, CountInfo, Failed, Loading};
use super::ies::{self, Value as Field};
use super::message::Message;
use super::time::PeriodCoding;
use crate::codec::describe::{Describe, Description, describe, without_absent};

impl Message {
    pub fn describe(&self) -> Description {
        let mut description = Description::named(self.name());
        for (ie, value) in ies::of(self) {
            description.add(ie.name, described(value));
        }
        description
    }
}

fn described(value: Field) -> Value {
    match value {
        Field::Number(number) => number.into(),
        Field::Named(_, name) => name.into(),
        Field::Serial(serial) => serial.describe(),
        Field::Cause(cause) => cause.describe(),
        Field::Period(period) => json!({
            "standard": PeriodCoding::Standard.read(period),
            "plain": PeriodCoding::Plain.read(period),
        }),
        Field::Seconds(code) => match code.duration() {
            Some(duration) => json!({ "code": code.0, "seconds": duration.as_secs() }),
            None => "unlimited".into(),
        },
        Field::Octets(octets) => hex::encode(octets).into(),
        Field::Pages(content) => content.pages().into_iter().flatten().map(hex::encode).collect(),
        Field::Cells(items) => items.iter().map(Describe::describe).collect(),
        Field::Completed(items) => items.iter().map(Describe::describe).collect(),
        Field::Failed(items) => items.iter().map(Describe::describe).collect(),
        Field::Loading(items) => items.iter().map(Describe::describe).collect(),
    }
}

describe! {
    CellId => |cell| cell.to_string();
    Failed => |item| json!({ "cell": item.cell.describe(), "cause": item.cause.describe() });
    Loading => |item| json!({ "cell": item.cell.describe(), "load_per_cent": item.load });
    Completed => |item| json!({
        "cell": item.cell.describe(),
        "broadcasts": item.count,
        "info": item.info.map(CountInfo::name),
    });
}
