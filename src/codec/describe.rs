//! Messages as JSON for people to read, under the names and in the order of the standards.

use bytes::Bytes;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::ie::{Ie, Opaque, OpaqueIe, Optional};
use super::per::{Enumeration, Type};
use super::{CriticalityDiagnostics, IeDiagnostic, StructureLevel};
use crate::model::{
    Eai, Ecgi, EnbId, GlobalEnbId, MessageId, Sai, SecurityInfo, Serial, Tai, WarningType,
};

/// The name of a message and the IEs that it has.
#[derive(Default, Serialize)]
pub struct Description {
    message: &'static str,
    #[serde(serialize_with = "in_order")]
    ies: Vec<(&'static str, Value)>,
    #[serde(skip)]
    opaque: Vec<OpaqueIe>,
}

fn in_order<S: Serializer>(ies: &[(&str, Value)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(ies.iter().map(|(name, value)| (name, value)))
}

impl Description {
    pub(super) fn named(message: &'static str) -> Self {
        Self { message, ..Self::default() }
    }

    pub(super) fn add(&mut self, name: &'static str, value: Value) {
        self.ies.push((name, value));
    }

    pub(super) fn keep(&mut self, opaque: &[OpaqueIe]) {
        self.opaque = opaque.to_vec();
    }

    pub(super) fn mandatory<K: Type<Value: Describe>>(&mut self, ie: &Ie<K>, value: &K::Value) {
        self.ies.push((ie.name, value.describe()));
    }

    pub(super) fn optional<K: Type<Value: Describe>>(
        &mut self,
        ie: &Ie<K>,
        field: &impl Optional<K::Value>,
    ) {
        self.ies.extend(field.held().map(|value| (ie.name, value.describe())));
    }

    pub(super) fn extension<K: Type<Value: Describe>>(
        &mut self,
        ie: &Ie<K>,
        field: &impl Optional<K::Value>,
    ) {
        self.optional(ie, field);
    }

    pub(super) fn opaque(&mut self, ie: &Ie<Opaque>) {
        let kept = self.opaque.iter().find(|opaque| opaque.id == ie.id);
        self.ies
            .extend(kept.map(|opaque| (ie.name, json!({ "encoded": opaque.value.describe() }))));
    }
}

impl Serialize for CriticalityDiagnostics {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.describe().serialize(serializer)
    }
}

pub trait Describe {
    fn describe(&self) -> Value;
}

macro_rules! describe {
    ($($($type:ty),+ => |$value:pat_param| $json:expr;)*) => {$(
        describe!(@each [$($type),+] |$value| $json);
    )*};
    (@each [$($type:ty),+] |$value:pat_param| $json:expr) => {$(
        impl Describe for $type {
            fn describe(&self) -> Value {
                let $value = self;
                without_absent(json!($json))
            }
        }
    )+};
}
pub(super) use describe;

describe! {
    () => |()| true;
    u8, u16, u32 => |number| number;
    MessageId, Eai => |id| id.0;
    Serial, Sai, Tai, Ecgi => |identity| identity.to_string();
    Bytes => |octets| hex::encode(octets);
    WarningType, SecurityInfo => |octets| hex::encode(&octets.0[..]);
    StructureLevel => |level| json!({ "id": level.id, "repetition": level.repetition });
    GlobalEnbId => |id| match id.enb {
        EnbId::Macro(_) => json!({ "macro": id.to_string() }),
        EnbId::Home(_) => json!({ "home": id.to_string() }),
        EnbId::ShortMacro(_) => json!({ "short_macro": id.to_string() }),
        EnbId::LongMacro(_) => json!({ "long_macro": id.to_string() }),
        EnbId::Gnb { .. } => json!({ "gnb": id.to_string() }),
    };
    CriticalityDiagnostics => |diagnostics| json!({
        "procedure_code": diagnostics.procedure_code,
        "triggering_message": diagnostics.triggering_message.map(Enumeration::name),
        "procedure_criticality": diagnostics.procedure_criticality.map(Enumeration::name),
        "ies": diagnostics.ies.describe(),
    });
    IeDiagnostic => |ie| json!({
        "criticality": ie.criticality.name(),
        "id": ie.id,
        "type_of_error": ie.type_of_error.map(Enumeration::name),
        "repetition": ie.repetition,
        "structure": ie.structure.describe(),
    });
}

impl<T: Enumeration> Describe for T {
    fn describe(&self) -> Value {
        self.name().into()
    }
}

impl<T: Describe> Describe for Vec<T> {
    fn describe(&self) -> Value {
        self.iter().map(T::describe).collect()
    }
}

impl<A: Describe, C: Describe> Describe for (A, Vec<C>) {
    fn describe(&self) -> Value {
        json!({ "area": self.0.describe(), "cells": self.1.describe() })
    }
}

pub fn without_absent(mut value: Value) -> Value {
    if let Some(members) = value.as_object_mut() {
        members
            .retain(|_, member| !member.is_null() && !member.as_array().is_some_and(Vec::is_empty));
    }
    value
}
