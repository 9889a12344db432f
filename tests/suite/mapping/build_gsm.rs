//! `cbgw mapping build --gsm`. The two sites of each inventory are 11 km apart.

use std::fs;

use super::{Run, assert_has, cbgw, folder_with};

const GSM: &str = "MCC,MNC,LAC,CI,BSC Name,BSIC,Lat,Lon,Range,Name\n\
                   001,01,300,1,east,10,50,8,2000,Quay\n001,01,300,2,west,11,50.1,8,2000,Hill\n";
pub const UMTS: &str =
    "mcc,mnc,lac,sac,rnc,lat,lon,range\n001,01,100,1,a,50,8,900\n001,01,100,2,a,50.1,8,900\n";
pub const LTE: &str =
    "mcc,mnc,tac,eci,lat,lon,range\n001,01,10,1,50,8,900\n001,01,11,2,50.1,8,900\n";
const SETTINGS: &str = "mapping = 'areas.csv'
    rnc = [{ name = 'a', id = 1, address = '127.0.1.1' }]
    bsc = [
        { name = 'east', id = 7, address = '127.0.4.1', from = 'sbcap' },
        { name = 'west', id = 8, address = '127.0.4.2', from = 'sabp' },
    ]";

fn folder(gsm: &str) -> tempfile::TempDir {
    folder_with(&[("gsm.csv", gsm), ("umts.csv", UMTS), ("lte.csv", LTE), ("cbgw.toml", SETTINGS)])
}

fn build(gsm: &str, options: &str) -> Run {
    cbgw(folder(gsm).path(), &format!("mapping build --gsm gsm.csv {options}"))
}

#[track_caller]
pub fn rows(run: &Run) -> Vec<&str> {
    assert_eq!(run.code, Some(0), "{}", run.err);
    run.out.lines().skip(1).collect()
}

#[test]
fn a_2g_cell_pairs_with_lte_cells_or_with_service_areas() {
    let run = build(GSM, "--lte lte.csv");
    assert_eq!(
        rows(&run),
        ["001,01,,,,10,1,,,65537,east,300,1", "001,01,,,,11,2,,,131074,west,300,2"]
    );
    assert_has(&run.err, "2 rows from 2 2G cells and 2 LTE cells");
    assert_has(&run.err, "BSCs, with their cells: east (1), west (1)");
    let run = build(GSM, "--umts umts.csv");
    assert_eq!(rows(&run), ["001,01,100,1,,,,,,,east,300,1", "001,01,100,2,,,,,,,west,300,2"]);
}

#[test]
fn the_settings_say_whose_names_each_bsc_needs_and_the_result_loads() {
    let (folder, all) = (folder(GSM), "--gsm gsm.csv --umts umts.csv --lte lte.csv");
    let outputs = "-o areas.csv --places --virtual-cells cells.csv --geojson map.json";
    let run = cbgw(folder.path(), &format!("mapping build -c cbgw.toml {all} {outputs}"));
    assert_has(&run.err, "4 rows from 2 2G cells and 2 3G cells and 2 LTE cells");
    let lookup = |area| cbgw(folder.path(), &format!("mapping lookup -c cbgw.toml {area}")).out;
    assert_has(&lookup("--tai 10"), "001-01-458753  001-01-300-1 (Quay)  east");
    assert_has(&lookup("--sai 100-2"), "From a SABP CBC to GSM: 1 2G cell on 1 BSC");
    let read = |file| fs::read_to_string(folder.path().join(file)).unwrap();
    assert_has(&read("cells.csv"), "458753,1792,1,50,8,,,2000,east,2G cell 001-01-300-1");
    assert_has(&read("map.json"), r#""radio":"GSM","identity":"001-01-300-2","node":"west""#);

    let without_3g = build(GSM, "-c cbgw.toml --lte lte.csv");
    assert_has(&without_3g.err, "the CBCs of west name its ground by 3G areas");
}

#[test]
fn cgis_and_opencellid_files_are_read() {
    let by_cgi = "cgi,lat,lon,range\n001-01-300-7,50,8,2000\n";
    let open = "GSM,1,1,300,7,0,8,50,2000,1,1,1,1,0\nUMTS,1,1,100,9,0,8,50,2000,1,1,1,1,0\n";
    for gsm in [by_cgi, open] {
        let run = build(gsm, "--lte lte.csv --network 001-01 --bsc b");
        assert_eq!(rows(&run), ["001,01,,,,10,1,,,65543,b,300,7"]);
        assert_has(&run.err, "1 LTE cell found no partner");
    }
}

#[test]
fn a_cell_with_no_bsc_or_with_two_is_an_error_that_can_be_skipped() {
    let gsm = format!("{GSM}001,01,300,3,,1,50,8,2000,\n001,01,300,1,west,1,50,8,2000,\n");
    let run = build(&gsm, "--lte lte.csv");
    assert_eq!(run.code, Some(1));
    assert_has(&run.err, "gsm.csv:4: this cell has no BSC");
    assert_has(&run.err, "2G cell 001-01-300-1 is on west here, but on east in line 2");
    assert_eq!(rows(&build(&gsm, "--lte lte.csv --skip-bad-rows")).len(), 2);
    let far = build(&GSM.replace(",8,", ",9,"), "--lte lte.csv");
    assert_has(&far.err, "no 2G cell overlaps an LTE cell");
}
