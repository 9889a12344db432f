//! The network that most tests use.

use std::ops::RangeInclusive;
use std::sync::Arc;

use cbgw::internals::mapping::{Mapping, Nodes};
use cbgw::internals::sim::{Behaviour, Bsc, Lte, Nr};

use super::*;

/// Service areas 1 to 8 are in UMTS, and 31 to 38 stand for LTE.
pub const ROWS: &str = "
    # sac,rnc,tac,eci,eai,mme
    1,rnc-1,10,,,
    2,rnc-1,10,,,
    # Two tracking areas share area 3.
    3,rnc-1,11,,7,
    3,rnc-1,12,,,
    4,rnc-1,12,,,
    5,rnc-2,20,501,7,
    # One real cell covers areas 6 and 7.
    6,rnc-2,20,502,,
    7,rnc-2,20,502,,
    8,rnc-2,21,,,

    31,,30,3001,,north
    # Areas 32 and 33 share a cell, and area 34 has two.
    32,,30,3002,,north
    33,,30,3002,,north
    34,,30,3003,,north
    34,,30,3004,,north
    # Whole tracking areas: the first holds the cells above, the second cells 3101 and 3102.
    35,,30,,,north
    36,,31,,,north
    37,,40,4001,,south
    # An area in both pools.
    38,,30,3005,,north
    38,,40,4002,,south
";

/// The virtual eNB of the first 255 areas of `rnc-1`. That of `rnc-2` is 512.
pub const ENB_OF_RNC_1: GlobalEnbId = GlobalEnbId { plmn: PLMN, enb: EnbId::Macro(256) };
/// 001-01.
const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);

pub(super) fn rnc_ids() -> Vec<(PeerName, u16)> {
    vec![("rnc-1".into(), 1), ("rnc-2".into(), 2)]
}

pub fn mapping(rows: &str) -> Arc<Mapping> {
    numbered_mapping(rows, &rnc_ids())
}

/// A row is in location area 100, unless its service area is written like `200-1`.
pub fn numbered_mapping(rows: &str, rnc_ids: &[(PeerName, u16)]) -> Arc<Mapping> {
    mapping_for(rows, rnc_ids, &Settings::default())
}

/// Two further fields of a row are its BSC and its CI. The BSCs have the ids from 9 on. Then come
/// its AMF set, its 5G tracking area, its NCI and its `virtual_eci`.
pub(super) fn mapping_for(
    rows: &str,
    rnc_ids: &[(PeerName, u16)],
    Settings { bscs, amfs, .. }: &Settings,
) -> Arc<Mapping> {
    let rows = rows.lines().map(str::trim).filter(|row| !row.is_empty() && !row.starts_with('#'));
    let mut csv = String::from(
        "mcc,mnc,gsm_lac,lac,sac,rnc,tac,eci,eai,mme,bsc,gsm_ci,amf,nr_tac,nci,virtual_eci\n",
    );
    for row in rows {
        let (lac, row) =
            row.split_once('-').filter(|(lac, _)| !lac.contains(',')).unwrap_or(("100", row));
        csv.extend(["001,01,100,", lac, ",", row, "\n"]);
    }
    let nodes = Nodes {
        bscs: bscs.iter().zip(9..).map(|(bsc, id)| (bsc.name.clone(), id, bsc.from)).collect(),
        amf_sets: amfs.iter().map(|amf| (amf.member.pool.clone(), amf.from)).collect(),
        rncs: rnc_ids.to_vec(),
        pools: vec!["north".into(), "south".into()],
    };
    Arc::new(Mapping::parse("areas.csv", csv.as_bytes(), &nodes).unwrap())
}

/// [`ROWS`], and these.
pub fn with_rows(rows: &str) -> String {
    format!("{ROWS}{rows}")
}

/// [`ROWS`], less those that contain one of the `texts`.
pub fn rows_without(texts: &[&str]) -> String {
    let is_kept = |row: &&str| !texts.iter().any(|text| row.contains(text));
    ROWS.lines().filter(is_kept).collect::<Vec<_>>().join("\n")
}

/// `cbc` speaks SBc-AP and `legacy` SABP. Supervision is off, to keep it out of the charts.
pub(super) fn settings() -> Settings {
    let rnc =
        |name: &str| RncSettings { name: name.into(), max_areas: 1000, endpoint: name.into() };
    let mme = |name: &str, pool: &str| MmeSettings {
        name: name.into(),
        pool: pool.into(),
        confirm: Confirm::Response,
        max_areas: 65_535,
        endpoint: name.into(),
    };
    Settings {
        timers: Timers { supervision_interval: seconds(1e9), ..Timers::default() },
        cbcs: vec![cbc("cbc", Protocol::Sbcap, &[]), cbc("legacy", Protocol::Sabp, &[])],
        rncs: vec![rnc("rnc-1"), rnc("rnc-2")],
        mmes: vec![mme("mme-1", "north"), mme("mme-2", "north"), mme("mme-3", "south")],
        ..Settings::default()
    }
}

pub fn cbc(name: &str, protocol: Protocol, message_ids: &[RangeInclusive<u16>]) -> CbcSettings {
    let (respond, message_ids) = (Respond::Aggregate, message_ids.to_vec());
    CbcSettings { name: name.into(), protocol, respond, message_ids, reachable: false }
}

/// It has whichever cells a request names, and is osmo-bsc if its period coding says so.
pub(super) fn any_bsc(settings: &BscSettings) -> Bsc {
    let mut bsc = Bsc::default();
    bsc.serves_any = Some(PLMN);
    if settings.period_coding == cbsp::PeriodCoding::Plain {
        bsc.behaviour = Behaviour::Osmocom;
    }
    bsc
}

pub fn cgis(cis: &[u16]) -> Vec<Cgi> {
    cis.iter().map(|&ci| Cgi::new(PLMN, Lac(100), Ci(ci))).collect()
}

/// One eNB for each tracking area: 11, 12 and 15.
pub(super) fn lte() -> Lte {
    let mut lte = Lte::default();
    for (tac, cells) in [(30, 3001..=3005), (31, 3101..=3102), (40, 4001..=4002)] {
        for cell in ecgis(&Vec::from_iter(cells)) {
            lte.add_cell(cell, tais(&[tac])[0], Some(Eai(tac.into())));
        }
    }
    lte
}

/// The 5G cells, as in a chart. gNB `a00001` has two in tracking area `10000a` and one in `10000b`,
/// and gNB `a00002` has two in `10000c`.
pub(super) fn nr() -> Nr {
    let mut nr = Nr::new(24);
    for (tac, ncis) in [
        (0x10000a, &[0xa00001001, 0xa00001002][..]),
        (0x10000b, &[0xa00001003]),
        (0x10000c, &[0xa00002001, 0xa00002002]),
    ] {
        ncgis(ncis).into_iter().for_each(|cell| nr.add_cell(cell, NrTai::new(PLMN, NrTac(tac))));
    }
    nr
}

pub fn ncgis(ncis: &[u64]) -> Vec<Ncgi> {
    ncis.iter().map(|&nci| Ncgi::new(PLMN, Nci(nci))).collect()
}

pub fn sais(sacs: &[u16]) -> Vec<Sai> {
    sacs.iter().map(|&sac| Sai::new(PLMN, Lac(100), Sac(sac))).collect()
}

pub fn tais(tacs: &[u16]) -> Vec<Tai> {
    tacs.iter().map(|&tac| Tai::new(PLMN, Tac(tac))).collect()
}

pub fn ecgis(ecis: &[u32]) -> Vec<Ecgi> {
    ecis.iter().map(|&eci| Ecgi::new(PLMN, Eci(eci))).collect()
}

/// The virtual cell of a service area of [`ROWS`].
pub fn v(sac: u32) -> u32 {
    (if sac <= 4 { 1 } else { 2 }) << 16 | sac
}
