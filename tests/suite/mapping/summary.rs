//! What `cbgw mapping build` says of its result, and of the rows that it leaves out.

use std::fs;

use super::{Run, assert_has, cbgw, folder_with};

const UMTS: &str = "sai,rnc,lat,lon,azimuth,range,remark\n";
const LTE: &str = "mcc,mnc,tac,eci,mme,lat,lon,range\n";
const BUILD: &str = "mapping build --umts umts.csv --lte lte.csv";

fn build(umts: &str, lte: &str, options: &str) -> Run {
    let files = [("umts.csv", &*format!("{UMTS}{umts}")), ("lte.csv", &format!("{LTE}{lte}"))];
    cbgw(folder_with(&files).path(), &format!("{BUILD} {options}"))
}

/// Small cells on a line to the north, 111 m apart.
fn line_of_cells(count: u32) -> String {
    (0..count).map(|sac| format!("001-01-1-{sac},a,50.{sac:03},8,,500,\n")).collect()
}

#[test]
fn the_widest_fan_outs_count_each_partner_once() {
    let lte = "1,1,10,1,,50,8,30000\n1,1,11,1,,50,8,29000\n1,1,10,2,,50,8,100\n1,1,10,3,,50,8,100\n\
               1,1,10,4,,50,8,100\n";
    let run = build(&line_of_cells(120), lte, "");
    for said in [
        "service areas for each LTE cell: the median is 6, and the widest are\n  \
         lte.csv:2: 001-01-1 pairs with 120\n  lte.csv:4: 001-01-2 pairs with 6\n",
        "LTE cells for each service area: the median is 1, and the widest are\n  \
         umts.csv:2: 001-01-1-0 pairs with 4\n",
        "warning: LTE cells that pair with more than 100 service areas",
        "LTE cells with an unlikely range, over 10000 m: 2\n  lte.csv:2: 30000 m\n",
        "LTE cells that are in several tracking areas: 1\n  lte.csv:2 and line 3: 001-01-1\n",
    ] {
        assert_has(&run.err, said);
    }
}

#[test]
fn unlikely_positions_ranges_and_azimuths_are_named() {
    let odd = "001-01-2-1,a,50,-8,,500,\n001-01-2-2,a,5.00E+01,8,-1,15,\n";
    let crowd = String::from_iter((0..51).map(|eci| format!("1,1,10,{eci},,50,8,500\n")));
    let run = build(&(line_of_cells(3) + odd), &crowd, "");
    for said in [
        "far from all other sites: 1\n  umts.csv:5: at 50, -8, about 1139 km away\n",
        "3G cells with an unlikely range, under 30 m: 1\n  umts.csv:6: 15 m\n",
        "azimuth of -1 or 360 is read as north, not as OMNI: 1\n  umts.csv:6",
        "may have lost digits: 1\n  umts.csv:6",
        "which over 50 LTE cells share: 1\n  lte.csv:2: at 50, 8, 51 cells\n",
    ] {
        assert_has(&run.err, said);
    }
}

#[test]
fn every_kind_of_bad_row_is_skipped_and_listed() {
    let rows = "001-01-1-2,a,50,8,,500,\"mast\n\
                001-01-1-3,a,50,8,,500,\n\
                001-01-1-3,b,50,8,,500,\n\
                001-01-1-4,,50,8,,500,\n\
                001-01-1-5,a,50,8,,500,one,two\n";
    let many = "001-01-1-6,a,=1+1,8,,500,\n".repeat(30);
    let umts = format!("001-01-1-1,a,50,8,0,500,\n{UMTS}{rows}{many}");
    let folder =
        folder_with(&[("umts.csv", &umts), ("lte.csv", &format!("{LTE}1,1,10,1,,50,8,500"))]);
    let run = cbgw(folder.path(), &format!("{BUILD} --skip-bad-rows --skipped list.csv"));
    assert_eq!(
        Vec::from_iter(run.out.lines().skip(1)),
        ["001,01,1,3,a,10,1,,,65539"],
        "{}",
        run.err
    );
    assert_has(&run.err, "3G rows with errors are left out (--skipped lists all): 35\n");
    assert_has(&run.err, "and 5 more in column lat");

    let list = fs::read_to_string(folder.path().join("list.csv")).unwrap();
    let lines =
        list.lines().skip(1).map(|row| row.split(',').nth(1).unwrap().parse::<u32>().unwrap());
    assert_eq!(Vec::from_iter(lines), Vec::from_iter([1, 3].into_iter().chain(5..=37)));
    assert_has(&list, "UMTS,37,lat,\"\"\"=1+1\"\"\",");
}

#[test]
fn a_cell_whose_partner_is_skipped_may_take_the_nearest() {
    let lte = "1,1,10,1,,50,8,500\n1,1,10,2,p,50.02,8,500\n";
    let run = build(&line_of_cells(1), lte, "--to lte --skip-bad-rows --nearest 5000");
    assert_eq!(Vec::from_iter(run.out.lines().skip(1)), ["001,01,1,0,,10,2,,p,"]);
    assert_has(&run.err, "lte.csv:2: this cell has no pool");
    assert_has(&run.err, "pairs made by distance, not by overlap: 1");
}

#[test]
fn a_cell_that_makes_no_row_needs_no_node() {
    let run = build(&(line_of_cells(1) + "001-01-2-1,,50.1,8,,500,\n"), "1,1,10,1,,50,8,500\n", "");
    assert_has(&run.err, "1 row from 2 3G cells");
}
