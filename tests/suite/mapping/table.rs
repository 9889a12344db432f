//! Look-ups in both directions.

use cbgw::internals::mapping::{Mapping, RowId};
use cbgw::internals::model::{
    Eai, Ecgi, Eci, EnbId, GlobalEnbId, Lac, Plmn, Sac, Sai, Tac, Tai, Target,
};

use super::{HEADER, assert_has, export, generate, read};

const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);

fn sai(lac: u16, sac: u16) -> Sai {
    Sai::new(PLMN, Lac(lac), Sac(sac))
}

fn tai(tac: u16) -> Tai {
    Tai::new(PLMN, Tac(tac))
}

fn cell(eci: u32) -> Ecgi {
    Ecgi::new(PLMN, Eci(eci))
}

fn coast() -> Mapping {
    read(format!(
        "{HEADER}
001,01,50,1,rnc-2,11,,,,
001,01,100,2,rnc-1,11,256002,7,north,
001,01,100,2,rnc-1,10,256001,7,north,
001,01,100,1,rnc-1,10,,,,
001,01,100,3,rnc-1,12,,,,256009
001,01,200,1,,20,512001,,south,
001,01,200,1,,20,512001,9,south,
001,01,200,2,,20,512001,,south,
001,01,200,2,,21,,,north,
"
    ))
}

fn areas(mapping: &Mapping, ids: impl IntoIterator<Item = RowId>) -> Vec<Sai> {
    ids.into_iter().map(|id| mapping.umts().area(id)).collect()
}

#[test]
fn rows_toward_umts_are_grouped_by_rnc_and_area() {
    let mapping = coast();
    let table = mapping.umts();
    assert_eq!(mapping.row_count(), 9);
    let in_order = [sai(100, 1), sai(100, 2), sai(100, 2), sai(100, 3), sai(50, 1)];
    assert_eq!(areas(&mapping, table.all_rows().iter().copied()), in_order);

    let rncs: Vec<_> = table.rncs().iter().map(|rnc| (&*rnc.name, rnc.rows.clone())).collect();
    assert_eq!(rncs, [("rnc-1", 0..4), ("rnc-2", 4..5)]);
    assert_eq!(table.rnc("rnc-1").unwrap().areas[..], [sai(100, 1), sai(100, 2), sai(100, 3)]);
    assert!(table.rnc("idle").is_none());
    assert_eq!([3, 4].map(|id| &*table.rnc_of_row(id).name), ["rnc-1", "rnc-2"]);
    assert_eq!([0, 1, 2, 4].map(|id| table.siblings(id)), [0..1, 1..3, 1..3, 4..5]);
}

#[test]
fn each_kind_of_lte_area_finds_its_rows() {
    let mapping = coast();
    let table = mapping.umts();
    assert_eq!(table.rows_of_tai(tai(11)), [2, 4]);
    assert_eq!(table.rows_of_cell(cell(256001)), [1]);
    assert_eq!(table.rows_of_eai(Eai(7)), [1, 2]);
    assert_eq!(table.rows_of_area(sai(100, 2)), 1..3);
    assert_eq!([10, 11, 12, 20].map(|tac| table.has_cells(tai(tac))), [true, true, false, false]);

    // These are in rows that have no RNC.
    assert!(table.rows_of_tai(tai(20)).is_empty());
    assert!(table.rows_of_cell(cell(512001)).is_empty());
    assert!(table.rows_of_area(sai(200, 1)).is_empty());
}

#[test]
fn a_virtual_cell_is_the_rnc_id_and_the_sac_unless_it_is_given() {
    let mapping = coast();
    let table = mapping.umts();
    assert_eq!(table.rows_of_virtual_cell(cell(0x1_0002)), 1..3);
    assert_eq!(table.row(4).virtual_cell, cell(0x2_0001));
    assert_eq!(table.rows_of_virtual_cell(cell(256009)), 3..4);
    assert!(table.rows_of_virtual_cell(cell(0x1_0003)).is_empty());
}

#[test]
fn an_enb_has_real_and_virtual_cells() {
    let mapping = coast();
    let rows = |enb| {
        let (table, enb) = (mapping.umts(), GlobalEnbId { plmn: PLMN, enb });
        cbgw::internals::model::Set::from(
            [table.virtual_rows_of_enb(enb), table.real_rows_of_enb(enb)].concat(),
        )
        .to_vec()
    };
    assert_eq!(rows(EnbId::Macro(1000)), [1, 2, 3]);
    assert_eq!(rows(EnbId::Macro(0x100)), [0, 1, 2]);
    assert_eq!(rows(EnbId::Home(256002)), [2]);
    assert_eq!(rows(EnbId::Macro(5)), [0; 0]);
}

#[test]
fn rows_toward_lte_give_each_target_once() {
    let mapping = coast();
    let table = mapping.lte();
    let targets = |area| -> Vec<_> {
        let rows = table.rows().filter(|row| row.area == area);
        rows.map(|row| (&*table.pools()[usize::from(row.pool)].name, row.target)).collect()
    };
    let shared = Target { tai: tai(20), cell: Some(Eci(512001).into()) };
    assert_eq!(targets(sai(200, 1)), [("south", shared)]);
    assert_eq!(targets(sai(200, 2)), [("north", Target::whole(tai(21))), ("south", shared)]);
    assert_eq!(targets(sai(100, 1)), []);

    assert_eq!(table.areas()[..], [sai(100, 2), sai(200, 1), sai(200, 2)]);
    assert_eq!(table.pools().len(), 2);
    assert_eq!(mapping.areas_of(&table.pools()[0].rows)[..], [sai(100, 2), sai(200, 2)]);
    assert_eq!(
        Vec::from_iter(table.rows_of_cell(cell(512001)).map(|row| row.area)),
        [sai(200, 1), sai(200, 2)]
    );
    assert_eq!(mapping.tais_of_cell(cell(512001)).next(), Some(tai(20)));
    assert_eq!(mapping.tais_of_cell(cell(256002)).next(), Some(tai(11)));
    assert_eq!(mapping.tais_of_cell(cell(1)).next(), None);
}

#[test]
fn the_lte_network_may_differ_and_holds_the_virtual_cell() {
    let mapping = read(
        "mcc,mnc,lac,sac,rnc,tac,enb_id,cell_id,lte_mcc,lte_mnc\n001,01,100,2,rnc-1,10,1000,1,999,123",
    );
    let (row, lte) = (mapping.umts().row(0), Plmn::from_digits("999", "123").unwrap());
    assert_eq!((row.area, row.tai), (sai(100, 2), Tai::new(lte, Tac(10))));
    assert_eq!(row.cell, Some(Ecgi::new(lte, Eci(256001))));
    assert_eq!(row.virtual_cell, Ecgi::new(lte, Eci(0x1_0002)));
    let exported =
        format!("{HEADER},lte_mcc,lte_mnc\n001,01,100,2,rnc-1,10,256001,,,65538,999,123\n");
    assert_eq!(export(&mapping), exported);
}

#[test]
fn oddities_are_warnings() {
    let mapping =
        read("mcc,mnc,lac,sac,rnc,tac,Site\n001,01,0,1,rnc-1,10,a\n001,01,0,1,rnc-1,10,b\n");
    assert_eq!(mapping.row_count(), 1);
    let warnings = mapping.warnings().join("\n");
    assert_has(&warnings, "columns that are ignored: \"Site\"");
    assert_has(&warnings, "LAC 0 in line 2 is reserved");
    assert_has(&warnings, "rows that repeat another count once: 1");
}

#[test]
fn a_large_table_in_random_order_is_indexed_whole() {
    let (text, nodes) = generate::mapping(10_000);
    let mapping = Mapping::parse("areas.csv", text, &nodes).unwrap();
    assert_eq!((mapping.row_count(), mapping.lte().areas().len()), (10_000, 10_000));
    assert!(mapping.umts().rncs().iter().all(|rnc| rnc.areas.len() == 500));
    assert!((1..=100).all(|tac| mapping.umts().rows_of_tai(tai(tac)).len() == 100));
}

#[test]
fn memory_is_a_few_large_blocks_in_proportion_to_the_rows() {
    const ROWS: u64 = 20_000;
    let (text, nodes) = generate::mapping(ROWS as usize);
    let mut mapping = None;
    let heap =
        allocation_counter::measure(|| mapping = Mapping::parse("areas.csv", &text, &nodes).ok());
    assert_eq!(mapping.unwrap().row_count() as u64, ROWS);
    assert!(heap.count_total < ROWS / 10, "{heap:?}");
    assert!(heap.bytes_current as u64 <= 120 * ROWS && heap.bytes_max <= 200 * ROWS, "{heap:?}");
}
