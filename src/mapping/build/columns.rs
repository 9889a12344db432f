//! The columns of a cell inventory. One file may hold the cells of several radios.

use super::radio::Radio;
use crate::mapping::sheet::{Column, Layout, Synonyms, Unit};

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
/// OpenCellID's CI, its ECI, or RNC-ID and C-ID in 28 bits.
pub const CELL: Column = Column::new(20, &["cell"]);
/// When OpenCellID last heard of the cell, in seconds since 1970.
pub const UPDATED: Column = Column::new(21, &["updated"]);
pub const PLMN: Column = Column::new(22, &["plmn"]);
pub const LAI: Column = Column::new(23, &["lai"]);
pub const SAI: Column = Column::new(24, &["sai"]);
pub const CGI: Column = Column::new(25, &["cgi"]);
pub const TAI: Column = Column::new(26, &["tai"]);
pub const ECGI: Column = Column::new(27, &["ecgi"]);
pub const BSC: Column = Column::new(28, &["bsc", "bsc_name"]);
pub const NR_TAC: Column = Column::new(29, &["nr_tac"]);
pub const NCI: Column = Column::new(30, &["nci"]);
pub const GNB_ID: Column = Column::new(31, &["gnb_id", "gnodeb_id"]);
pub const GNB_ID_LENGTH: Column = Column::new(32, &["gnb_id_length"]);
pub const NCGI: Column = Column::new(33, &["ncgi"]);
pub const AMF: Column = Column::new(34, &["amf", "amf_set"]);

/// These are read in a 5G inventory only.
pub const OF_NR: &[Column] = &[NR_TAC, NCI, GNB_ID, GNB_ID_LENGTH, NCGI, AMF];

/// The headings of a cell's name, the best first. It is read only for `--places`.
pub const NAMES: &[&str] = &["name", "cell_name", "site_name", "site", "cell_label", "transmitter"];

const COLUMNS: &[Column] = &[
    RADIO,
    MCC,
    MNC,
    LATITUDE,
    LONGITUDE,
    AZIMUTH,
    BEAMWIDTH,
    RANGE,
    RANGE_KM,
    LAC,
    SAC,
    RNC,
    RNC_ID,
    TAC,
    ECI,
    ENB_ID,
    CELL_ID,
    EAI,
    MME,
    AREA,
    CELL,
    UPDATED,
    PLMN,
    LAI,
    SAI,
    CGI,
    TAI,
    ECGI,
    BSC,
    NR_TAC,
    NCI,
    GNB_ID,
    GNB_ID_LENGTH,
    NCGI,
    AMF,
];

const fn also(column: Column, units: &'static [Unit], others: &'static [&'static str]) -> Synonyms {
    Synonyms { column, units, preferred: &[], others }
}

/// These are also the columns that `--column` can name.
#[rustfmt::skip]
pub const SYNONYMS: &[Synonyms] = &[
    also(RADIO, &[], &[
        "tech", "radio_type", "radio_technology", "rat_type", "access_technology",
        "radio_access_technology",
    ]),
    also(MCC, &[], &["mobile_country_code"]),
    also(MNC, &[], &["mobile_network_code"]),
    // Easting and northing are never degrees. They are read so that the error can say why not.
    also(LATITUDE, Unit::ANGLES, &[
        "antenna_latitude", "antenna_lat", "cell_latitude", "cell_lat", "site_latitude", "site_lat",
        "gps_latitude", "gps_lat", "wgs84_latitude", "wgs84_lat", "latitud", "breitengrad", "y",
        "y_coord", "y_coordinate", "northing",
    ]),
    also(LONGITUDE, Unit::ANGLES, &[
        "antenna_longitude", "antenna_lon", "antenna_long", "cell_longitude", "cell_lon",
        "cell_long", "site_longitude", "site_lon", "site_long", "gps_longitude", "gps_lon",
        "gps_long", "wgs84_longitude", "wgs84_lon", "wgs84_long", "longitud", "langengrad", "x",
        "x_coord", "x_coordinate", "easting",
    ]),
    also(AZIMUTH, Unit::ANGLES, &[
        "antenna_azimuth", "ant_azimuth", "cell_azimuth", "sector_azimuth", "azimut", "azim", "azi",
        "azm", "az", "beam_direction", "antenna_bearing", "antenna_direction", "ant_direction",
        "ant_dir", "antenna_orientation", "direction", "dir", "orientation", "heading",
    ]),
    also(BEAMWIDTH, Unit::ANGLES, &[
        "horizontal_beamwidth", "horiz_beamwidth", "hor_beamwidth", "h_beamwidth", "beamwidth_h",
        "antenna_beamwidth", "ant_beamwidth", "half_power_beamwidth", "hpbw", "hbw",
        "opening_angle", "antenna_opening", "sector_width",
    ]),
    also(RANGE, Unit::LENGTHS, &[
        "cell_range", "cell_radius", "coverage_range", "coverage_radius", "max_cell_range",
        "max_range", "expected_cell_size", "main_calculation_radius", "calculation_radius",
        "calc_radius",
    ]),
    also(LAC, Unit::BASES, &["location_area_code", "location_area", "lac_id"]),
    // A cell has a service area for calls, which it may share, and its own for broadcasts
    // (TS 23.003 clause 12.5). Where a file has both, plain `SAC` is the former.
    Synonyms {
        preferred: &[
            "sacb", "sac_bc", "bc_sac", "sac_cb", "cb_sac", "sac_cbs", "cbs_sac", "broadcast_sac",
            "sac_broadcast", "service_area_code_for_broadcast", "broadcast_service_area_code",
        ],
        ..also(SAC, Unit::BASES, &["service_area_code", "sac_id"])
    },
    also(RNC, &[], &["parent_rnc", "serving_rnc", "controlling_rnc", "radio_network_controller"]),
    also(BSC, &[], &["parent_bsc", "serving_bsc", "base_station_controller"]),
    also(RNC_ID, Unit::BASES, &["rnc_identifier", "rnc_identity"]),
    also(TAC, Unit::BASES, &["tracking_area_code", "tracking_area", "tac_id"]),
    also(ECI, Unit::BASES, &[
        "eutran_cell_identity", "eutran_cell_identifier", "eutran_cell_id", "eutra_cell_id",
        "eutra_cel_id", "ecell_id", "long_cell_id",
    ]),
    also(ENB_ID, Unit::BASES, &[
        "enodeb_identity", "enb_identity", "macro_enb_id", "ln_bts_id", "enb", "enodeb",
    ]),
    also(CELL_ID, Unit::BASES, &["lcr_id", "cell_local_id", "local_cell_id", "lcid", "cid", "ci"]),
    also(EAI, Unit::BASES, &["emergency_area_id", "emergency_area_identifier", "emergency_area"]),
    also(MME, &[], &["mme_pool_name", "pool_name"]),
    also(PLMN, &[], &["plmn_id", "plmn_identity", "mcc_mnc"]),
    also(LAI, Unit::BASES, &["location_area_identity", "location_area_identification"]),
    also(SAI, Unit::BASES, &["service_area_identifier", "service_area_identity", "service_area_id"]),
    also(CGI, Unit::BASES, &["cell_global_identity", "cell_global_id", "global_cell_id"]),
    also(TAI, Unit::BASES, &["tracking_area_identity", "tracking_area_identifier"]),
    also(ECGI, Unit::BASES, &[
        "eutran_cgi", "eutran_cell_global_identifier", "eutran_cell_global_identity",
    ]),
    also(NR_TAC, Unit::BASES, &["5gs_tac", "5g_tac"]),
    also(NCI, Unit::BASES, &["nr_cell_identity", "nr_cell_id"]),
    also(GNB_ID, Unit::BASES, &["gnb_identity", "gnb", "gnodeb"]),
    also(GNB_ID_LENGTH, &[], &["gnodeb_id_length", "gnb_id_bits"]),
    also(NCGI, Unit::BASES, &["nr_cgi", "nr_cell_global_identity", "nr_cell_global_identifier"]),
    also(AMF, &[], &["amf_set_name"]),
];

pub const UMTS: Layout = Layout {
    columns: COLUMNS,
    synonyms: SYNONYMS,
    required: &[LATITUDE, LONGITUDE],
    guarded: &[MCC, MNC, LATITUDE, LONGITUDE, AZIMUTH, BEAMWIDTH, RANGE, RNC],
    implied_header: open_cell_id_header,
    remedy,
};

pub const LTE: Layout = Layout {
    guarded: &[MCC, MNC, LATITUDE, LONGITUDE, AZIMUTH, BEAMWIDTH, RANGE, EAI, MME],
    ..UMTS
};

/// Also that of 5G.
pub const GSM: Layout =
    Layout { guarded: &[MCC, MNC, LATITUDE, LONGITUDE, AZIMUTH, BEAMWIDTH, RANGE], ..UMTS };

pub fn remedy(column: Column) -> String {
    let name = column.name();
    if column == LATITUDE || column == LONGITUDE {
        format!("; --column {name}=HEADING names the column, which must hold WGS 84 degrees")
    } else {
        format!("; --column {name}=HEADING names the column")
    }
}

/// OpenCellID's files for single countries have no header.
fn open_cell_id_header(row: &[String]) -> Option<&'static [&'static str]> {
    #[rustfmt::skip]
    const HEADINGS: &[&str] = &[
        "radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", "range", "samples",
        "changeable", "created", "updated", "averageSignal",
    ];
    let [radio, mcc, ..] = row else { return None };
    let is_row = Radio::parse(radio.as_bytes()).is_some() && mcc.parse::<u16>().is_ok();
    (is_row && row.len() == HEADINGS.len()).then_some(HEADINGS)
}
