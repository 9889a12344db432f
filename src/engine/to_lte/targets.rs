//! From service areas to targets, and how cells and tracking areas lie in each other (L6).

use crate::engine::common::{Names, Spread};
use crate::mapping::{LteRow, LteTable};
use crate::model::{Sai, Set, Target};

/// The rows of each of these rising areas, in one pass over the table.
pub fn rows_of<'a>(
    table: &'a LteTable,
    areas: &'a [Sai],
) -> impl Iterator<Item = (Sai, &'a [LteRow])> {
    let mut rest = table.rows();
    areas.iter().map(move |&area| {
        if rest.first().is_some_and(|row| row.area < area) {
            rest = &rest[rest.partition_point(|row| row.area < area)..];
        }
        let own;
        (own, rest) = rest.split_at(rest.iter().take_while(|row| row.area == area).count());
        (area, own)
    })
}

/// The targets of these rising areas, under their pools.
pub fn resolve(table: &LteTable, names: &mut Names, areas: &[Sai]) -> Spread<Target> {
    let mut targets = vec![Vec::new(); table.pools().len()];
    for row in rows_of(table, areas).flat_map(|(_, rows)| rows) {
        if let Some(targets) = targets.get_mut(usize::from(row.pool)) {
            targets.push(row.target);
        }
    }
    let pools = table.pools().iter().zip(targets);
    pools.map(|(pool, targets)| (names.id(&pool.name), targets.into())).collect()
}

/// Whether the target is one of `others`, or a cell in one of them.
pub fn is_covered(target: &Target, others: &Set<Target>) -> bool {
    others.contains(target) || others.contains(&Target::whole(target.tai))
}

/// The targets that share a cell with one of `others`.
pub fn overlapping(targets: &Set<Target>, others: &Set<Target>) -> Set<Target> {
    let (Some(first), Some(last)) = (others.first(), others.last()) else { return Set::new() };
    if targets.last().is_none_or(|t| t.tai < first.tai)
        || targets.first().is_none_or(|t| t.tai > last.tai)
    {
        return Set::new();
    }
    targets.filter(|target| match target.cell {
        Some(_) => is_covered(target, others),
        None => {
            let next = others.get(others.partition_point(|other| other < target));
            next.is_some_and(|other| other.tai == target.tai)
        }
    })
}
