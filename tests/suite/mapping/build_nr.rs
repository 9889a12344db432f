//! `cbgw mapping build --nr`. The two sites of each inventory are 11 km apart.

use std::fs;

use super::build_gsm::{LTE, UMTS, rows};
use super::nr::SETTINGS;
use super::{Run, assert_has, cbgw, folder_with};

const NR: &str = "MCC,MNC,TAC,NR Cell Identity,AMF Set,Lat,Lon,Range,Name\n\
                  001,01,70000,5000000001,east,50,8,2000,Quay\n\
                  001,01,70001,5000000002,west,50.1,8,2000,Hill\n";

fn folder(nr: &str) -> tempfile::TempDir {
    let umts = UMTS.replace(",a,", ",rnc-1,");
    folder_with(&[("nr.csv", nr), ("umts.csv", &umts), ("lte.csv", LTE), ("cbgw.toml", SETTINGS)])
}

fn build(nr: &str, options: &str) -> Run {
    cbgw(folder(nr).path(), &format!("mapping build --nr nr.csv {options}"))
}

#[test]
fn a_5g_cell_pairs_with_lte_cells_or_with_service_areas() {
    let (east, west) = ("east,70000,5000000001", "west,70001,5000000002");
    let run = build(NR, "--lte lte.csv");
    assert_eq!(
        rows(&run),
        [format!("001,01,,,,10,1,,,,{east}"), format!("001,01,,,,11,2,,,,{west}")]
    );
    assert_has(&run.err, "2 rows from 2 LTE cells and 2 5G cells");
    assert_has(&run.err, "AMF sets, with their rows: east (1), west (1)");
    let run = build(NR, "--umts umts.csv");
    assert_eq!(
        rows(&run),
        [format!("001,01,100,1,,,,,,,{east}"), format!("001,01,100,2,,,,,,,{west}")]
    );
    assert_eq!(build(NR, "").code, Some(2));
}

#[test]
fn the_result_loads_and_a_virtual_cell_that_the_operator_gave_is_kept() {
    let (folder, all) = (folder(NR), "--nr nr.csv --umts umts.csv --lte lte.csv");
    let in_use = "mcc,mnc,tac,amf,nr_tac,nci,virtual_eci\n1,1,10,east,70000,5000000001,777\n";
    fs::write(folder.path().join("areas.csv"), in_use).unwrap();
    let outputs = "-o areas.csv --places --virtual-cells cells.csv --geojson map.json";
    let run = cbgw(folder.path(), &format!("mapping build -c cbgw.toml {all} {outputs}"));
    assert_has(&run.err, "4 rows from 2 3G cells and 2 LTE cells and 2 5G cells");
    let lookup = |area| cbgw(folder.path(), &format!("mapping lookup -c cbgw.toml {area}")).out;
    assert_has(&lookup("--cell 777"), "001-01-5000000001 (Quay)  east");
    assert_has(&lookup("--sai 100-2"), "From a SABP CBC to 5G: 1 target in 1 AMF set");
    let read = |file| fs::read_to_string(folder.path().join(file)).unwrap();
    assert_has(&read("cells.csv"), "777,3,9,50,8,,,2000,east,5G cell 001-01-5000000001");
    assert_has(&read("map.json"), r#""radio":"NR","identity":"001-01-5000000002","node":"west""#);

    let without_3g = build(NR, "-c cbgw.toml --lte lte.csv");
    assert_has(&without_3g.err, "the CBCs of west name its ground by 3G areas");
}

#[test]
fn a_cell_is_read_whole_in_parts_as_an_ncgi_and_from_opencellid() {
    for (nr, more) in [
        ("radio,tac,nr_tac,nci,lat,lon\n5G,,9,0xa00001003,50,8\nLTE,10,,,50,8\n", ""),
        ("tac,gnb_id,gnb_id_length,cell_id,lat,lon\n9,0xa00001,24,3,50,8\n", ""),
        ("tai,ncgi,lat,lon\n001-01-9,001-01-42949677059,50,8\n", ""),
        ("tac,Key,lat,lon\n9,A00001003,50,8\n", "--column nr.nci=Key:hex"),
        ("NR,1,1,9,42949677059,0,8,50,2000,1,1,1,1,0\nLTE,1,1,10,9,0,8,50,2000,1,1,1,1,0\n", ""),
    ] {
        let run = build(nr, &format!("--lte lte.csv --network 001-01 --amf s {more}"));
        assert_eq!(rows(&run), ["001,01,,,,10,1,,,,s,9,42949677059"], "{nr}");
    }
}

#[test]
fn a_cell_that_cannot_be_named_or_has_no_one_set_is_an_error() {
    let parts = |row| format!("tac,gnb_id,gnb_id_length,cell_id,amf,lat,lon\n9,{row},s,50,8\n");
    for (nr, cause) in [
        ("tac,gnb_id,cell_id,amf,lat,lon\n9,1,3,s,50,8\n".into(), "`gnb_id_length` and `cell_id`"),
        (parts("1,21,3"), "a gNB ID has 22 to 32 bits"),
        (parts("1,32,16"), "from 0 to 15"),
        (parts("4194304,22,0"), "from 0 to 4194303"),
        (format!("{NR}001,01,1,3,,50,8,2000,\n"), "nr.csv:4: this cell has no AMF set"),
        (format!("{NR}001,01,1,5000000001,west,50,8,2000,\n"), "a cell has one AMF set"),
    ] {
        let run = build(&nr, "--lte lte.csv --network 001-01");
        assert_eq!(run.code, Some(1));
        assert_has(&run.err, cause);
    }
}
