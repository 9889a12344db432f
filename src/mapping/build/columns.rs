//! The columns of a cell inventory. One file may hold the cells of both radios.

use crate::mapping::sheet::{Column, Layout};

pub const RADIO: Column = Column::new(0, &["radio", "rat", "technology"]);
pub const MCC: Column = Column::new(1, &["mcc"]);
pub const MNC: Column = Column::new(2, &["mnc", "net"]);
pub const LATITUDE: Column = Column::new(3, &["lat", "latitude"]);
pub const LONGITUDE: Column = Column::new(4, &["lon", "longitude", "long", "lng"]);
pub const AZIMUTH: Column = Column::new(5, &["azimuth", "azimuth_deg", "bearing"]);
pub const BEAMWIDTH: Column = Column::new(6, &["beamwidth", "beamwidth_deg"]);
pub const RANGE: Column = Column::new(7, &["range", "range_m", "radius", "radius_m"]);
pub const RANGE_KM: Column = Column::new(8, &["range_km", "radius_km"]);
pub const LAC: Column = Column::new(9, &["lac"]);
pub const SAC: Column = Column::new(10, &["sac"]);
pub const RNC: Column = Column::new(11, &["rnc", "rnc_name"]);
pub const RNC_ID: Column = Column::new(12, &["rnc_id"]);
pub const TAC: Column = Column::new(13, &["tac"]);
pub const ECI: Column = Column::new(14, &["eci"]);
pub const ENB_ID: Column = Column::new(15, &["enb_id", "enodeb_id"]);
pub const CELL_ID: Column = Column::new(16, &["cell_id"]);
pub const EAI: Column = Column::new(17, &["eai"]);
pub const MME: Column = Column::new(18, &["mme", "mme_pool", "pool"]);
/// OpenCellID's LAC or TAC.
pub const AREA: Column = Column::new(19, &["area"]);
/// OpenCellID's ECI, or RNC-ID and C-ID in 28 bits.
pub const CELL: Column = Column::new(20, &["cell"]);

const COLUMNS: &[Column] = &[
    RADIO, MCC, MNC, LATITUDE, LONGITUDE, AZIMUTH, BEAMWIDTH, RANGE, RANGE_KM, LAC, SAC, RNC,
    RNC_ID, TAC, ECI, ENB_ID, CELL_ID, EAI, MME, AREA, CELL,
];

pub const UMTS: Layout = Layout {
    columns: COLUMNS,
    required: &[MCC, MNC, LATITUDE, LONGITUDE],
    guarded: &[MCC, MNC, LATITUDE, LONGITUDE, AZIMUTH, BEAMWIDTH, RANGE, RNC],
    implied_header: open_cell_id_header,
};

pub const LTE: Layout = Layout {
    guarded: &[MCC, MNC, LATITUDE, LONGITUDE, AZIMUTH, BEAMWIDTH, RANGE, EAI, MME],
    ..UMTS
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Radio {
    Umts,
    Lte,
    Other,
}

impl Radio {
    pub fn parse(field: &[u8]) -> Option<Self> {
        const NAMES: [(Radio, &[&str]); 3] = [
            (Radio::Umts, &["UMTS", "WCDMA", "UTRAN", "3G"]),
            (Radio::Lte, &["LTE", "E-UTRAN", "EUTRAN", "4G"]),
            (Radio::Other, &["GSM", "2G", "CDMA", "NR", "5G", "NBIOT", "NB-IoT"]),
        ];
        let is_it = |name: &&str| name.as_bytes().eq_ignore_ascii_case(field);
        NAMES.iter().find(|(_, names)| names.iter().any(is_it)).map(|(radio, _)| *radio)
    }
}

/// OpenCellID's files for single countries have no header.
fn open_cell_id_header(first_line: &str) -> Option<&'static str> {
    const HEADER: &str = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,\
                          updated,averageSignal";
    let (radio, _) = first_line.split_once(',')?;
    let has_its_width = first_line.split(',').count() == HEADER.split(',').count();
    Radio::parse(radio.as_bytes()).filter(|_| has_its_width).map(|_| HEADER)
}
