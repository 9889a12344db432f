//! Made-up national networks of any size, for the tests and for the benchmarks.

use std::fmt::Write;

use cbgw::internals::mapping::Nodes;

const AREAS_PER_RNC: usize = 500;
const POOLS: usize = 20;

/// A mapping in which every row serves both directions and has a cell, in random order.
pub fn mapping(rows: usize) -> (String, Nodes) {
    let mut order: Vec<usize> = (0..rows).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut order);
    let mut text = "mcc,mnc,lac,sac,rnc,tac,eci,eai,mme\n".to_owned();
    for row in order {
        let (rnc, sac, tac) = (row / AREAS_PER_RNC, row % AREAS_PER_RNC, row / 100 + 1);
        let (lac, eci, eai, pool) = (rnc + 1, (1 << 27) + row, row / 5000, rnc % POOLS);
        writeln!(text, "001,01,{lac},{sac},rnc-{rnc},{tac},{eci},{eai},pool-{pool}").unwrap();
    }
    let rncs = (0..rows.div_ceil(AREAS_PER_RNC)).map(|id| (format!("rnc-{id}").into(), id as u16));
    let pools = (0..POOLS).map(|pool| format!("pool-{pool}").into());
    (text, Nodes { rncs: rncs.collect(), pools: pools.collect(), ..Nodes::default() })
}

/// A 3G and an LTE inventory of `cells` cells each. They share sites of three sectors, on a rough
/// grid of 2 km. Every other site gives no range.
pub fn inventories(cells: usize) -> (String, String) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut umts = "mcc,mnc,lac,sac,rnc,lat,lon,azimuth,range\n".to_owned();
    let mut lte = "mcc,mnc,tac,eci,mme,lat,lon,azimuth,range\n".to_owned();
    let side = cells.div_ceil(3).isqrt() + 1;
    for (site, first) in (0..cells).step_by(3).enumerate() {
        let latitude = 45.0 + ((site / side) as f64 + random.f64() * 0.5) * 0.018;
        let longitude = 5.0 + ((site % side) as f64 + random.f64() * 0.5) * 0.027;
        let range = if site % 2 == 0 { random.u32(1000..2500).to_string() } else { String::new() };
        let turn = random.usize(0..120);
        for cell in first..cells.min(first + 3) {
            let place = format!("{latitude:.6},{longitude:.6},{},{range}", turn + cell % 3 * 120);
            let (rnc, sac) = (cell / AREAS_PER_RNC + 1, cell % AREAS_PER_RNC);
            writeln!(umts, "001,01,{rnc},{sac},rnc-{rnc},{place}").unwrap();
            let (tac, eci) = (site / 50 + 1, (site + 1) * 256 + cell % 3);
            writeln!(lte, "001,01,{tac},{eci},pool-{},{place}", tac % POOLS).unwrap();
        }
    }
    (umts, lte)
}
