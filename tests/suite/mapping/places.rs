//! Names and positions.

use cbgw::internals::mapping::{Mapping, Place, Position};
use cbgw::internals::model::{Eci, Lac, Plmn, Sac, Sai, Tac, Tai, Target};

use super::{HEADER, assert_has, cbgw, export, folder_with, read};

const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
const COLUMNS: &str = "mcc,mnc,lac,sac,rnc,tac,eci,mme,name,lat,lon\n";

fn of_area(mapping: &Mapping, sac: u16) -> Place<'_> {
    mapping.place_of_area(Sai::new(PLMN, Lac(100), Sac(sac)))
}

fn of_target(mapping: &Mapping, tac: u16, eci: Option<u32>) -> Place<'_> {
    mapping.place_of_target(Target {
        tai: Tai::new(PLMN, Tac(tac)),
        cell: eci.map(|eci| Eci(eci).into()),
    })
}

fn place(name: &str, lat: f64, lon: f64) -> Place<'_> {
    Place { name: Some(name), position: Some(Position { lat, lon }) }
}

#[test]
fn an_area_is_at_the_middle_of_its_rows() {
    let mapping = read(format!(
        "{COLUMNS}001,01,100,1,rnc-1,10,,,Harbour,50,8\n\
         001,01,100,1,rnc-1,11,,,,\"51,0\",9°30'E\n\
         001,01,100,2,,20,7,north,East,-17,179\n\
         001,01,100,2,,21,,north,West,-17,-178\n\
         001,01,100,3,,21,,north,Reef,,\n\
         001,01,100,4,rnc-1,12,,,,,\n"
    ));
    assert_eq!(mapping.warnings(), [""; 0]);
    assert_eq!(of_area(&mapping, 1), place("Harbour", 50.5, 8.75));
    assert_eq!(of_area(&mapping, 2), place("East", -17.0, -179.5));
    assert_eq!(of_area(&mapping, 4), Place::default());
    assert_eq!(of_target(&mapping, 20, Some(7)), place("East", -17.0, 179.0));
    assert_eq!(of_target(&mapping, 21, None), place("West and 1 more", -17.0, -178.0));
    assert_eq!(read(export(&mapping)), mapping);
}

#[test]
fn a_bad_position_is_reported_with_its_line_and_costs_no_row() {
    let positions = ["91,8", "50,-181", "NaN,8", "50,", "0,0", "5400000,500000", "8E,50N"];
    let rows =
        positions.iter().zip(1..).map(|(at, n)| format!("001,01,100,{n},rnc-1,10,,,A,{at}\n"));
    let mapping = read(COLUMNS.to_owned() + &String::from_iter(rows));
    assert_eq!(mapping.row_count(), positions.len());
    assert!(mapping.rows().all(|row| mapping.place_of_area(row.area).position.is_none()));
    assert_eq!(of_area(&mapping, 1).name, Some("A"));
    assert_eq!(mapping.warnings().len(), positions.len());
    for (warning, line) in mapping.warnings().iter().zip(2..) {
        assert_has(warning, &format!("line {line} is used without its position"));
    }
    assert_has(&mapping.warnings()[1], "column lon, value \"-181\": expected a decimal number");

    let rows = (1..=100).map(|sac| format!("001,01,100,{sac},rnc-1,10,,,,x,y\n"));
    let mapping = read(COLUMNS.to_owned() + &String::from_iter(rows));
    assert_has(mapping.warnings().last().unwrap(), "used without a position: 75");
}

#[test]
fn a_file_that_had_such_columns_for_another_purpose_keeps_its_rows() {
    for file in [
        "name,mcc,mnc,lac,sac,rnc,tac\n#12,001,01,100,1,rnc-1,10\n",
        "mcc,mnc,lac,sac,rnc,tac,name,Name,lat,lat,lon\n001,01,100,1,rnc-1,10,a,b,c,d,e\n",
        "name,lat,lon\nmcc,mnc,lac,sac,rnc,tac,long\n001,01,100,1,rnc-1,10,yes\n",
        "mcc,mnc,lac,sac,rnc,tac,name\n001,01,100,1,rnc-1,10,a\n001,01,100,1,rnc-1,10,b\n",
        "mcc,mnc,lac,sac,rnc,tac,names,lot\n001,01,100,1,rnc-1,10\n",
    ] {
        let mut rows = Vec::new();
        read(file).export_without_places(&mut rows).unwrap();
        let expected = format!("{HEADER}\n001,01,100,1,rnc-1,10,,,,65537\n");
        assert_eq!(String::from_utf8(rows).unwrap(), expected, "{file}");
    }
}

#[test]
fn a_name_stays_one_line_of_text() {
    let long = "x".repeat(300);
    for (written, name, exported) in [
        ("=1+1", "=1+1", "'=1+1"),
        ("'s-Gravenzande", "'s-Gravenzande", "'s-Gravenzande"),
        ("\"Old\nTown, \u{1b}[2J\u{202e}quay\"", "Old Town, [2J quay", "\"Old Town, [2J quay\""),
        (&long, &long[..100], &long[..100]),
    ] {
        let mapping = read(format!("{COLUMNS}001,01,100,1,rnc-1,10,,,{written},50.123456,-8\n"));
        assert_eq!(of_area(&mapping, 1).name, Some(name));
        assert_has(&export(&mapping), &format!(",65537,{exported},50.123456,-8\n"));
        assert_eq!(read(export(&mapping)), mapping);
    }
}

#[test]
fn a_build_gives_each_cell_its_own_place() {
    let umts = "mcc,mnc,lac,sac,rnc,lat,lon,azimuth,range,Cell Name\n\
                001,01,100,1,rnc-1,50,8,0,3000,Quay A\n";
    let lte = "mcc,mnc,tac,eci,mme,lat,lon,range,Site\n001,01,10,7,north,50.01,8,900,Tower\n";
    let folder = folder_with(&[("umts.csv", umts), ("lte.csv", lte)]);
    let run = cbgw(folder.path(), "mapping build --umts umts.csv --lte lte.csv --places");
    assert_has(&run.err, "names are read from \"Cell Name\"");
    let mapping = read(&run.out);
    // The sector points north, and a third of its range is 1 km.
    assert_eq!(of_area(&mapping, 1), place("Quay A", 50.008993, 8.0));
    assert_eq!(of_target(&mapping, 10, Some(7)), place("Tower", 50.01, 8.0));
}
