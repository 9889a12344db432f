//! From a list in any of CBSP's six forms to the cells that it names (G1).

use rustc_hash::FxHashMap;

use crate::codec::cbsp::CellId;
use crate::model::{Cgi, Sai, Set};

/// Every name that a cell has without its network, from the narrowest to the widest.
fn names(cell: Cgi) -> [CellId; 4] {
    [CellId::of(cell), CellId::Ci(cell.ci()), CellId::Lac(cell.lac()), CellId::Bsc]
}

/// Those of these cells that the list names, each with the value of its narrowest name there.
pub fn resolve<V: Copy>(
    among: &Set<Sai>,
    list: impl IntoIterator<Item = (CellId, V)>,
) -> Vec<(Sai, V)> {
    let list: FxHashMap<_, _> =
        list.into_iter().map(|(name, value)| (plain(name), value)).collect();
    let value = |cell| names(cell).iter().find_map(|name| list.get(name).copied());
    let among = among.iter().filter(|_| !list.is_empty());
    among.filter_map(|&area| Some((area, value(area.gsm_cell()?)?))).collect()
}

pub fn named(among: &Set<Sai>, list: impl IntoIterator<Item = CellId>) -> Set<Sai> {
    resolve(among, list.into_iter().map(|name| (name, ()))).iter().map(|&(cell, ())| cell).collect()
}

/// The names in the list that stand for none of these cells.
pub fn strangers(among: &Set<Sai>, list: &[CellId]) -> Vec<CellId> {
    let cells = among.iter().filter_map(|area| area.gsm_cell());
    let known: Set<_> = cells.flat_map(names).chain([CellId::Bsc]).collect();
    list.iter().copied().filter(|&name| !known.contains(&plain(name))).collect()
}

/// A request names a cell without its network, so the BSC's word for that may differ from the
/// mapping's, as it does in a shared network.
fn plain(name: CellId) -> CellId {
    match name {
        CellId::Cgi(cell) => CellId::of(cell),
        CellId::Lai(_, lac) => CellId::Lac(lac),
        other => other,
    }
}
