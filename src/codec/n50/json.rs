//! The JSON types that several operations share (TS 29.518 clause 6.1.6, TS 29.571 clause 5.4).
//! Unknown members are skipped, as TS 29.500 clause 5.2.7.2 asks.

use serde::ser::SerializeSeq;
use serde::{Deserialize, Serialize, Serializer};

use super::Invalid;
use crate::model::{GlobalGnbId, NrTac, NrTai, Plmn, Version};

/// Names the NGAP part of every body that is written here.
pub const CONTENT_ID: &str = "ngap";

#[derive(Serialize, Deserialize)]
struct PlmnId {
    mcc: String,
    mnc: String,
}

impl From<Plmn> for PlmnId {
    fn from(plmn: Plmn) -> Self {
        Self { mcc: plmn.mcc(), mnc: plmn.mnc() }
    }
}

impl PlmnId {
    fn read(&self) -> Result<Plmn, Invalid> {
        Plmn::from_digits(&self.mcc, &self.mnc).ok_or("a plmnId is not an MCC and an MNC".into())
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Tai<P, T> {
    plmn_id: P,
    tac: T,
}

/// A list of tracking areas. One may have thousands, so writing it allocates nothing for each.
#[derive(Default, Deserialize)]
#[serde(try_from = "Vec<Tai<PlmnId, String>>")]
pub struct Tais(pub Vec<NrTai>);

impl Tais {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Serialize for Tais {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.0.len()))?;
        for run in self.0.chunk_by(|one, next| one.plmn() == next.plmn()) {
            let plmn_id = &PlmnId::from(run[0].plmn());
            for tai in run {
                list.serialize_element(&Tai { plmn_id, tac: format_args!("{:06x}", tai.tac().0) })?;
            }
        }
        list.end()
    }
}

impl TryFrom<Vec<Tai<PlmnId, String>>> for Tais {
    type Error = Invalid;

    /// A code of four digits is one of LTE, and so names none of the gateway's 5G areas.
    fn try_from(tais: Vec<Tai<PlmnId, String>>) -> Result<Self, Invalid> {
        let read = |tai: &Tai<PlmnId, String>| {
            let tac = hexadecimal(&tai.tac).filter(|_| tai.tac.len() == 6);
            let tac = tac.ok_or("a tac is not six hexadecimal digits")?;
            Ok(NrTai::new(tai.plmn_id.read()?, NrTac(tac)))
        };
        tais.iter().map(read).collect::<Result<_, _>>().map(Self)
    }
}

#[derive(Serialize, Deserialize)]
pub struct RanNode {
    #[serde(rename = "plmnId")]
    plmn_id: PlmnId,
    #[serde(rename = "gNbId")]
    gnb: Option<GnbId>,
}

#[derive(Serialize, Deserialize)]
struct GnbId {
    #[serde(rename = "bitLength")]
    bits: u8,
    #[serde(rename = "gNBValue")]
    value: String,
}

pub fn write_gnbs(gnbs: &[GlobalGnbId]) -> Vec<RanNode> {
    let write = |&GlobalGnbId { plmn, id, bits }: &GlobalGnbId| {
        let value = format!("{id:0digits$x}", digits = usize::from(bits.div_ceil(4)));
        RanNode { plmn_id: plmn.into(), gnb: Some(GnbId { bits, value }) }
    };
    gnbs.iter().map(write).collect()
}

/// Nodes of other kinds are left out.
pub fn read_gnbs(nodes: &[RanNode]) -> Result<Vec<GlobalGnbId>, Invalid> {
    let read = |(node, &GnbId { bits, ref value }): (&RanNode, _)| {
        let fits = |id: &u32| GlobalGnbId::BITS.contains(&bits) && u64::from(*id) >> bits == 0;
        let id = hexadecimal(value).filter(fits).ok_or("a gNbId is not one of 22 to 32 bits")?;
        Ok(GlobalGnbId { plmn: node.plmn_id.read()?, id, bits })
    };
    nodes.iter().filter_map(|node| Some((node, node.gnb.as_ref()?))).map(read).collect()
}

fn hexadecimal(digits: &str) -> Option<u32> {
    u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

/// N2InfoContainer.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Container {
    pub n2_information_class: String,
    pub pws_info: PwsInformation,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PwsInformation {
    message_identifier: u16,
    serial_number: u16,
    pws_container: Content,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bc_empty_area_list: Vec<RanNode>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub send_ran_response: bool,
    /// Whose subscription is to get the nodes' responses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nf_id: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Content {
    ngap_message_type: Option<u8>,
    ngap_data: Reference,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reference {
    content_id: String,
}

impl Container {
    pub fn new(class: &str, version: Version, procedure_code: u8) -> Self {
        let ngap_data = Reference { content_id: CONTENT_ID.into() };
        let pws_info = PwsInformation {
            message_identifier: version.message_id.0,
            serial_number: version.serial.0,
            pws_container: Content { ngap_message_type: Some(procedure_code), ngap_data },
            bc_empty_area_list: Vec::new(),
            send_ran_response: false,
            nf_id: None,
        };
        Self { n2_information_class: class.into(), pws_info }
    }

    pub fn content_id(&self) -> &str {
        &self.pws_info.pws_container.ngap_data.content_id
    }
}
