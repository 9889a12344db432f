//! `cbgw mapping build`. A hundredth of a degree of latitude is 1.1 km.

use std::fs;

use serde_json::Value;

use super::{HEADER, Run, assert_has, cbgw, folder_with, generate};

const UMTS: &str = "mcc,mnc,lac,sac,rnc,lat,lon,azimuth,range\n";
const LTE: &str = "mcc,mnc,tac,eci,mme,lat,lon,azimuth,range\n";
const BUILD: &str = "mapping build --umts umts.csv --lte lte.csv";

fn inventories(umts: &str, lte: &str) -> tempfile::TempDir {
    folder_with(&[("umts.csv", &format!("{UMTS}{umts}\n")), ("lte.csv", &format!("{LTE}{lte}\n"))])
}

fn build(umts: &str, lte: &str, options: &str) -> Run {
    cbgw(inventories(umts, lte).path(), &format!("{BUILD} {options}"))
}

/// The SAC and the ECI of each row.
#[track_caller]
fn pairs(run: &Run) -> Vec<(u32, u32)> {
    assert_eq!(run.code, Some(0), "{}", run.err);
    let pair = |line: &str| {
        let fields: Vec<_> = line.split(',').collect();
        (fields[3].parse().unwrap(), fields[6].parse().unwrap())
    };
    run.out.lines().skip(1).map(pair).collect()
}

#[test]
fn sectors_pair_only_where_they_point() {
    let umts =
        "001,01,100,1,a,50,8,0,2000\n001,01,100,2,a,50,8,120,2000\n001,01,100,3,a,50,8,240,2000";
    let lte = "001,01,10,1,p,50,8,0,2000\n001,01,10,2,p,50,8,180,2000\n\
               001,01,10,3,p,49.995,8.015,,100\n001,01,10,4,p,50.03,8,180,3000";
    let run = build(umts, lte, "");
    assert_eq!(pairs(&run), [(1, 1), (1, 4), (2, 2), (2, 3), (3, 2)]);
    assert_has(&run.out, &format!("{HEADER}\n001,01,100,1,a,10,1,,p,65537\n"));
    assert_has(&run.err, "pairing cells\n");
    assert_has(&run.err, "5 rows from 3 3G cells and 4 LTE cells");
}

#[test]
fn overlap_is_measured_as_geometry_says() {
    // Equal circles whose centres are one radius apart share 39% of their area.
    let (umts, lte) = ("001,01,100,1,a,50,8,,1112", "001,01,10,1,p,50.01,8,,1112");
    assert_eq!(pairs(&build(umts, lte, "--min-overlap 34")), [(1, 1)]);
    assert_has(&build(umts, lte, "--min-overlap 44").err, "no 3G cell overlaps an LTE cell");
}

#[test]
fn distances_hold_far_north_and_across_longitude_180() {
    let umts = "001,01,100,1,a,78,15,,1000\n001,01,100,2,a,-16.8,179.998,90,2000";
    let lte = "001,01,10,1,p,78,15.03,,200\n001,01,10,2,p,-16.8,-179.995,,200\n001,01,10,3,p,78.03,15,,200";
    assert_eq!(pairs(&build(umts, lte, "")), [(1, 1), (2, 2)]);
}

#[test]
fn cells_with_no_partner_are_listed_and_can_take_the_nearest() {
    let umts = "001,01,100,1,a,50,8,,500\n001,01,100,2,a,50.03,8,,500";
    let folder = inventories(umts, "001,01,10,1,p,50,8,,500\n001,01,10,2,p,51,8,,500");
    let run = cbgw(folder.path(), &format!("{BUILD} --unmatched left.csv"));
    assert_has(&run.err, "warning: 1 3G service area found no partner");
    assert_has(&run.err, "LTE 001-01-2 at 51, 8 (line 3)");
    let listed = fs::read_to_string(folder.path().join("left.csv")).unwrap();
    assert_eq!(
        listed,
        "radio,identity,lat,lon,line\nUMTS,001-01-100-2,50.03,8,3\nLTE,001-01-2,51,8,3\n"
    );
    assert_eq!(pairs(&cbgw(folder.path(), &format!("{BUILD} --nearest 5000"))), [(1, 1), (2, 1)]);
}

#[test]
fn a_missing_range_follows_the_spacing_of_sites() {
    let umts = "001,01,100,1,a,50,8,,\n001,01,100,2,a,50.01,8,,0";
    let lte = "001,01,10,1,p,49.995,8,,50\n001,01,10,2,p,50.025,8,,50";
    let run = build(umts, lte, "");
    assert_eq!(pairs(&run), [(1, 1)]);
    assert_has(&run.err, "3G cells whose range is estimated from the spacing of sites: 2");
    assert_eq!(pairs(&build(umts, lte, "--default-range 2000")), [(1, 1), (2, 1), (2, 2)]);
}

const OPEN_CELL_ID: &str = "\
GSM,310,26,7,7,0,8,50,1000,1,1,0,0,0
UMTS,310,26,100,786437,0,8,50,1000,1,1,0,0,0
UMTS,310,410,100,786438,0,8,50,1000,1,1,0,0,0
LTE,310,26,10,256001,0,8,50.001,900000,1,1,0,0,0
LTE,310,410,10,256002,0,8,50.001,1000,1,1,0,0,0
";

#[test]
fn one_open_cell_id_file_serves_as_both_inventories() {
    let header = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n";
    for header in [header, ""] {
        let folder = folder_with(&[("cells.csv", &format!("{header}{OPEN_CELL_ID}"))]);
        let run =
            cbgw(folder.path(), "mapping build --umts cells.csv --lte cells.csv --network 310-026");
        assert_eq!(
            run.out,
            format!("{HEADER}\n310,026,100,5,rnc-12,10,256001,,,786437\n"),
            "{}",
            run.err
        );
        assert_has(&run.err, "each cell's C-ID is taken as its SAC");
        assert_has(&run.err, "LTE cells whose range is cut to 35000 m: 1");
    }
}

#[test]
fn nodes_come_from_columns_or_options() {
    let (umts, lte) = ("001,01,100,1,,50,8,,500", "001,01,10,1,,50,8,,500");
    assert_has(&build(umts, lte, "").err, "umts.csv:2: this cell has no RNC");
    assert_has(&build(umts, lte, "--rnc a --pool p").out, "001,01,100,1,a,10,1,,p,65537\n");
    assert_has(&build(umts, lte, "--rnc a --pool p --to lte").out, "001,01,100,1,,10,1,,p,\n");
    assert_has(
        &build(umts, lte, "--rnc a --pool p --to umts").out,
        "001,01,100,1,a,10,1,,,65537\n",
    );
}

#[test]
fn bad_inventories_are_refused_or_skipped() {
    let (umts, lte) = ("001,01,100,1,a,50,8,,500", "001,01,10,1,p,50,8,,500");
    for (row, expected) in [
        (
            "001,01,100,2,a,95,8,,500",
            "umts.csv:3: column lat, value \"95\": expected a decimal number from -90 to 90",
        ),
        ("001,01,100,2,a,50,NaN,,500", "column lon, value \"NaN\""),
        ("001,01,100,2,a,0,0,,500", "a missing position"),
        ("001,01,100,2,a,50,8,,2.5", "for kilometres, call the column `range_km`"),
        ("001,01,100,2,a,50,8,,12.000", "may mark thousands or decimals"),
        ("001,01,100,2,=cmd(),50,8,,500", "a name starts with a letter or digit"),
    ] {
        let umts = format!("{umts}\n{row}");
        let refused = build(&umts, lte, "");
        assert_eq!((refused.code, &*refused.out), (Some(1), ""));
        assert_has(&refused.err, expected);
        let skipped = build(&umts, lte, "--skip-bad-rows");
        assert_eq!(pairs(&skipped), [(1, 1)]);
        assert_has(&skipped.err, expected);
    }
    let with = |row, options| build(&format!("{umts}\n{row}"), lte, options).err;
    assert_has(
        &with("001,02,100,2,a,50,8,,500", ""),
        "several networks, among them 001-01, 001-02",
    );
    assert_has(&with("001,01,100,1,b,50,8,,500", ""), "a service area has one RNC");
    assert_has(&with("", "--network 001-03"), "it has no 3G cells of network 001-03");
    assert_has(&with("", "--output lte.csv"), "lte.csv is named twice");
}

#[test]
fn virtual_cells_are_free_and_stay_the_same_in_the_next_build() {
    let settings = "mapping = 'areas.csv'\nrnc = [{ name = 'a', id = 3, address = '127.0.1.1' }]";
    let umts = "001,01,101,1,A,50,8,90,500\n001,01,101,2,a,50,8,,500";
    let folder = inventories(umts, "001,01,10,196610,,50,8,,500");
    let file = |name| folder.path().join(name);
    fs::write(file("c.toml"), settings).unwrap();
    let build = || {
        cbgw(folder.path(), &format!("{BUILD} -c c.toml -o areas.csv --virtual-cells cells.csv"));
        assert_eq!(cbgw(folder.path(), "check -c c.toml").code, Some(0));
        fs::read_to_string(file("cells.csv")).unwrap()
    };
    let rows = "\
001,01,10,196609,768,1,50,8,90,120,500,a,001-01-101-1
001,01,10,268435455,1048575,255,50,8,,,500,a,001-01-101-2
";
    assert_has(&build(), rows);
    fs::write(file("umts.csv"), format!("{UMTS}001,01,100,1,a,50,8,,500\n{umts}\n")).unwrap();
    assert_has(&build(), &format!("268435454,1048575,254,50,8,,,500,a,001-01-100-1\n{rows}"));
}

#[test]
fn geojson_has_a_closed_counterclockwise_ring_for_each_cell() {
    let folder = inventories(
        "001,01,100,1,a,50,8,0,1112",
        "001,01,10,1,p,50,8,,500\n001,01,10,2,p,51,8,,500",
    );
    cbgw(folder.path(), &format!("{BUILD} --geojson map.json"));
    let map: Value =
        serde_json::from_slice(&fs::read(folder.path().join("map.json")).unwrap()).unwrap();
    let features = map["features"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(features.iter().map(|cell| &cell["properties"]["partners"])),
        [1, 1, 0]
    );
    assert_eq!(features[0]["geometry"]["coordinates"][0][5], serde_json::json!([8.0, 50.01]));
    for feature in features {
        assert_eq!(
            (&feature["type"], &feature["geometry"]["type"]),
            (&"Feature".into(), &"Polygon".into())
        );
        let ring: Vec<[f64; 2]> =
            serde_json::from_value(feature["geometry"]["coordinates"][0].clone()).unwrap();
        assert_eq!(ring.first(), ring.last());
        assert!(
            ring.windows(2)
                .map(|edge| edge[0][0] * edge[1][1] - edge[1][0] * edge[0][1])
                .sum::<f64>()
                > 0.0
        );
    }
}

#[test]
fn every_cell_of_a_network_on_shared_sites_finds_a_partner() {
    let (umts, lte) = generate::inventories(1500);
    let run = cbgw(folder_with(&[("umts.csv", &umts), ("lte.csv", &lte)]).path(), BUILD);
    assert!((1500..15_000).contains(&pairs(&run).len()));
    assert!(!run.err.contains("no partner"), "{}", run.err);
}
