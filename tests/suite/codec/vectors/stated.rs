//! Reads the values that a generated vector states, which have the names of the ASN.1.

use bytes::Bytes;
use cbgw::internals::codec::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, StructureLevel, Triggering, TypeOfError,
    sabp, sbcap,
};
use cbgw::internals::model::*;
use serde_json::Value;

use super::{octets, text};

pub trait Stated {
    fn from(value: &Value) -> Self;
}

pub fn get<T: Stated>(value: &Value) -> T {
    T::from(value)
}

/// The values in the containers of a SEQUENCE, by the names of their types.
pub fn by_type(sequence: &Value) -> Value {
    let containers = ["protocolIEs", "protocolExtensions", "iE-Extensions"];
    let fields = containers.iter().filter_map(|name| sequence[name].as_array()).flatten();
    let values = fields.map(|field| field.get("value").unwrap_or(&field["extensionValue"]));
    Value::Object(values.map(only).map(|(name, value)| (name.into(), value.clone())).collect())
}

/// The alternative of a CHOICE, or the type of an open type, and its value.
pub fn only(choice: &Value) -> (&str, &Value) {
    let (name, value) = choice.as_object().unwrap().iter().next().unwrap();
    (name, value)
}

/// The one member of an object whose name has this word in it.
pub fn like<'a>(object: &'a Value, word: &str) -> &'a Value {
    let mut members = object.as_object().unwrap().iter();
    members.find(|(name, _)| name.contains(word)).map_or(&Value::Null, |(_, value)| value)
}

/// An INTEGER, or a short BIT STRING or OCTET STRING.
fn number<T: TryFrom<u64>>(value: &Value) -> T {
    let string = || u64::from_str_radix(text(value.get("hex").unwrap_or(value)), 16).unwrap();
    T::try_from(value.as_u64().unwrap_or_else(string)).ok().unwrap()
}

fn named<T: Copy>(value: &Value, names: &[(&str, T)]) -> T {
    names.iter().find(|(name, _)| value == name).unwrap_or_else(|| panic!("{value}")).1
}

/// The vectors state a BIT STRING as a number; on the wire its first bit comes first.
fn bit_string(value: &Value) -> sabp::BitString {
    let bits: usize = number(&value["bits"]);
    let unused_bits = bits.next_multiple_of(8) - bits;
    let digits = format!("{:0>width$}00", text(&value["hex"]), width = bits.div_ceil(8) * 2);
    let shifted = |pair: &[u8]| (u16::from_be_bytes([pair[0], pair[1]]) << unused_bits >> 8) as u8;
    let octets = hex::decode(digits).unwrap().windows(2).map(shifted).collect();
    sabp::BitString { octets, unused_bits: unused_bits as u8 }
}

macro_rules! stated {
    (|$value:ident| $($type:ty => $read:expr;)*) => {$(
        impl Stated for $type {
            fn from($value: &Value) -> Self {
                $read
            }
        }
    )*};
}

const AREA: &str = "service-area-identifier";

stated! { |v|
    u8 => number(v);
    u16 => number(v);
    u32 => number(v);
    bool => !v.is_null();
    Bytes => octets(v).into();
    MessageId => Self(number(v));
    Serial => Self(number(v));
    Eai => Self(number(v));
    sabp::Cause => Self(number(v));
    sbcap::Cause => Self(number(v));
    WarningType => Self(octets(v).try_into().unwrap());
    SecurityInfo => Self(get(v));
    Plmn => Self(octets(&v["pLMNidentity"]).try_into().unwrap());
    Sai => Self::new(get(v), Lac(get(&v["lac"])), Sac(get(&v["sac"])));
    Tai => v.get("tai").map_or_else(|| Self::new(get(v), Tac(get(&v["tAC"]))), get);
    Ecgi => v.get("eCGI").map_or_else(|| Self::new(get(v), Eci(get(&v["cell-ID"]))), get);
    GlobalEnbId => Self { plmn: get(v), enb: get(&v["eNB-ID"]) };
    EnbId => match only(v) {
        ("macroENB-ID", id) => Self::Macro(get(id)),
        ("homeENB-ID", id) => Self::Home(get(id)),
        ("short-macroENB-ID", id) => Self::ShortMacro(get(id)),
        ("long-macroENB-ID", id) => Self::LongMacro(get(id)),
        other => panic!("{other:?}"),
    };
    sbcap::WarningArea => match only(v) {
        ("cell-ID-List", list) => Self::Cells(get(list)),
        ("tracking-Area-List-for-Warning", list) => Self::TrackingAreas(get(list)),
        ("emergency-Area-ID-List", list) => Self::EmergencyAreas(get(list)),
        other => panic!("{other:?}"),
    };
    sbcap::Cancelled => Self { cell: get(v), count: get(&v["numberOfBroadcasts"]) };
    sabp::BitString => bit_string(v);
    sabp::Failed => Self { area: get(&v[AREA]), cause: get(&v["cause"]) };
    sabp::Loading => Self {
        area: get(&v[AREA]),
        available_bandwidth: get(&v["available-bandwidth"]),
    };
    sabp::Completed => Self {
        area: get(&v[AREA]),
        count: get(&v["number-of-broadcasts-completed"]),
        info: get(&v["number-of-broadcasts-completed-info"]),
    };
    sabp::CountInfo => named(v, &[("overflow", Self::Overflow), ("unknown", Self::Unknown)]);
    sabp::Recovery =>
        named(v, &[("data-lost", Self::DataLost), ("data-available", Self::DataAvailable)]);
    sabp::Category => named(v, &[
        ("high-priority", Self::High),
        ("background-priority", Self::Background),
        ("normal-priority", Self::Normal),
        ("default-priority", Self::Default),
    ]);
    Criticality =>
        named(v, &[("reject", Self::Reject), ("ignore", Self::Ignore), ("notify", Self::Notify)]);
    TypeOfError => named(v, &[("not-understood", Self::NotUnderstood), ("missing", Self::Missing)]);
    Triggering => named(v, &[
        ("initiating-message", Self::InitiatingMessage),
        ("successful-outcome", Self::SuccessfulOutcome),
        ("unsuccessful-outcome", Self::UnsuccessfulOutcome),
        ("outcome", Self::Outcome),
    ]);
    StructureLevel => Self { id: get(&v["iE-ID"]), repetition: get(&v["repetitionNumber"]) };
    IeDiagnostic => Self {
        criticality: get(&v["iECriticality"]),
        id: get(&v["iE-ID"]),
        type_of_error: get(v.get("typeOfError").unwrap_or(&by_type(v)["TypeOfError"])),
        repetition: get(&v["repetitionNumber"]),
        structure: get(&by_type(v)["MessageStructure"]),
    };
    CriticalityDiagnostics => Self {
        procedure_code: get(&v["procedureCode"]),
        triggering_message: get(&v["triggeringMessage"]),
        procedure_criticality: get(&v["procedureCriticality"]),
        ies: get(like(v, "CriticalityDiagnostics")),
    };
}

impl<T: Stated> Stated for Option<T> {
    fn from(value: &Value) -> Self {
        (!value.is_null()).then(|| get(value))
    }
}

impl<T: Stated> Stated for Vec<T> {
    fn from(value: &Value) -> Self {
        value.as_array().into_iter().flatten().map(get).collect()
    }
}

impl<A: Stated, C: Stated> Stated for (A, Vec<C>) {
    fn from(group: &Value) -> Self {
        (get(group.get("tAI").unwrap_or(&group["emergencyAreaID"])), get(like(group, "Cellin")))
    }
}

impl<C: Stated> Stated for sbcap::AreaReport<C> {
    fn from(report: &Value) -> Self {
        Self {
            cells: get(like(report, "cellI")),
            tracking_areas: get(like(report, "tAI-")),
            emergency_areas: get(like(report, "emergencyAreaID-")),
        }
    }
}
